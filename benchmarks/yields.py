"""DSSAT's yields on the reference and on each calibration: python benchmarks/yields.py (x86-64 Linux)"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from climates import ALL, Pair, calibrated, last_30_years, on_unseen_years, pairs
from dry_spells import season_months
from timing import row

import metcal_core as mc
from metcal_core.extras.exports.dssat import export_dssat

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.dssat import run_dssat

# The crop, and the month and day of sowing.
CASES = {
    "berlin": ("maize", 5, 1),
    "boigneville": ("maize", 5, 1),
    "wagga_dpi": ("wheat", 5, 15),
    "made_merredin_areamean": ("wheat", 5, 25),
    "made_wandering_drymodel": ("wheat", 5, 25),
}
# A soil that starts full hides the rain's faults from the crop.
SOIL_WATER = 0.2
# The month and day from which the soil stores rain for wheat. Maize has no fallow.
FALLOW_FROM = (2, 1)
DEFAULT, DELTA = mc.choose_methods({}), mc.choose_methods("delta_change")


def with_leap_days(data: pd.DataFrame) -> pd.DataFrame:
    return data.asfreq("D").fillna({"rain": 0}).interpolate()


def yields(data: pd.DataFrame, latitude: float, crop: str, month: int, day: int) -> np.ndarray:
    """In t/ha. DSSAT's FAO-56 evaporation is chosen because it reads the humidity."""
    with tempfile.TemporaryDirectory() as folder:
        path = mc.write_met(mc.Weather(with_leap_days(data).round(1), latitude, 0.0), Path(folder, "weather.met"))
        exported, years = export_dssat([path], folder)[0][path], data.index.year
        options = {"crop": crop, "seasons": years.nunique() - 1, "evaporation": "F", "soil_water": SOIL_WATER}
        sown = date(years[0], month, day)
        if crop == "wheat":
            options["fallow_days"] = (sown - date(sown.year, *FALLOW_FROM)).days
        run = run_dssat(exported, sown, **options)
    return run.seasons["HWAM"].to_numpy() / 1000


def percent(these: np.ndarray, those: np.ndarray) -> str:
    return f"{100 * (these.mean() / those.mean() - 1):+.1f}"


def season_rain(data: pd.DataFrame, latitude: float) -> pd.Series:
    rain = data["rain"][data.index.month.isin(season_months(latitude))]
    return rain.groupby(rain.index.year).sum()


def baselines(pair: Pair) -> dict[str, pd.DataFrame]:
    reference, past, _, latitude = pair
    proxies = reference.columns.intersection(["vp", "evap"])
    default = past
    if len(proxies):
        default = past.assign(**on_unseen_years((reference[proxies], past[proxies], None, latitude), DEFAULT))
    whole = with_leap_days(reference), with_leap_days(past)
    return {
        "Reference": reference,
        "Raw": past,
        "Default": default,
        "all, unseen years": on_unseen_years(pair, ALL),
        "all, fitted years": calibrated(reference, past, past, ALL, latitude),
        "delta_change": calibrated(*whole, whole[1], DELTA, latitude),
    }


def show_baselines(every: dict[str, Pair]) -> None:
    weather = {name: baselines(pair) for name, pair in every.items()}
    grown = {
        name: {title: yields(data, pair[3], *CASES[name]) for title, data in weather[name].items()}
        for name, pair in every.items()
    }
    row("Case", "Seasons", "Observed, t/ha", "Noise, %", "Correlation with season rain", "Spread of rain: all/observed")
    for name, (reference, _, _, latitude) in every.items():
        observed, rain = grown[name]["Reference"], season_rain(reference, latitude)
        # Two samples of one climate differ by less than this 19 times in 20.
        noise = 100 * 1.96 * observed.std(ddof=1) * np.sqrt(2 / len(observed)) / observed.mean()
        correlation = np.corrcoef(observed, rain.iloc[: len(observed)])[0, 1]
        spread = season_rain(weather[name]["all, unseen years"], latitude).std() / rain.std()
        row(f"{name}, {CASES[name][0]}", len(observed), observed.mean(), f"{noise:.0f}", correlation, spread)
    measures = {
        "Mean less the observed, %": percent,
        "Standard deviation, t/ha": lambda these, _: these.std(ddof=1),
        "Poor years": lambda these, observed: f"{np.mean(these <= np.quantile(observed, 0.2)):.0%}",
    }
    for title, measure in measures.items():
        row(title, *next(iter(grown.values())))
        for name, found in grown.items():
            row(name, *(measure(each, found["Reference"]) for each in found.values()))


def with_observed_totals(data: pd.DataFrame, reference: pd.DataFrame, latitude: float) -> pd.DataFrame:
    """Each season's rain is scaled to the observed total of the same rank, and stays on its dates."""
    totals = season_rain(data, latitude).sort_values()
    factors = np.sort(season_rain(reference, latitude)) / totals
    in_season = data.index.month.isin(season_months(latitude))
    return data.assign(rain=data["rain"] * np.where(in_season, factors[data.index.year], 1))


def with_dates_moved(data: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each month of each year starts on a random one of its days and wraps round, so that its totals are kept."""
    random = np.random.default_rng(seed)
    months = (month.to_numpy() for _, month in data.groupby([data.index.year, data.index.month]))
    moved = [np.roll(month, random.integers(len(month)), axis=0) for month in months]
    return pd.DataFrame(np.concatenate(moved), data.index, data.columns)


def show_causes(name: str, pair: Pair, draws: int = 3) -> None:
    """Take away each fault of the rain in turn. Moving the observed dates shows what the moving itself does."""
    (reference, _, _, latitude), unseen = pair, on_unseen_years(pair, ALL)
    trials = {
        "all": [unseen],
        "all, with the observed season totals": [with_observed_totals(unseen, reference, latitude)],
        "all, with dates moved": [with_dates_moved(unseen, seed) for seed in range(draws)],
        "Reference, with dates moved": [with_dates_moved(reference, seed) for seed in range(draws)],
    }
    observed = yields(reference, latitude, *CASES[name])
    row(name, "Mean less the observed, %")
    for title, tables in trials.items():
        row(title, percent(np.concatenate([yields(data, latitude, *CASES[name]) for data in tables]), observed))


def show_futures(every: dict[str, Pair]) -> None:
    """A model that is calibrated to its own baseline should have the future yields that it had."""
    row("Future yield, %", "Change: all", "delta_change", "Calibrated to itself: all", "bounded_rain")
    for name, (reference, past, future, latitude) in every.items():
        if future is None:
            continue
        site = (latitude, *CASES[name])
        reference, past, future = (with_leap_days(data) for data in (reference, past, last_30_years(future)))
        cells = []
        for methods in (ALL, DELTA):
            after, before = (yields(calibrated(reference, past, d, methods, latitude), *site) for d in (future, past))
            cells.append(percent(after, before))
        for methods in (ALL, ALL | {"rain": "bounded_rain", "vp": "mean_variance_delta"}):
            itself = calibrated(past, past, future, methods, latitude)
            cells.append(percent(yields(itself, *site), yields(future, *site)))
        row(f"{name}, {site[1]}", *cells)


if __name__ == "__main__":
    cases = {name: pair for name, pair in pairs() if name in CASES}
    show_baselines(cases)
    show_causes("wagga_dpi", cases["wagga_dpi"])
    show_futures(cases)
