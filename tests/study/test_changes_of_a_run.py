"""A real run of farms of unequal size, with failures: its table, its words and its ensemble."""

import re
import shutil
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.study import last_run, run, write_parameters, write_references

import metcal_core as mc
from metcal_core.base.names import site_code
from metcal_core.batch.run import runner

pytestmark = pytest.mark.slow
MODELS = {"DRY": 0.3, "WET": 1.9, "MILD": 0.9}
FARMS = {"Big": [(-31.75, 117.6), (-31.7, 117.6)], "Small": [(-32.5, 118.0)], "Lost": [(-33.0, 119.0)]}
PLACES = [place for places in FARMS.values() for place in places]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The reference of Lost is no weather, and MILD's future at one site of Big has a year without its rain."""
    folder = tmp_path_factory.mktemp("study")
    write_references(folder / "met", PLACES)
    observed = mc.read_met(next((folder / "met").iterdir())).data
    next((folder / "met").glob("*119.00.met")).write_text("<html>")
    rng = np.random.default_rng(0)
    for model, rain in MODELS.items():
        for place in PLACES:
            past = observed.assign(rain=(observed["rain"] * rng.uniform(0.7, 1.3, len(observed))).round(1))
            future = past.assign(rain=(past["rain"] * rain * rng.uniform(0.9, 1.1)).round(1))
            future[["maxt", "mint"]] += rng.uniform(2, 4)
            future.index += pd.DateOffset(years=52)
            if (model, place) == ("MILD", PLACES[1]):
                future.loc["2038", "rain"] = np.nan
            for scenario, data in {"historical": past, "ssp585": future}.items():
                path = folder / "met" / f"{model}_{scenario}_{site_code(*place)}.met"
                path.write_text("latitude = {}\nlongitude = {}\n".format(*place) + data.to_csv(index_label="date"))
    sites = [{"lat": lat, "lon": lon, "farm": farm} for farm, places in FARMS.items() for lat, lon in places]
    keys = {"models": list(MODELS), "sites": sites, "baseline_scenario": "historical", "cmip6_dir": None}
    write_parameters(folder, **keys, frost_below=6, heat_from=22, figure_format="svg")
    (folder / "terminal.txt").write_text(run(folder, status=1), encoding="utf-8")
    return folder


def each_year(path):
    data = mc.read_met(path).data
    season = data[data.index.month.isin(range(4, 11))]
    return {
        "season_rain": season["rain"].groupby(season.index.year).sum(),
        "annual_rain": data["rain"].groupby(data.index.year).sum(),
        "mean_temperature": data[["maxt", "mint"]].mean(axis=1).groupby(data.index.year).mean(),
        "season_frost_days": (season["mint"] < 6).groupby(season.index.year).sum(),
        "heat_days": (data["maxt"] >= 22).groupby(data.index.year).sum(),
    }


def from_the_files(out, model, place, indicator):
    """A change and its noise, or None if the job has no files."""
    paths = [out / f"{model}_{scenario}_{site_code(*place)}_calibrated.met" for scenario in ("historical", "ssp585")]
    if not all(path.exists() for path in paths):
        return None
    before, after = (each_year(path)[indicator] for path in paths)
    noise = stats.t.ppf(0.975, 3) * np.hypot(stats.sem(before), stats.sem(after))
    return np.array([after.mean() - before.mean(), noise]) * (100 / before.mean() if "rain" in indicator else 1)


def test_the_table_is_that_of_the_met_files(original):
    table = mc.load_changes(original)
    saved = pd.read_csv(last_run(original / "out")[0] / "changes.csv").fillna({"missing": ""})
    pd.testing.assert_frame_equal(table, saved, check_dtype=False)
    assert len(table) == 3 * 10 and set(zip(table["scenario"], table["years"], strict=True)) == {
        ("ssp585", "2037-2040")
    }
    table = table.set_index(["farm", "indicator"])
    assert table["missing"].groupby("farm").first().to_dict() == {"Big": "MILD", "Lost": "DRY; WET; MILD", "Small": ""}
    assert not table.loc["Lost", "models"].any()
    for farm in ("Big", "Small"):
        for indicator in each_year(next((original / "out").glob("*.met"))):
            by_model = [[from_the_files(original / "out", m, at, indicator) for at in FARMS[farm]] for m in MODELS]
            whole = [np.mean(sites, axis=0) for sites in by_model if all(site is not None for site in sites)]
            changes, noises = np.transpose(whole)
            row = table.loc[farm, indicator]
            quantiles = row[["lowest", "p10", "median", "p90", "highest"]].tolist()
            assert quantiles == pytest.approx(np.percentile(changes, [0, 10, 50, 90, 100]), abs=0.002)
            assert row[["models", "falling", "rising"]].tolist() == [len(changes), sum(changes < 0), sum(changes > 0)]
            assert "days" in indicator or row["beyond_noise"] == sum(abs(changes) > noises)


def test_the_terminal_and_the_index_say_the_table_in_the_same_words(original):
    terminal = (original / "terminal.txt").read_text(encoding="utf-8")
    run_dir = last_run(original / "out")[0]
    index = unescape((run_dir / "index.html").read_text(encoding="utf-8"))
    table = mc.load_changes(original).set_index(["farm", "indicator"])
    for farm, title in {"Big": "Big (the mean of 2 sites)", "Small": "Small"}.items():
        lines = terminal.partition(f"\n{title} in ssp585, 2037-2040, against 1985-1988:\n")[2].partition("\n\n")[0]
        lines = [line.strip() for line in lines.splitlines()]
        assert all(f"<li>{line}</li>" in index for line in lines)
        quoted = ("season_rain", "mean_temperature", "season_frost_days", "season_heat_days")
        for line, indicator in zip(lines[:4], quoted, strict=True):
            row = table.loc[farm, indicator]
            cells = [*row[["median", "lowest", "highest"]], max(row["falling"], row["rising"]), row["models"]]
            cells += [row["rising"]] * int(row["falling"] == row["rising"]) + [row["beyond_noise"], row["models"]]
            numbers = list(map(float, re.findall(r"[-+]?\d+(?:\.\d)?", line.partition(": ")[2])))
            assert numbers == pytest.approx(cells, abs=0.5 if "rain" in indicator else 0.0501)
    for text in (terminal, index):
        assert "There is no finding for Lost" in text and "Not counted (failed): MILD." in text
        assert "8 jobs need care and 4 failed" in text and "CMIP6" not in text
    assert terminal.count("FAILED") == 2
    assert sorted(path.name for path in run_dir.glob("changes_*.svg")) == ["changes_farm_1.svg", "changes_farm_2.svg"]


def test_the_ensemble_by_hand_has_the_jobs_of_the_batch(study):
    ensemble = mc.open_ensemble({"study": study / "parameters.yaml"})
    mc.save_ensemble(ensemble)
    name = "ensemble/ssp585_statistics.csv"
    assert (study / "out/explore" / name).read_bytes() == (study / "out" / name).read_bytes()
    assert "MILD (it failed)" in repr(mc.verdict(ensemble))

    # A run that is killed leaves new files and no record.
    shutil.copy(*sorted((study / "out").glob("[DW]*ssp585_neg32*.met")))
    with pytest.raises(mc.MetcalError, match="no longer as it was in that run"):
        mc.open_ensemble({"study": study / "parameters.yaml"})


def test_an_interrupted_run_shows_what_is_finished_and_its_ensemble_takes_no_older_file(study, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    changed = next((study / "met").glob("DRY_ssp585_neg32*"))
    changed.write_text(f"! corrected\n{changed.read_text()}")
    monkeypatch.setattr(runner, "_extract_points", interrupt)
    printed = run(study, "plots=none", status=130)
    assert "Verdict: 7 jobs need care and 5 were not run." in printed and "FAILED" not in printed
    assert re.search(r"To carry on: metcal run .*parameters\.yaml.? --set plots=none --workers 1$", printed)
    assert mc.load_changes(study).groupby("farm")["missing"].first()[["Big", "Small"]].tolist() == ["MILD", "DRY"]
    with pytest.raises(mc.MetcalError, match=r"needs two models.*DRY \(it was not run\)"):
        mc.open_ensemble({"study": study / "parameters.yaml"})
    both = {"DRY": "historical", "WET": "historical"}
    with pytest.raises(mc.MetcalError, match=r"DRY at -32.50, 118.00 has no results of the latest run \(not run\)"):
        mc.open_ensemble({"study": study / "parameters.yaml", "baseline_scenarios": both})
