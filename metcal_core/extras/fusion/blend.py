"""The default method: blend each variable, compute FAO-56, follow a daily reference, and scale by month."""

import numpy as np
import pandas as pd

from metcal_core.extras.fusion.anchor import Anchor, fills_each_month
from metcal_core.extras.fusion.sources import ETO_INPUTS, Sources
from metcal_core.science.calibration.fit import Fit, fit_calibration

# NASA POWER's share in EVAonline's blend with Open-Meteo.
POWER_SHARE = {"maxt": 0.58, "mint": 0.52, "rh": 0.35, "wind": 0.20, "radn": 0.92, "rain": 0.5}
Weights = dict[str, np.ndarray]


def blend_weights(sources: Sources) -> Weights:
    """The published shares for POWER and one other source; otherwise equal ones."""
    is_power = np.array(["power" in name.lower() for name in sources.names])
    if sorted(is_power) == [False, True]:
        return {name: np.where(is_power, POWER_SHARE[name], 1 - POWER_SHARE[name]) for name in sources.values}
    return {name: np.full(len(is_power), 1 / len(is_power)) for name in sources.values}


def blend(sources: Sources, weights: Weights) -> dict[str, np.ndarray]:
    return {name: values @ weights[name] for name, values in sources.values.items()}


def follow(sources: Sources, eto: np.ndarray, anchor: Anchor) -> np.ndarray:
    """The daily reference's departures from its monthly means, as least squares predicts them.

    The predictors are the blend's ETo, each source's ETo and each source's inputs. One fit serves all months.
    Without two years that the reference and every source share, `eto` is returned as it is.
    """
    # A bridged value is a copy of another source's, and a fit made on copies goes wild on real values.
    given = [there[:, there.any(axis=0)].all(axis=1) for name, there in sources.present.items() if name in ETO_INPUTS]
    months, fitting = sources.days.month.to_numpy(), anchor.fitting & np.all(given, axis=0)
    if anchor.daily is None or not fills_each_month(sources.days[fitting]):
        return eto
    table = np.column_stack([eto, sources.own_eto, *(sources.values[name] for name in ETO_INPUTS), anchor.daily])
    anomalies = table - pd.DataFrame(table[fitting]).groupby(months[fitting]).mean().to_numpy()[months - 1]
    predictors = anomalies[:, :-1] / np.maximum(anomalies[fitting, :-1].std(axis=0), 1e-6)
    design, target = predictors[fitting], anomalies[fitting, -1]
    # A slight ridge settles predictors that say the same thing, such as a source and its own blend.
    return predictors @ np.linalg.solve(design.T @ design + np.eye(design.shape[1]), design.T @ target)


def scale(eto: pd.Series, anchor: Anchor) -> np.ndarray:
    """The core's mean_variance calibration, to the reference's monthly mean and standard deviation."""
    own = fit_calibration(eto[anchor.fitting], eto[anchor.fitting], "evap")
    months = tuple(
        month | {"reference_mean": mean, "reference_std": std}
        for month, (mean, std) in zip(own.months, anchor.normals[["mean", "std"]].to_numpy(), strict=True)
    )
    return Fit("evap", "mean_variance", months, own.period).apply(eto, floor=False).to_numpy()
