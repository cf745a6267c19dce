from functools import reduce
from operator import add

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import metcal_core as mc
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.extras.ensemble import figures
from metcal_core.extras.ensemble.sums import Sums


def summed(fields):
    return reduce(add, map(Sums.of, fields))


@given(st.integers(0, 99), st.integers(2, 9), st.integers(1, 8), st.sampled_from([0, 1]))
def test_sums_match_numpy_and_merge_to_the_whole(seed, members, cut, ddof):
    fields, cut = 1e6 + np.random.default_rng(seed).normal(size=(members, 2, 3, 12)), min(cut, members - 1)
    expected = [np.cov(fields[:, site].reshape(members, -1), rowvar=False, ddof=ddof) for site in range(2)]
    for sums in (summed(fields), summed(fields[cut:]) + summed(fields[:cut])):
        np.testing.assert_allclose(sums.covariance(ddof=ddof).reshape(2, 36, 36), expected, atol=1e-8)


def test_the_files_hold_numpys_covariances_in_sabers_layout(tmp_path):
    sites, models, names = [(0.0, 10.0), (60.0, 10.0)], ["A", "B", "C"], list(MET_VARIABLES)
    changes = np.random.default_rng(0).integers(-9, 9, (3, 2, 6, 12)) / 10
    for (m, s), _ in np.ndenumerate(changes[..., 0, 0]):
        for scenario, year in (("obs", 2000), ("ssp245", 2050)):
            days = pd.date_range(f"{year}", f"{year + 1}-12-31")
            values = 10 + (scenario != "obs") * changes[m, s].T[days.month - 1]
            path = mc.Job(models[m], *sites[s], output_dir=tmp_path).calibrated_path(scenario)
            mc.write_met(mc.Weather(pd.DataFrame(values, days, names).round(1), *sites[s]), path)
    ensemble = mc.load_ensemble(tmp_path, dict.fromkeys(models, "obs"), ["ssp245"], sites)
    mc.save_ensemble(ensemble)

    by_site = np.array([np.cov(changes[:, s].reshape(3, 72), rowvar=False).reshape(6, 12, 6, 12) for s in range(2)])
    overall = (2 * by_site[:1] + by_site[1:]) / 3
    for binning, expected in (("horizontal grid point", by_site), ("horizontal global average", overall)):
        with netCDF4.Dataset(tmp_path / f"ensemble/ssp245_{binning.replace(' ', '_')}.nc") as dataset:
            assert dataset.getncattr("no of samples") == 3 and {"covariance name", "date time"} <= set(
                dataset.ncattrs()
            )
            np.testing.assert_allclose(dataset[f"{binning} weights"][:].sum(axis=1), 1)
            for number in range(21):
                matrix = dataset[f"vertical covariance {number}"]
                a, b = (names.index(matrix.getncattr(f"variable name {n}")) for n in (1, 2))
                assert matrix.dimensions == (f"{binning} index", "levels index 1", "levels index 2") and (a == b) == (
                    number < 6
                )
                np.testing.assert_allclose(matrix[:], expected[:, a, :, b], atol=1e-12)
                np.testing.assert_allclose(dataset[f"variance {number}"][:], matrix[:].diagonal(axis1=1, axis2=2))
    row = pd.read_csv(tmp_path / "ensemble/ssp245_statistics.csv").query("site == 'all' and variable == 'maxt'").iloc[4]
    assert row["variance"] == pytest.approx(overall[0, 1, 4, 1, 4], abs=1e-6)
    assert row["models_rising"] == (changes[:, :, 1, 4] @ [2, 1] > 1e-9).sum()


def test_noise_is_not_counted_as_agreement_and_wetter_is_blue(tmp_path):
    """Every model's rain rises: in January by 5 mm a day, and otherwise by a fifth of the noise."""
    site = (-31.75, 117.6)
    for model in "ABC":
        for scenario, year in (("obs", 1990), ("ssp245", 2050)):
            days = pd.date_range(f"{year}", f"{year + 9}-12-31")
            rain = 2.0 * (days.year % 2) + (scenario != "obs") * np.where(days.month == 1, 5, 0.2)
            data = pd.DataFrame({"radn": 10.0, "maxt": 20.0 + (year > 2000), "mint": 10.0, "rain": rain}, days)
            mc.write_met(mc.Weather(data, *site), mc.Job(model, *site, output_dir=tmp_path).calibrated_path(scenario))
    ensemble = mc.load_ensemble(tmp_path, dict.fromkeys("ABC", "obs"), ["ssp245"], [site])
    rain = mc.ensemble_table(ensemble, "ssp245").query("site == 'all' and variable == 'rain'")
    assert list(rain["models_rising"]) == [3] * 12 and list(rain["models_clearly_rising"]) == [3] + [0] * 11
    tallest = {}
    for name in ("rain", "maxt"):
        axes = Figure().add_subplot()
        figures._agreement(ensemble, "ssp245", axes, ensemble.variables.index(name))
        tallest[name] = [to_hex(bar.get_facecolor()) for bar in axes.patches if bar.get_height() == 3]
    assert tallest["rain"] == ["#dddddd"] * 12 + ["#0072b2"] and tallest["maxt"][-12:] == ["#d55e00"] * 12
