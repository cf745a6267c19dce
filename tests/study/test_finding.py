"""The table of changes, and the sentences that are made of it."""

import pytest
from support.manifests import THREE, manifest_of, stop

from metcal_core.study.changes import study_changes
from metcal_core.study.finding import farm_findings
from metcal_core.study.tables import run_advice

RAIN = [-44, -31, -25, -20, -17, -15, -14, -9, -6, -3, -1, 5, 29]
THIRTEEN = {f"M{number}": (rain, 2 + number / 10) for number, rain in enumerate(RAIN)}


def rain_rows(manifest):
    return study_changes(manifest).by_farm.query("indicator == 'season_rain'").set_index("farm")


def said(manifest):
    """By farm."""
    farms = farm_findings(study_changes(manifest))
    return {
        farm.name: [farm.absence, *(line for each in farm.futures for line in farm.sentences(each))] for farm in farms
    }


def test_many_models_give_a_median_a_range_and_a_count():
    _, rain, warming, extremes = said(manifest_of(THIRTEEN))["Site 1"]
    assert rain == (
        "April to October rain: median -14% (-30 to +4, the middle 80%); 11 of 13 models are drier. "
        "The change is beyond the noise in 7 of the 13."
    )
    assert warming.startswith("Mean temperature of the year: median +2.6 °C (+2.1 to +3.1, the middle 80%); 13 of 13")
    assert extremes == "The driest is M0 (-44%), the wettest M12 (+29%), and the hottest M12 (+3.2 °C)."


def test_a_few_models_give_their_whole_range_and_one_its_own_change():
    assert "median -4% (-21 to +23, the whole range); 2 of 3 models are drier" in said(manifest_of(THREE))["Site 1"][1]
    _, rain, _, alone = said(manifest_of({"DRY": THREE["DRY"]}))["Site 1"]
    assert rain == "April to October rain: -21% (beyond the noise)." and "of DRY alone" in alone


def test_a_model_counts_once_however_many_sites_a_farm_has():
    manifest = manifest_of(THREE, ["East"] * 6 + ["West"], lambda rain, farm: rain if farm == "East" else -rain)
    columns = ["median", "models", "falling", "rising", "beyond_noise"]
    assert rain_rows(manifest)[columns].T.to_dict("list") == {"East": [-4, 3, 2, 1, 2], "West": [4, 3, 1, 2, 2]}


@pytest.mark.parametrize("status", ["failed", "not run"])
def test_a_model_that_lacks_a_site_is_missing_from_that_farm_alone(status):
    manifest = manifest_of(THREE, ["East", "East", "West"])
    stop(manifest.jobs[1], status)
    rows = rain_rows(manifest)[["models", "lowest", "missing"]]
    assert rows.T.to_dict("list") == {"East": [2, -4, "DRY"], "West": [3, -21, ""]}
    assert said(manifest)["East"][-1] == f"Not counted ({status}): DRY."


def test_a_farm_with_no_results_keeps_its_rows_and_is_named():
    manifest = manifest_of(THREE, ["East", "West"])
    for job in manifest.jobs[::2]:
        stop(job)
    east = rain_rows(manifest).loc["East"]
    assert (east["years"], east["models"], east["missing"]) == ("2070-2099", 0, "DRY; WET; HOT")
    assert east[["median", "p10", "highest"]].isna().all()
    assert said(manifest)["East"] == [
        "There is no finding for East, since no model has figures at every one of its sites."
    ]
    for job in manifest.jobs:
        stop(job)
    assert list(rain_rows(manifest)["scenario"]) == ["ssp585"] * 2


def test_models_of_other_years_are_not_pooled():
    manifest = manifest_of(THREE)
    manifest.jobs[2].result.series[1].years = "2035-2064"
    rows = rain_rows(manifest).set_index("years")[["models", "missing"]]
    assert rows.T.to_dict("list") == {"2035-2064": [1, "DRY; WET"], "2070-2099": [2, "HOT"]}
    assert said(manifest)["Site 1"][-1] == "Not counted (no figures for these years): HOT."


def test_too_few_years_are_never_beyond_the_noise():
    manifest = manifest_of(THREE, ["", ""])
    manifest.jobs[0].result.indicators["ssp585"]["season_rain"][1:] = None, None
    assert rain_rows(manifest).loc["All sites", ["models", "beyond_noise"]].tolist() == [3, 1]
    for job in manifest.jobs:
        job.result.indicators["ssp585"]["season_rain"][1:] = None, None
    assert said(manifest)["All sites"][1].endswith("There are too few years to tell that from noise.")


def test_sites_that_are_far_apart_and_taken_together_are_named():
    assert not run_advice(manifest_of(THREE, ["Home"] * 8 + [""] * 2))
    (advice,) = run_advice(manifest_of(THREE, ["Home"] * 2 + [""] * 12))
    assert advice.startswith("Site 14 and Site 3 are far apart, but are averaged as one farm.")
