"""A run's verdict counts its jobs, and its methods say what it lacks."""

import pytest
from scipy import stats
from support.manifests import SEASONS, THREE, manifest_of, released, stop

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.methods import Cited
from metcal_core.science import chance
from metcal_core.study import tables
from metcal_core.study.methods import run_methods
from metcal_core.study.verdict import closing_words, has_failed

THIRTY = {f"M{number}": (-10, 2) for number in range(30)}


def warn(jobs, check):
    for job in jobs:
        job.checks = [*job.checks, Finding.of(check, "Look.")]


def test_a_mixed_study_is_counted_and_not_called_by_its_worst():
    manifest = manifest_of(THIRTY, ["East", "West"])
    assert closing_words(manifest).startswith("Verdict: Ready. 60 of 60 jobs finished.")
    warn(manifest.jobs[:14], Check.CO2)
    warn(manifest.jobs[14:15], Check.CLEAR_BIAS)
    assert not has_failed(manifest)
    stop(manifest.jobs[-1])
    assert has_failed(manifest) and closing_words(manifest) == (
        "Verdict: 44 jobs are ready, 14 need care, 1 is not fit for simulation and 1 failed. 59 of 60 jobs finished. "
        "What failed casts no doubt on the files that were delivered."
    )
    wheres = [where for _, where in tables.run_causes(manifest)]
    assert wheres == ["M7 at Site 1", "M0, M1, M2, M3, M4, M5, M6 at Site 1, Site 2"]


def test_jobs_that_failed_for_one_cause_are_named_together():
    manifest = manifest_of(THREE, ["East", "West"])
    for job in manifest.jobs[::2]:
        stop(job)
    assert [where for _, where in tables.run_failures(manifest)] == ["DRY, WET, HOT at Site 1"]


def test_an_ensemble_that_is_not_whole_is_no_doubt_about_the_files():
    manifest = manifest_of(THREE)
    manifest.extras = [manifest.jobs[0].model_copy()]
    warn(manifest.extras, Check.LEFT_OUT)
    assert closing_words(manifest).startswith("Verdict: Ready.") and not tables.run_causes(manifest)
    warn(manifest.extras, Check.EDITED_NOTEBOOKS)
    assert closing_words(manifest).startswith("Verdict: Use with care.")


@pytest.mark.parametrize(
    ("check", "models", "words"),
    [
        (
            Check.RAIN_SPREAD,
            3,
            "6 jobs have a warning that a sound model can get by chance. That many is within chance.",
        ),
        (Check.RAIN_SPREAD, 10, "That many is more than chance gives."),
        (Check.SEA, 3, "60 of 60 jobs finished."),
    ],
)
def test_the_count_of_warnings_is_held_against_chance(check, models, words):
    manifest = manifest_of(THIRTY, ["Home", "Home"])
    warn(manifest.jobs[: 2 * models], check)
    assert closing_words(manifest).endswith(words)


def test_a_large_farm_does_not_hide_a_small_ones_warnings():
    manifest = manifest_of(THIRTY, ["Small"] + ["Large"] * 9)
    warn(manifest.jobs[::10], Check.RAIN_SPREAD)
    assert closing_words(manifest).endswith("more than chance gives at Small.")


def test_a_few_warned_models_that_stand_apart_from_the_rest_are_more_than_chance():
    manifest = manifest_of(THIRTY)
    warn(manifest.jobs[:4], Check.RAIN_SPREAD)
    assert closing_words(manifest).endswith("within chance.")
    for job in manifest.jobs[:4]:
        job.result.season_rain["past"] = {year: 2 * rain - 200 for year, rain in SEASONS.items()}
    assert closing_words(manifest).endswith("more than chance gives.")


@pytest.mark.parametrize("share", [chance.WARNED, chance.WARNED_AND_APART])
@pytest.mark.parametrize("models", [2, 3, 10, 30, 100])
def test_the_limit_is_a_quantile_of_the_beta_binomial(models, share):
    assert chance.most_by_chance(models, share) == stats.betabinom(models, *share).ppf(chance.CONFIDENCE)


def test_the_methods_name_every_model_and_site_and_what_failed():
    manifest = manifest_of(THIRTY, ["Home"] * 14)
    stop(manifest.jobs[0])
    stop(manifest.jobs[-1], "not run")
    text = run_methods(manifest).text
    assert (
        all(f"{model}, " in text or f"{model} and " in text for model in THIRTY) and " more" not in text.split(". ")[0]
    )
    assert all(f"Site {number};" in text or f"Site {number}." in text for number in range(1, 15))
    assert text.endswith("The work on M0 failed at Site 1. The work on M29 was not run at Site 14.")
    assert "Its noise, which two samples of one climate exceed about one time in 20" in text
    assert "The work on" not in run_methods(released()).text


def test_only_the_models_whose_files_say_so_are_called_cmip6():
    manifest = manifest_of(THREE)
    for job in manifest.jobs:
        job.result.facts.cited = [Cited.EYRING] if job.model != "WET" else []
    assert "The projections of DRY and HOT are from CMIP6" in run_methods(manifest).text
