"""Delta change is judged as it works: by the model's years, and by ratios."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.cells import judged

import metcal_core as mc
from metcal_core.base.checklist import Check
from metcal_core.provenance.job_result import Summary
from metcal_core.report.crop_changes import MAIN, change_of
from metcal_core.report.methods_paragraph import methods_of

DELTA_CHANGE = mc.choose_methods("delta_change")


def weather(seed, first=1991, years=10, spread=0.05, summer_rain=False):
    """`spread` is that of the rain between years."""
    rng = np.random.default_rng(seed)
    days = pd.date_range(f"{first}", f"{first + years - 1}-12-31")
    summer = np.cos(2 * np.pi * (days.dayofyear.to_numpy() - 15) / 365)
    wetness = rng.lognormal(0, spread, years)[days.year - first] * (1 + (0.8 if summer_rain else -0.3) * summer)
    means = {"radn": 17 + 7 * summer, "maxt": 24 + 7 * summer, "mint": 11 + 5 * summer, "evap": 5 + 2 * summer}
    columns = {name: mean + rng.uniform(-2, 2, len(days)) for name, mean in (means | {"vp": 11 + 2 * summer}).items()}
    columns["rain"] = wetness * rng.gamma(2, 2.5, len(days)) * (rng.random(len(days)) < 0.35)
    return pd.DataFrame(columns, days).round(1)


def seasons(data):
    return data["rain"][data.index.month.isin(range(4, 11))].resample("YE").sum()


def test_the_noise_is_that_of_the_models_years(tmp_path):
    past, future = weather(2, spread=0.28), weather(3, 2051, spread=0.28)
    past["rain"], future["rain"] = 1.5 * past["rain"], 1.5 * future["rain"]
    _, verdict = judged(tmp_path, weather(1), past, future, calibrate="delta_change")
    change = change_of(Summary(**verdict.details), "ssp585", MAIN[0])
    errors = [stats.sem(seasons(data)) for data in (past, future)]
    assert change.noise == pytest.approx(100 * 2.262 * np.hypot(*errors) / seasons(past).mean(), rel=0.05)
    assert change.noise > 2 * 100 * 2.262 * 2**0.5 * stats.sem(seasons(weather(1))) / seasons(weather(1)).mean()
    assert not [note for note in verdict.findings if note.check in (Check.BASELINE_REPEATED, Check.DRY_SEASON)]


def test_a_repeated_year_and_a_season_with_little_of_the_rain_are_told(tmp_path):
    tables = weather(1, summer_rain=True), weather(2), weather(3, 2051, 11)
    _, verdict = judged(tmp_path / "default", *tables, calibrate="delta_change")
    notes = {note.check: note.message for note in verdict.findings.at("note")}
    assert "has 1991 again" in notes[Check.BASELINE_REPEATED] and '"season: [11, 3]"' in notes[Check.DRY_SEASON]
    assert "repeats its first years" in methods_of([Summary(**verdict.details)]).text
    _, verdict = judged(tmp_path / "chosen", *tables[:2], calibrate={"vp": "scaling"}, season=[4, 10])
    assert Check.DRY_SEASON not in {finding.check for finding in verdict.findings}


def warned(past, future, before, after, methods=DELTA_CHANGE):
    signal = mc.climate_signal({"ssp": future}, {"ssp": after}, past, before)
    return {each.variable: each.message for each in mc.check_signal(signal, methods) if each.level == "warning"}


def test_ratios_that_are_kept_pass_and_one_that_is_lost_does_not():
    observed = weather(1)
    past = observed.assign(evap=observed["evap"] / 2)
    future, after = (data.assign(evap=1.2 * data["evap"]) for data in (past, observed))
    assert not warned(past, future, observed, after)
    assert (
        "+20.00 % raw, +10.00" in warned(past, future, observed, observed.assign(evap=1.1 * observed["evap"]))["evap"]
    )


def test_a_deficit_that_is_not_kept_is_a_warning():
    observed = weather(1)
    past = observed.assign(vp=observed["vp"] * 1.4)
    future, after = (data.assign(maxt=data["maxt"] + 4, vp=1.05 * data["vp"]) for data in (past, observed))
    assert list(warned(past, future, observed, after)) == ["vpd"]


@pytest.mark.parametrize(
    ("name", "raw", "kept", "is_warned"),
    [
        ("evap", -0.0007, -0.025, False),
        ("evap", -0.0007, 0.4, True),
        ("evap", 0.4, 0.05, True),
        ("rain", 0.02, -0.001, False),
        ("rain", 0.001, 0.2, True),
        ("rain", -0.04, 0.04, True),
    ],
)
def test_no_share_of_a_nil_change_is_a_warning(name, raw, kept, is_warned):
    past = weather(1)[[name]]
    future, after = (past * (1 + change) if name == "rain" else past + change for change in (raw, kept))
    found = warned(past, future, past, after, {name: "mean_variance"})
    assert bool(found) == is_warned and (abs(raw) > 0.1 or "% of" not in found.get(name, ""))
