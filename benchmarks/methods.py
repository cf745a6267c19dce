"""The evidence behind `calibrate: all`, on real CMIP6 output. METCAL_REAL_DATA names the folder of real data."""

import tempfile

import pandas as pd
from real_data import real_data
from timing import row

import metcal_core as mc

BERLIN = real_data("berlin")
CELLS = [(52.5, 13.5), (52.5, 12.5), (53.5, 13.5), (53.5, 12.5)]
BEST = mc.choose_methods("all")


def raw_weather(scenario: str, lat: float, lon: float) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        job = mc.Job("GFDL-ESM4", lat, lon, cmip6_dir=BERLIN / "cmip6", output_dir=folder)
        mc.retrieve_points(job, scenario)
        points = mc.load_points(job, scenario)
    maxt, mint, radn = points["tasmax"], points["tasmin"], 0.0864 * points["rsds"]
    vp = mc.vapour_pressure(maxt, mint, points["hurs"])
    evap = mc.et0_simplified(maxt, mint, radn, vp, wind_10m=points["sfcWind"])
    return pd.DataFrame({"vp": vp, "evap": evap, "maxt": maxt, "mint": mint, "radn": radn, "rain": points["pr"]})


def calibrate(
    reference: pd.DataFrame, past: pd.DataFrame, future: pd.DataFrame, methods: dict[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The calibrated baseline, and the year's signal with `lost`: in % of the change, or in points for a ratio."""
    fits = {name: mc.fit_calibration(reference[name], past[name], name, method) for name, method in methods.items()}
    before, after = (mc.apply_fits(fits, data, latitude=52)[0] for data in (past, future))
    before = before.loc[reference.index]
    signal = mc.climate_signal({"": future}, {"": after}, past.loc[reference.index], before)
    year = signal[signal["month"] == "year"].set_index("variable")
    difference = year["calibrated"] - year["raw"]
    return before, year.assign(lost=difference.where(year["unit"] == "%", 100 * difference / year["raw"]))


def main() -> None:
    reference = mc.read_met(next(BERLIN.glob("*.met"))).data.loc["1986":"2014", list(BEST)]
    cells = {cell: (raw_weather("historical", *cell), raw_weather("ssp585", *cell)) for cell in CELLS}
    past, future = cells[CELLS[0]]
    row("Distance (distortion of the change)", *BEST)
    for method in mc.METHOD_NAMES:
        cells_of_row = []
        for name in BEST:
            # One variable at a time, so that the limits between variables play no part, but for what vp is to follow.
            methods = BEST if (name, method) == ("vp", BEST["vp"]) else {name: method}
            distances = mc.cross_validate(reference[list(methods)], past, methods)["distance"]
            lost = calibrate(reference, past, future, methods)[1].loc[name, "lost"]
            cells_of_row.append(f"{distances[name, 'calibrated']:.3f} ({lost:+.1f})")
        row(method, *cells_of_row)
    distances = mc.cross_validate(reference, past, {})["distance"]
    for dataset in ("raw", "noise"):
        row(dataset, *(f"{distances[name, dataset]:.3f}" for name in BEST))

    row(
        "calibrate: all at",
        "Worst mean bias, % of std",
        "Wet-day share, points",
        "Worst distortion, %",
        "of a ratio, points",
        "vpd, points",
        "vp, %",
    )
    for cell, (past, future) in cells.items():
        baseline, year = calibrate(reference, past, future, BEST)
        bias = 100 * ((baseline.mean() - reference.mean()) / reference.std()).abs().max()
        wet = 100 * ((baseline["rain"].round(1) >= 1).mean() - (reference["rain"] >= 1).mean())
        # vp follows the temperatures, so it is the deficit whose change is to be kept.
        kept = year.drop(["vp", "vpd"])
        row(cell, bias, wet, *kept["lost"].abs().groupby(kept["unit"] == "%").max(), *year["lost"][["vpd", "vp"]])


if __name__ == "__main__":
    main()
