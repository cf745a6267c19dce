"""What a crop feels after `calibrate: all`, on every pair of model and reference: python benchmarks/climates.py"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from methods import BERLIN, CELLS, raw_weather
from real_data import real_data
from timing import row
from verdicts import samples

import metcal_core as mc

LATITUDES = {"cccma": 50, "goldcoast": -27.9, "made": -32, "oslava": 49.3, "vancouver": 49, "woolpit": 52.2}
LATITUDES |= {"boigneville": 48.3, "lez": 43.7, "wagga": -35.2}
ALL = mc.choose_methods("all")
CHOICES = {
    "all": ALL,
    "bounded_rain, and mean_variance_delta for vp": ALL | {"rain": "bounded_rain", "vp": "mean_variance_delta"},
    "scaling, and quantile_delta for rain": ALL | {"maxt": "scaling", "mint": "scaling", "rain": "quantile_delta"},
}
Pair = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None, float]


def pairs() -> Iterator[tuple[str, Pair]]:
    """The reference, the model on the same days, its future if there is one, and the latitude."""
    reference = mc.read_met(next(BERLIN.glob("*.met"))).data.loc["1986":"2014"]
    past, future = (raw_weather(scenario, *CELLS[0]) for scenario in ("historical", "ssp585"))
    yield "berlin", (reference[list(past)], past.loc[reference.index], future, 52.25)
    models = [*real_data("more_pairs").glob("*/model.csv"), *real_data("pairs").glob("*/model.csv")]
    for folder in sorted(path.parent for path in models):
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


def skill(pair: Pair, methods: dict[str, str]) -> dict[str, float]:
    """How like the reference the baseline is, on unseen years."""
    (observed, past, _, latitude), unseen = pair, on_unseen_years(pair, methods)
    reference, rain = observed.round(1), observed["rain"].round(1)
    fitted = calibrated(observed, past, past, methods, latitude)
    found = {
        "99.9th percentile, %": 100 * (unseen["rain"].quantile(0.999) / rain.quantile(0.999) - 1),
        "Wet days, points": 100 * (wet_days(unseen) - wet_days(reference)),
        "Wettest, fitted": fitted["rain"].max() / rain.max(),
    }
    for title, name, sign in (("Hot days, %", "maxt", 1), ("Cold days, %", "mint", -1)):
        if name in reference:
            threshold = (sign * reference[name]).quantile(0.95)
            ours, theirs = ((sign * table[name] > threshold).mean() for table in (unseen, reference))
            found[title] = 100 * (ours / theirs - 1)
    if "maxt" in reference:
        found["Step on the 1st"] = step_on_the_first(unseen["maxt"])
    return found


def wet_days(data: pd.DataFrame) -> float:
    return (data["rain"].round(1) >= 1).mean()


def deficit(data: pd.DataFrame) -> float:
    saturation = sum(6.108 * np.exp(17.27 * data[name] / (data[name] + 237.3)) for name in ("maxt", "mint")) / 2
    return (saturation - data["vp"]).mean()


def last_30_years(data: pd.DataFrame) -> pd.DataFrame:
    return data.loc[str(data.index[-1].year - 29) :]


def change_lost(pair: Pair, methods: dict[str, str], measure: Callable[[pd.DataFrame], float]) -> float:
    """The calibrated change less the raw model's, in points."""
    reference, past, future, latitude = pair
    before, after = (calibrated(reference, past, data, methods, latitude) for data in (past, future))
    return 100 * (measure(last_30_years(after)) / measure(before) - measure(last_30_years(future)) / measure(past))


def damped_months(reference: pd.DataFrame, past: pd.DataFrame, method: str) -> list[str]:
    table = mc.fit_calibration(reference["rain"], past["rain"], "rain", method).table()
    return [str(month) for month in table.index[table["baseline_mean"] < table.get("damped_below", 0)]]


def changes(pair: Pair, methods: dict[str, str]) -> dict[str, float]:
    """How much of the projected change is lost or added."""
    reference, past, future, latitude = pair
    if future is None:
        return {}
    before, after = (calibrated(reference, past, data, methods, latitude) for data in (past, future))
    signal = mc.climate_signal({"": future}, {"": after}, past, before).set_index(["variable", "month"])
    lost = (signal["calibrated"] - signal["raw"]).abs()
    damped = damped_months(reference, past, methods["rain"])
    found = {
        "Wet days, itself": change_lost((past, past, future, latitude), methods, wet_days),
        "Wet days": change_lost(pair, methods, wet_days),
        "Rain, month": lost["rain"].drop(["year", *damped]).max(),
        "Months damped": len(damped),
        "Rain, year": lost["rain", "year"],
        "Wettest day": last_30_years(after)["rain"].max() / reference["rain"].round(1).max(),
    }
    if "maxt" in reference:
        found["maxt, month"] = lost["maxt"].drop("year").max()
    if "vp" in reference:
        found["Deficit"] = change_lost(pair, methods, deficit)
    return found


def gain_from_no_change(method: str, years: int, draws: int = 200) -> float:
    """In % of the rain of April to October at Wandering, where it falls in winter. The model's falls in summer.

    Its baseline and its future are both drawn from that record, moved by half a year, so it has no true change.
    """
    gains = []
    for seed in range(draws):
        reference, *model = (data["rain"] for data in samples("Wandering", seed, (1981, 1981, 2041), years))
        past, future = (pd.Series(np.roll(rain, 182), rain.index) for rain in model)
        fit = mc.fit_calibration(reference, past, "rain", method)
        before, after = (fit.apply(rain)[rain.index.month.isin(range(4, 11))].mean() for rain in (past, future))
        gains.append(100 * (after / before - 1))
    return float(np.mean(gains))


def show(title: str, scores: dict[str, dict[str, float]]) -> None:
    table = pd.DataFrame(scores).T.dropna(how="all")
    row(title, *table)
    for name, cells in [*table.iterrows(), ("median size", table.abs().median()), ("worst", table.abs().max())]:
        row(name, *("" if np.isnan(cell) else f"{cell:.2f}" for cell in cells))


if __name__ == "__main__":
    every = dict(pairs())
    for title, methods in CHOICES.items():
        show(f"{title}: skill", {name: skill(pair, methods) for name, pair in every.items()})
        show(f"{title}: change lost", {name: changes(pair, methods) for name, pair in every.items()})
    row("Gain in season rain with no true change, %", "30 years", "10 years")
    for method in ("wet_day_delta", "bounded_rain"):
        row(method, *(gain_from_no_change(method, years) for years in (30, 10)))
