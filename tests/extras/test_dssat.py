from datetime import date

import numpy as np
import pandas as pd
import pytest
from support.dssat import RUNS_HERE, DssatStopped, run_dssat
from support.study import metcal

import metcal_core as mc
from metcal_core.extras.exports.dssat import INDEX, export_dssat
from metcal_core.science.meteorology import saturation_vapour_pressure

needs_dssat = pytest.mark.skipif(not RUNS_HERE, reason="DSSAT is run only on x86-64 Linux")
MAIN = ["radn", "maxt", "mint", "rain"]


def days(first=2069, last=2071):
    index = pd.date_range(f"{first}-01-01", f"{last}-12-31")
    random, summer = np.random.default_rng(1), -np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365)
    mint = 8 + 8 * summer + random.normal(0, 2, len(index))
    columns = {
        "radn": 13 + 9 * summer + random.uniform(-2, 2, len(index)),
        "maxt": mint + random.uniform(6, 12, len(index)),
        "mint": mint,
        "rain": random.exponential(6, len(index)) * (random.random(len(index)) < 0.4),
        "vp": 9 * saturation_vapour_pressure(mint),
        "wind": random.uniform(1, 5, len(index)),
        "co2": 600.0 + index.year - first,
    }
    return pd.DataFrame(columns, index).round(1)


def met(path, data, place="latitude = 48.5\nlongitude = 11.25\nelevation = 450"):
    """Written by hand, since write_met refuses some of these days."""
    table = data.reset_index(drop=True)
    table.insert(0, "day", data.index.day_of_year)
    table.insert(0, "year", data.index.year)
    names, rows = table.to_csv(sep=" ", index=False, na_rep="NaN", lineterminator="\n").split("\n", 1)
    path.write_text(f"[weather.met.weather]\n{place}\n{names}\n{'() ' * table.shape[1]}\n{rows}")
    return path


def export(path):
    written, findings = export_dssat([path], path.parent / "out")
    return written[path], findings


@needs_dssat
@pytest.mark.parametrize(("crop", "sown"), [("maize", date(2069, 5, 1)), ("winter wheat", date(2069, 10, 1))])
def test_dssat_grows_a_crop_on_the_very_days_of_a_future(tmp_path, crop, sown):
    data = days()
    data.loc["2070-06-01", ["maxt", "mint", "vp"]] = 0, 0, 5
    data.loc["2070-06-02", "radn"] = 0
    data.loc["2070-06-03", ["rain", "wind"]] = 1234.5, 20
    result = metcal("export", "dssat", met(tmp_path / "a.met", data), "--to", tmp_path / "out")
    assert result.exit_code == 0 and result.output.count("For DSSAT") == 2
    (target,) = (tmp_path / "out").glob("*.WTH")
    run = run_dssat(target, sown, crop=crop, seasons=2)
    assert (run.seasons["PDAT"] // 1000).tolist() == [2069, 2070] and (run.seasons["HWAM"] > 1000).all()
    assert "2070-06-03" in run.weather.index
    data.loc["2070-06-01", "maxt"] = data.loc["2070-06-02", "radn"] = 0.1
    data, seen = data.loc[run.weather.index], run.weather
    np.testing.assert_allclose(seen[["SRAD", "TMXD", "TMND", "PRED", "CO2D"]], data[[*MAIN, "co2"]], atol=0.001)
    np.testing.assert_allclose(seen["WDSD"] / 86.4, data["wind"], atol=0.001)
    np.testing.assert_allclose(10 * saturation_vapour_pressure(seen["TDWD"]), data["vp"], atol=0.01)


@needs_dssat
def test_dssat_stops_without_the_nudge(tmp_path):
    data = days(2069, 2069)
    data.loc["2069-06-01", ["maxt", "mint"]] = 0
    target = export(met(tmp_path / "a.met", data))[0]
    target.write_text(target.read_text().replace("    0.10    0.00", "    0.00    0.00"))
    with pytest.raises(DssatStopped, match="both set to 0"):
        run_dssat(target, date(2069, 5, 1), crop="maize")


def test_metcal_reads_its_export_back(tmp_path):
    data = days()
    target, findings = export(met(tmp_path / "Göttingen, ssp585.met", data, "latitude = -31.75\nlongitude = 261"))
    found = mc.read_weather(target)
    assert target.read_bytes().isascii() and target.name[4:] == "6903.WTH" and not findings.at("warning")
    assert (found.latitude, found.longitude, found.elevation) == (-31.75, -99, None)
    assert found.data.index.equals(data.index)
    np.testing.assert_allclose(found.data[[*MAIN, "vp", "wind"]], data[[*MAIN, "vp", "wind"]], atol=0.001)
    assert pd.read_csv(target.parent / INDEX).to_numpy().tolist() == [["Göttingen, ssp585.met", target.stem]]


def test_nudges_are_counted_after_rounding_and_no_other_day_moves(tmp_path):
    data = days()
    data.iloc[:3, 0] = 0, 0.004, 0.1
    data.iloc[10:14, 1:3] = [[5, 5], [5.004, 5], [-3, -3], [5.1, 5]]
    target, findings = export(met(tmp_path / "a.met", data))
    assert [finding.count for finding in findings if finding.check == "nudged"] == [2, 3]
    assert target.read_text().count("! For DSSAT") == 2
    assert ((mc.read_weather(target).data[MAIN] - data[MAIN]).abs() > 0.001).sum().tolist() == [2, 3, 0, 0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (days().assign(vp=lambda data: data["vp"].shift(2)), "VAPR on 2 days, DEWP on 2 days"),
        (days().assign(mint=lambda data: data["mint"] - 30), "uses 20 degC"),
        (days(1950, 2060), "after 2048"),
    ],
)
def test_what_dssat_would_do_unasked_is_a_warning(tmp_path, data, words):
    assert words in str(export(met(tmp_path / "a.met", data))[1].at("warning"))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (days().drop(pd.Timestamp("2070-03-01")), "No row for 1 day"),
        (days().assign(rain=lambda data: data["rain"].shift()), "rain is missing"),
        (days().assign(mint=lambda data: data["maxt"] + 1), "mint is above maxt"),
        (days().drop(columns="radn"), "radn"),
        (days().assign(co2=0.0006), "ppm"),
    ],
)
def test_one_bad_file_leaves_nothing_written(tmp_path, data, words):
    with pytest.raises(mc.MetcalError, match=words):
        export_dssat([met(tmp_path / "good.met", days()), met(tmp_path / "bad.met", data)], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_names_never_collide_and_are_kept(tmp_path):
    paths = [met(tmp_path / f"model_{scenario}.met", days()) for scenario in ("ssp126", "ssp585")]
    alone = export_dssat(paths[1:], tmp_path / "alone")[0][paths[1]]
    assert export_dssat(paths, tmp_path / "both")[0][paths[1]].name == alone.name

    (tmp_path / "out").mkdir()
    foreign = tmp_path / "out" / alone.name.lower()
    foreign.write_text("*WEATHER : someone else's")
    first, second = (export(path)[0] for path in paths)
    assert len({first.name[:4], second.name[:4], alone.name[:4]}) == 3 and foreign.read_text().endswith("else's")
    assert pd.read_csv(tmp_path / "out" / INDEX)["wsta"].tolist() == [first.stem, second.stem]

    foreign.unlink()
    again, findings = export(met(paths[1], days().assign(co2=700)))
    assert again == second and "replaced" in str(findings)
