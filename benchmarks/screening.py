"""How often the screen of a model's weather finds fault with sound data: python benchmarks/screening.py [SAMPLES]

The sound data are real models, samples of SILO's years, and those samples with their rain thinned to a desert's.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from climates import pairs
from methods import CELLS, raw_weather
from timing import row
from verdicts import STATIONS, samples

from metcal_core.base.findings import Finding
from metcal_core.checks import future_change, made_up_days, model_screening, wrong_record

# A name, the latitude, the observations, the model's past, and any future.
Case = tuple[str, float, pd.DataFrame, pd.DataFrame, pd.DataFrame | None]


def with_every_day(data: pd.DataFrame) -> pd.DataFrame:
    """These tables have no 29 February."""
    whole = data.asfreq("D")
    return whole.fillna({"rain": 0}).interpolate().loc[whole.index.year.isin(data.index.year)]


def faults(case: Case) -> list[Finding]:
    _, latitude, observed, past, future = case
    found = wrong_record.sea(observed, past)
    for data in map(with_every_day, [past] if future is None else [past, future]):
        found += model_screening.without_spikes(data, latitude, ())[1]
        found += model_screening.damage(data, latitude, "", (), ()) + made_up_days.fixed_dates(data["rain"])
    if future is not None:
        supplied = future.filter(["vp", "evap"]) if "mint" in future else []
        found += future_change.against_its_past(future, past, "future", list(supplied))
    return [finding for finding in found if finding.level in ("warning", "error")]


def models() -> Iterator[Case]:
    for name, (observed, past, future, latitude) in pairs():
        yield name, latitude, observed, past, future
        for cell in CELLS[1:] if name == "berlin" else ():
            yield f"{name} {cell}", cell[0], observed, raw_weather("historical", *cell), raw_weather("ssp585", *cell)


def records(count: int, yearly_rain: float | None = None) -> Iterator[Case]:
    for seed in range(count):
        station = list(STATIONS)[seed % len(STATIONS)]
        observed, past, future = samples(station, seed, (1986, 1986, 2035))
        for data in (past, future) if yearly_rain else ():
            is_kept = np.random.default_rng(seed).random(len(data)) < yearly_rain / (365 * data["rain"].mean())
            data["rain"] = data["rain"] * is_kept
        yield f"{station} {seed}", STATIONS[station], observed, past, future


def count(title: str, cases: Iterable[Case]) -> None:
    found = {case[0]: faults(case) for case in cases}
    kinds = Counter(kind for each in found.values() for kind in {f"{f.check} {f.variable}".strip() for f in each})
    names = [name for name, each in found.items() if each]
    row(title, len(found), len(names), ", ".join(f"{kind}: {n}" for kind, n in kinds.items()), ", ".join(names[:4]))


if __name__ == "__main__":
    draws = int(sys.argv[1]) if sys.argv[1:] else 200
    row("Data", "Series", "With a fault", "Faults", "Such as")
    count("Real models", models())
    count("SILO", records(draws))
    for millimetres in (200, 100, 50, 15):
        count(f"SILO, thinned to {millimetres} mm", records(draws // 4, millimetres))
