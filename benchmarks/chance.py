"""Does a study of sound models say that its warnings are within chance? python benchmarks/chance.py [STUDIES]

A study's reference is 29 years drawn from one SILO record. Each of its 30 models has a baseline and an unchanged
future, drawn from the other years. In the faulty studies, a third of the models have twice the spread of season rain.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import row
from verdicts import STATIONS, YEARS, dated, judged, years_of

from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.manifest import JobEntry
from metcal_core.study.by_chance import count_warned, is_within_chance

MODELS = 30


def with_twice_the_spread(data: pd.DataFrame) -> pd.DataFrame:
    """Each April to October's rain is scaled so that it is twice as far from the mean, but keeps a fifth."""
    season = data["rain"][data.index.month.isin(range(4, 11))]
    totals = season.groupby(season.index.year).sum()
    factors = ((2 * totals - totals.mean()) / totals).clip(lower=0.2)
    scaled = season * factors[season.index.year].to_numpy()
    return data.assign(rain=scaled.combine_first(data["rain"]))


def job_of(station: str, study: int, faulty: int, model: int) -> JobEntry:
    years = np.random.default_rng(study).permutation(years_of(station))
    others = np.random.default_rng([study, model]).permutation(years[YEARS:])
    reference = dated(years[:YEARS], 1986)
    weather = [dated(others[:YEARS], 1986), dated(others[YEARS : 2 * YEARS], 2036)]
    accept = []
    if model < faulty:
        accept = ["units"]  # its driest years would be refused
        weather = list(map(with_twice_the_spread, weather))
    with tempfile.TemporaryDirectory() as folder:
        verdict = judged(Path(folder), reference, *weather, lat=STATIONS[station], accept=accept)[1]
    result = Summary.model_validate(verdict.details)
    return JobEntry.model_construct(model=str(model), site=station, checks=list(verdict.findings), result=result)


def main(studies: int) -> None:
    row("Record", "Faulty models", "Studies within chance", "Models warned in each")
    with ProcessPoolExecutor() as pool:
        for station in STATIONS:
            for faulty, count in {0: studies, MODELS // 3: max(studies // 5, 1)}.items():
                jobs = [
                    list(pool.map(partial(job_of, station, study, faulty), range(MODELS))) for study in range(count)
                ]
                row(station, faulty, f"{sum(map(is_within_chance, jobs))} of {count}", list(map(count_warned, jobs)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
