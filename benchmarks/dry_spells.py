"""The season's longest dry spell after `calibrate: all`: python benchmarks/dry_spells.py [DRAWS]

It counts the verdict's warnings of it.
A sound model is a sample of other years from the reference's SILO record. A faulty one has each season's longest spell
doubled before calibration, which may shorten it again.
"""

import sys

import numpy as np
import pandas as pd
from climates import ALL, pairs
from timing import row
from verdicts import STATIONS, YEARS, samples

import metcal_core as mc
from metcal_core.base.days import runs
from metcal_core.base.variables import WET_DAY_MM
from metcal_core.checks.variability import FEWEST_SEASONS_FOR_DRY_SPELLS, judge_dry_spells


def season_months(latitude: float) -> range:
    return range(4, 11 if latitude < 0 else 10)


def longest_spell(rain: pd.Series, latitude: float) -> tuple[float, float]:
    """The mean over years, in days, and its 95% margin of error."""
    found = mc.crop_indicators(rain.round(1).to_frame("rain"), latitude=latitude).loc["longest_dry_spell", "season"]
    return found["mean"], found["upper"] - found["mean"]


def calibrated_spell(reference: pd.Series, model: pd.Series, latitude: float) -> tuple[float, float]:
    return longest_spell(mc.fit_calibration(reference, model, "rain", ALL["rain"]).apply(model), latitude)


def warned(observed: tuple[float, float], baseline: tuple[float, float]) -> bool:
    seen, made = ([mean, mean - margin, mean + margin] for mean, margin in (observed, baseline))
    return judge_dry_spells(seen, made, FEWEST_SEASONS_FOR_DRY_SPELLS).level == "warning"


def doubled(rain: pd.Series, latitude: float) -> pd.Series:
    """Other dry days of each season are moved into its longest dry spell, so that its total and wet days are kept."""
    random, values = np.random.default_rng(0), rain.to_numpy().copy()
    in_season, years = rain.index.month.isin(season_months(latitude)), rain.index.year.to_numpy()
    for year in np.unique(years[in_season]):
        days = np.flatnonzero(in_season & (years == year))
        is_dry = values[days] < WET_DAY_MM
        start, stop = max(runs(is_dry), key=lambda run: run[1] - run[0])
        others = np.setdiff1d(np.flatnonzero(is_dry), np.arange(start, stop))
        places = np.arange(len(days))
        places[random.permutation(others)[: stop - start]] = start
        values[days] = values[days[np.argsort(places, kind="stable")]]
    return pd.Series(values, rain.index)


def compared(reference: pd.Series, model: pd.Series, latitude: float) -> list[tuple[float, float]]:
    """The observed spell, then those of the calibrated model as it is and with its fault."""
    models = (model, doubled(model, latitude))
    return [longest_spell(reference, latitude), *(calibrated_spell(reference, each, latitude) for each in models)]


def show_pairs() -> None:
    row("Pair", "Observed, days", "Calibrated, days", "Difference, %", "Warned", "Warned if doubled")
    sizes = []
    for name, (reference, past, _, latitude) in pairs():
        observed, sound, faulty = compared(reference["rain"], past["rain"], latitude)
        difference = 100 * (sound[0] / observed[0] - 1)
        sizes.append(abs(difference))
        row(name, observed[0], sound[0], f"{difference:+.0f}", warned(observed, sound), warned(observed, faulty))
    row("median size", "", "", f"{np.median(sizes):.0f}", "", "")


def show_samples(draws: int) -> None:
    row("Record", "Years", f"Of {draws} sound models, warned", "Of as many doubled")
    for station, latitude in STATIONS.items():
        for years in (YEARS, 10):
            counts = np.zeros(2, int)
            for seed in range(draws):
                reference, model = (data["rain"] for data in samples(station, seed, (1986, 1986), years))
                observed, *models = compared(reference, model, latitude)
                counts += [warned(observed, each) for each in models]
            row(station, years, *counts)


if __name__ == "__main__":
    show_pairs()
    show_samples(int(sys.argv[1]) if sys.argv[1:] else 200)
