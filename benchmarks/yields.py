"""DSSAT's yields on the reference and on each calibration: python benchmarks/yields.py (x86-64 Linux)"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from climates import ALL, Pair, calibrated, last_30_years, on_unseen_years, pairs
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
DEFAULT, DELTA = mc.choose_methods({}), mc.choose_methods("delta_change")


def with_leap_days(data: pd.DataFrame) -> pd.DataFrame:
    return data.asfreq("D").fillna({"rain": 0}).interpolate()


def yields(data: pd.DataFrame, latitude: float, crop: str, month: int, day: int) -> np.ndarray:
    """In t/ha. DSSAT's FAO-56 evaporation is chosen because it reads the humidity."""
    with tempfile.TemporaryDirectory() as folder:
        path = mc.write_met(mc.Weather(with_leap_days(data).round(1), latitude, 0.0), Path(folder, "weather.met"))
        exported, years = export_dssat([path], folder)[0][path], data.index.year
        options = {"crop": crop, "seasons": years.nunique() - 1, "evaporation": "F", "soil_water": SOIL_WATER}
        run = run_dssat(exported, date(years[0], month, day), **options)
    return run.seasons["HWAM"].to_numpy() / 1000


def percent(these: np.ndarray, those: np.ndarray) -> str:
    return f"{100 * (these.mean() / those.mean() - 1):+.1f}"


def described(these: np.ndarray, observed: np.ndarray) -> str:
    """The mean against the observed, in %; the standard deviation; and the share of years in its poorest fifth."""
    poor = np.mean(these <= np.quantile(observed, 0.2))
    return f"{percent(these, observed)}; {these.std(ddof=1):.2f}; {poor:.0%}"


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
    for number, (name, pair) in enumerate(every.items()):
        grown = {title: yields(data, pair[3], *CASES[name]) for title, data in baselines(pair).items()}
        observed = grown["Reference"]
        # Two samples of one climate differ by less than this 19 times in 20.
        noise = 100 * 1.96 * observed.std(ddof=1) * np.sqrt(2 / len(observed)) / observed.mean()
        if not number:
            row("Mean, %; spread, t/ha; poor years", "Observed, t/ha", "Noise, %", *grown)
        cells = [described(each, observed) for each in grown.values()]
        row(f"{name}, {CASES[name][0]}", observed.mean(), f"{noise:.0f}", *cells)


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
    show_futures(cases)
