"""How often sound weather gets a warning, and how often frost intervals hold: python benchmarks/verdicts.py [DRAWS]

Each draw takes three samples of 29 years from one SILO record: a reference, a baseline and a future with no change.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import real_data
from timing import row

import metcal_core as mc
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.science.intervals import of_count

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.cells import judged

STATIONS = {"Kingaroy": -26.55, "Wandering": -32.68}
YEARS = 29


@cache
def record(station: str) -> pd.DataFrame:
    """Its whole years, without 29 February."""
    data = mc.read_met(real_data("silo") / f"{station}.met").data[list(MET_VARIABLES)]
    data = data[data.index.strftime("%m-%d") != "02-29"]
    return data[data.groupby(data.index.year)["rain"].transform("size") == 365]


def years_of(station: str) -> np.ndarray:
    """The axes are year, day and variable."""
    return record(station).to_numpy().reshape(-1, 365, len(MET_VARIABLES))


def dated(years: np.ndarray, first: int) -> pd.DataFrame:
    days = pd.date_range(f"{first}", f"{first + len(years) - 1}-12-31")
    return pd.DataFrame(np.concatenate(years), days[days.strftime("%m-%d") != "02-29"], list(MET_VARIABLES))


def samples(station: str, seed: int, first_years: tuple[int, ...], length: int = YEARS) -> list[pd.DataFrame]:
    """Years drawn at random, none of them twice, and dated from each of `first_years`."""
    drawn = np.random.default_rng(seed).permutation(years_of(station))
    return [dated(drawn[number * length :][:length], first) for number, first in enumerate(first_years)]


def warnings_of(station: str, seed: int) -> dict[str, set[str]]:
    reference, baseline, future = samples(station, seed, (1986, 1986, 2036))
    with tempfile.TemporaryDirectory() as folder:
        verdict = judged(Path(folder), reference, baseline, future, lat=STATIONS[station])[1]
    warnings = verdict.findings.at("warning")
    return {
        "baseline alone": {each.check for each in warnings if not each.is_about("ssp585")},
        "with a future": {each.check for each in warnings},
    }


def frost_coverage(station: str, days_a_year: float) -> float:
    """The share of samples whose interval holds the record's mean. The threshold gives so many frosts a year."""
    mint = record(station)["mint"]
    counts = (mint < mint.quantile(days_a_year / 365)).groupby(mint.index.year).sum().to_numpy()
    intervals = [of_count(sample, 365) for sample in np.random.default_rng(0).choice(counts, (2000, YEARS))]
    return float(np.mean([lower <= counts.mean() <= upper for _, lower, upper in intervals]))


def main(draws: int) -> None:
    row("Record", "Study", "Ready", "Warnings")
    with ProcessPoolExecutor() as pool:
        for station in STATIONS:
            found = list(pool.map(warnings_of, [station] * draws, range(draws)))
            for study in found[0]:
                counts = Counter(str(check) for each in found for check in each[study])
                row(station, study, f"{sum(not each[study] for each in found)} of {draws}", dict(counts))
    frosts = (0.1, 0.3, 1, 3, 10)
    row("Intervals that hold, %, with frosts a year", *frosts)
    for station in STATIONS:
        row(station, *(f"{100 * frost_coverage(station, days):.0f}" for days in frosts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
