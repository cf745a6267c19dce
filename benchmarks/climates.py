"""What a crop feels after `calibrate: all`, on every pair of model and reference: python benchmarks/climates.py"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from methods import BERLIN, CELLS, raw_weather
from timing import row

import metcal_core as mc

LATITUDES = {"cccma": 50, "goldcoast": -27.9, "made": -32, "oslava": 49.3, "vancouver": 49, "woolpit": 52.2}
CHOICES = {
    "all": mc.choose_methods("all"),
    "scaling, and quantile_delta for rain": mc.choose_methods("all")
    | {"maxt": "scaling", "mint": "scaling", "rain": "quantile_delta"},
}
Pair = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None, float]


def pairs() -> Iterator[tuple[str, Pair]]:
    """The reference, the model on the same days, its future if there is one, and the latitude."""
    reference = mc.read_met(next(BERLIN.glob("*.met"))).data.loc["1986":"2014"]
    past, future = (raw_weather(scenario, *CELLS[0]) for scenario in ("historical", "ssp585"))
    yield "berlin", (reference[list(past)], past.loc[reference.index], future, 52.25)
    for folder in sorted(path for path in Path(os.environ["METCAL_REAL_DATA"], "pairs").iterdir() if path.is_dir()):
        tables = {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in folder.glob("*.csv")}
        latitude = LATITUDES[folder.name.split("_")[0]]
        yield folder.name, (tables["reference"], tables["model"], tables.get("future"), latitude)


def calibrated(
    reference: pd.DataFrame, past: pd.DataFrame, data: pd.DataFrame, methods: dict[str, str], latitude: float
) -> pd.DataFrame:
    fits = {name: mc.fit_calibration(reference[name], past[name], name, methods[name]) for name in reference}
    return mc.apply_fits(fits, data, latitude=latitude)[0].round(1)


def on_unseen_years(pair: Pair, methods: dict[str, str]) -> pd.DataFrame:
    reference, past, _, latitude = pair
    odd = past.index.year % 2 == 1
    halves = (calibrated(reference[seen], past[seen], past[~seen], methods, latitude) for seen in (odd, ~odd))
    return pd.concat(halves).sort_index()


def step_on_the_first(values: pd.Series) -> float:
    """The mean change of the average year from one day to the next, on the 1st over other days."""
    year = values.groupby([values.index.month, values.index.day]).mean().drop((2, 29), errors="ignore")
    change, first = np.abs(year - np.roll(year, 1)), year.index.get_level_values(1) == 1
    return change[first].mean() / change[~first].mean()


def scores(pair: Pair, methods: dict[str, str]) -> dict[str, float]:
    (observed, past, future, latitude), unseen = pair, on_unseen_years(pair, methods)
    reference, rain = observed.round(1), observed["rain"].round(1)
    fitted = calibrated(observed, past, past, methods, latitude)
    found = {
        "99.9th percentile, %": 100 * (unseen["rain"].quantile(0.999) / rain.quantile(0.999) - 1),
        "Wet days, points": 100 * ((unseen["rain"] >= 1).mean() - (rain >= 1).mean()),
        "Wettest, fitted": fitted["rain"].max() / rain.max(),
    }
    for title, name, sign in (("Hot days, %", "maxt", 1), ("Cold days, %", "mint", -1)):
        if name in reference:
            threshold = (sign * reference[name]).quantile(0.95)
            ours, theirs = ((sign * table[name] > threshold).mean() for table in (unseen, reference))
            found[title] = 100 * (ours / theirs - 1)
    if "maxt" in reference:
        found["Step on the 1st"] = step_on_the_first(unseen["maxt"])
    if future is not None:
        after = calibrated(observed, past, future, methods, latitude)
        found["Wettest, future"] = after["rain"].loc[str(after.index[-1].year - 29) :].max() / rain.max()
        signal = mc.climate_signal({"": future}, {"": after}, past, fitted).set_index(["variable", "month"])
        lost = (signal["calibrated"] - signal["raw"]).abs()
        found["Rain's change, month"], found["Rain's change, year"] = (
            lost["rain"].drop("year").max(),
            lost["rain", "year"],
        )
        if "maxt" in reference:
            found["maxt's change, month"] = lost["maxt"].drop("year").max()
    return found


if __name__ == "__main__":
    every = dict(pairs())
    for title, methods in CHOICES.items():
        table = pd.DataFrame({name: scores(pair, methods) for name, pair in every.items()}).T
        row(title, *table)
        for name, cells in [*table.iterrows(), ("median size", table.abs().median())]:
            row(name, *("" if np.isnan(cell) else f"{cell:.2f}" for cell in cells))
