"""DSSAT's yields on the reference and on each calibration: python benchmarks/yields.py (x86-64 Linux)"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from climates import calibrated, on_unseen_years, pairs
from timing import row

import metcal_core as mc
from metcal_core.exports.dssat import export_dssat

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.dssat import run_dssat

# The crop, and the month and day of sowing.
CASES = {
    "berlin": ("maize", 5, 1),
    "made_merredin_areamean": ("wheat", 5, 25),
    "made_wandering_drymodel": ("wheat", 5, 25),
}
ALL, DELTA = mc.choose_methods("all"), mc.choose_methods("delta_change")


def with_leap_days(data: pd.DataFrame) -> pd.DataFrame:
    return data.asfreq("D").fillna({"rain": 0}).interpolate()


def yields(data: pd.DataFrame, latitude: float, crop: str, month: int, day: int) -> np.ndarray:
    """In t/ha. DSSAT's FAO-56 evaporation is chosen because it reads the humidity."""
    with tempfile.TemporaryDirectory() as folder:
        path = mc.write_met(mc.Weather(with_leap_days(data).round(1), latitude, 0.0), Path(folder, "weather.met"))
        exported, years = export_dssat([path], folder)[0][path], data.index.year
        run = run_dssat(exported, date(years[0], month, day), crop=crop, seasons=years.nunique() - 1, evaporation="F")
    return run.seasons["HWAM"].to_numpy() / 1000


def percent(these: np.ndarray, those: np.ndarray) -> str:
    return f"{100 * (these.mean() / those.mean() - 1):+.1f}"


def main() -> None:
    row("Case", "Reference, t/ha", "Noise, %", "Raw", "Default", "all", "delta_change", "Change: all", "delta_change")
    for name, pair in ((name, pair) for name, pair in pairs() if name in CASES):
        reference, past, future, latitude = pair
        site, proxies = (latitude, *CASES[name]), ["vp", "evap"]
        default = on_unseen_years((reference[proxies], past[proxies], None, latitude), mc.choose_methods({}))
        whole = with_leap_days(reference), with_leap_days(past)
        moved = calibrated(*whole, whole[1], DELTA, latitude)
        candidates = past, past.assign(**default), on_unseen_years(pair, ALL), moved
        observed = yields(reference, *site)
        # Two samples of one climate differ by less than this 19 times in 20.
        noise = 100 * 1.96 * observed.std(ddof=1) * np.sqrt(2 / len(observed)) / observed.mean()
        changes = [
            percent(*(yields(calibrated(*whole, data, methods, latitude), *site) for data in (future, whole[1])))
            for methods in ((ALL, DELTA) if future is not None else ())
        ]
        errors = [percent(yields(data, *site), observed) for data in candidates]
        row(f"{name}, {site[1]}", observed.mean(), f"{noise:.0f}", *errors, *changes)


if __name__ == "__main__":
    main()
