"""Fusion against BR-DWGD over 11 Brazilian cities. METCAL_REAL_DATA names the folder of real data."""

import sys
from pathlib import Path

import pandas as pd
from real_data import real_data
from timing import best_seconds, row

import metcal_core as mc
from metcal_core.base.findings import Findings
from metcal_core.fusion import fuse_eto

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.scores import daily_scores

BRAZIL = real_data("brazil")
BOTH = ("nasa_power", "open_meteo")
CITIES = [
    (city, {name: mc.read_weather(BRAZIL / name / f"{city.city}.csv").data for name in (*BOTH, "xavier")})
    for city in pd.read_csv(BRAZIL / "cities.csv").itertuples()
]


def fuse(city, tables, method, anchor, names=BOTH, last="2005"):
    daily = tables["xavier"]["eto"].loc[:last]
    reference = {"daily": daily, "normals": daily.groupby(daily.index.month).agg(["mean", "std"]), "none": None}[anchor]
    options = {"reference": reference, "method": method, "fit_period": ("1991", last), "findings": Findings()}
    return fuse_eto({name: tables[name] for name in names}, latitude=city.lat, elevation=city.alt, **options)


def score(title, method, anchor, names=BOTH, last="2005"):
    rows = []
    for city, tables in CITIES:
        fused = fuse(city, tables, method, anchor, names, last).loc["2006" if last == "2005" else "1991" :]
        truth = tables["xavier"]["eto"].reindex(fused.index)
        covered = truth.between(fused["eto_lower"], fused["eto_upper"])[truth.notna()].mean()
        rows.append(daily_scores(fused["eto"], truth) | {"covered": 100 * covered})
    table = pd.DataFrame(rows)
    mean, seconds = table.mean(), best_seconds(lambda: fuse(*CITIES[0], method, anchor, names, last))
    kge = f"{mean.kge:.3f} ({table.kge.min():.2f}-{table.kge.max():.2f})"
    covered = f"{mean.covered:.1f} ({table.covered.min():.0f}-{table.covered.max():.0f})"
    row(title, anchor, kge, f"{mean.pbias:+.1f}", f"{mean.rmse:.3f}", covered, f"{seconds:.2f}")


if __name__ == "__main__":
    row("Method", "Reference", "KGE", "PBIAS %", "RMSE", "In the 95% interval, %", "Seconds")
    for anchor in ("daily", "normals", "none"):
        score("blend", "blend", anchor)
    score("kalman", "kalman", "daily")
    score("kalman, fitted and scored on all years", "kalman", "daily", last="2020")
    score("kalman", "kalman", "none")
    score("NASA POWER alone", "blend", "none", BOTH[:1])
