"""SYNTHETIC sources for the fusion notebook. They are from neither service."""

from pathlib import Path

import numpy as np

from metcal_core.base.names import SYNTHETIC_LABEL
from metcal_core.base.variables import MJ_PER_WATT_DAY
from metcal_core.demo import LAT, synthetic_points
from metcal_core.extras.fusion.sources import combine
from metcal_core.io.disk import write_atomic
from metcal_core.science.meteorology import wind_at_2m

ELEVATION = 250.0


def demo_sources(folder: str | Path = "demo") -> tuple[dict[str, str], str, str]:
    """Make two noisy, biased copies of the demo's synthetic weather, and its true ETo.

    Parameters
    ----------
    folder : str or Path, default "demo"
        Where the demo is kept. Files that are there already are kept.

    Returns
    -------
    paths : dict of str to str
        The CSV files of "nasa_power" and "open_meteo". They are from neither service.
    reference : str
        The CSV file of the true daily ETo, in mm/day.
    output_dir : str
        A folder for the results.
    """
    points, inputs = synthetic_points("obs"), Path(folder, "fusion")
    truth = points.rename(columns={"tasmax": "maxt", "tasmin": "mint", "pr": "rain", "hurs": "rh"})
    truth = truth.assign(wind=wind_at_2m(truth.pop("sfcWind")), radn=MJ_PER_WATT_DAY * truth.pop("rsds"))
    truth = truth[["maxt", "mint", "rh", "wind", "radn", "rain"]]
    eto = combine({"truth": truth}, LAT, ELEVATION)[0].own_eto[:, 0]
    tables = {"eto": truth.assign(eto=eto)[["eto"]]}
    for seed, (name, bias) in enumerate({"nasa_power": 1.08, "open_meteo": 0.97}.items()):
        noise = np.random.default_rng(seed).uniform(-1, 1, truth.shape)
        table = truth * (1 + noise * [0.04, 0.04, 0.15, 0.35, 0.12, 0.5]) * [bias, 1, 1 / bias, bias**2, 1, 1]
        tables[name] = table.assign(rh=table["rh"].clip(upper=100))
    paths = {name: str(inputs / f"SYNTHETIC_{name}.csv") for name in tables}
    for name, table in tables.items():
        if not Path(paths[name]).exists():
            header = f"!{SYNTHETIC_LABEL}\nelevation = {ELEVATION:g}\n"
            write_atomic(Path(paths[name]), header + table.round(2).to_csv(lineterminator="\n"))
    reference = paths.pop("eto")
    return paths, reference, str(Path(folder, "output"))
