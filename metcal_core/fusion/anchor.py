"""The local record that a fusion is anchored to: a daily series, or its monthly normals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metcal_core.errors import MetcalError
from metcal_core.science import quality
from metcal_core.science.days import daily_index

# Two of each month. Fewer could not tell the climate from one year's weather.
FEWEST_DAYS_A_MONTH = 56
_P99_IN_STDS = 2.326


@dataclass(frozen=True)
class Anchor:
    """`normals` has mean, std, p01 and p99 by month. `fitting` marks the days on which a bias is measured."""

    normals: pd.DataFrame
    daily: np.ndarray | None
    fitting: np.ndarray


def complete_normals(given: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """Monthly normals with all four columns. Percentiles that are not given follow a normal distribution."""
    table = given.to_frame("mean") if isinstance(given, pd.Series) else given.rename(columns={"normal": "mean"})
    if sorted(table.index) != list(range(1, 13)) or "mean" not in table:
        raise MetcalError('Monthly normals need the index 1 to 12 and a column "mean"; std, p01 and p99 are optional.')
    table = table.sort_index().reindex(columns=["mean", "std", "p01", "p99"]).astype(float)
    if table["mean"].isna().any() or (table["std"] <= 0).any() or (table["p01"] >= table["p99"]).any():
        raise MetcalError("Each month's normal needs a mean, and any std above 0 and p01 below p99.")
    reach = _P99_IN_STDS * table["std"]
    return table.fillna({"p01": table["mean"] - reach, "p99": table["mean"] + reach})


def _require_two_years(days: pd.DatetimeIndex, what: str) -> None:
    counts = np.bincount(days.month, minlength=13)[1:]
    if counts.min() < FEWEST_DAYS_A_MONTH:
        raise MetcalError(
            f"{what} too short for monthly normals: month {counts.argmin() + 1} has {counts.min()} days, and each "
            f"needs {FEWEST_DAYS_A_MONTH}. Give two whole years or more; ten are better."
        )


def make_anchor(reference: pd.Series | pd.DataFrame, eto: pd.Series, period: tuple[str, str] | None) -> Anchor:
    """`eto` is the sources' unrefined estimate, and `period` limits the fitting years."""
    if not isinstance(reference, pd.Series | pd.DataFrame):
        raise MetcalError("The reference must be a pandas Series of daily ETo, or a table of monthly normals.")
    fitting = eto.notna().to_numpy() & eto.index.isin(eto.loc[slice(*period or (None,))].index)
    if not isinstance(reference.index, pd.DatetimeIndex):
        normals = complete_normals(reference)
        if not normals["mean"].between(0, 20).all():
            raise MetcalError("The monthly normals of ETo must be in mm a day, not monthly totals.")
        _require_two_years(eto.index[fitting], "The sources' record in the normals' period is")
        spread = eto[fitting].groupby(eto.index.month[fitting]).std()
        return Anchor(complete_normals(normals.fillna({"std": spread})), None, fitting)

    series = reference.squeeze(axis=1) if isinstance(reference, pd.DataFrame) else reference
    if not isinstance(series, pd.Series):
        raise MetcalError("The reference has several columns. Give the one that holds ETo.")
    data = series.astype(float).set_axis(daily_index(series.index.tz_localize(None))).to_frame("eto")
    if errors := [f.message for f in quality.repeated_days(data) + quality.possible_values(data) if f.level == "error"]:
        raise MetcalError(f"The reference: {errors[0]}")
    daily = data["eto"].reindex(eto.index)
    fitting = fitting & daily.notna().to_numpy()
    _require_two_years(eto.index[fitting], "The reference, on the days that it shares with the sources, is")
    months = daily[fitting].groupby(eto.index.month[fitting])
    normals = months.agg(["mean", "std"]).assign(p01=months.quantile(0.01), p99=months.quantile(0.99))
    if not (normals["std"] > 1e-6).all():
        raise MetcalError(
            f"The reference does not vary in month {normals['std'].idxmin()}. Give it as monthly normals."
        )
    return Anchor(normals, daily.to_numpy(), fitting)
