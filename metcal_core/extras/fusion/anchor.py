"""The local record that a fusion is anchored to: a daily series, or its monthly normals."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metcal_core.base.days import daily_index
from metcal_core.base.errors import MetcalError
from metcal_core.checks import quality

# Two of each month. Fewer could not tell the climate from one year's weather.
_FEWEST_DAYS_A_MONTH = 56
_P99_IN_STDS = 2.326
# Of daily ETo in mm, where neither the normals nor the sources can tell.
USUAL_STD = 1.0


@dataclass(frozen=True)
class Anchor:
    """`normals` has mean, std, p01 and p99 by month. `fitting` marks the days on which a bias is measured.

    With too few such days it marks none, and the normals then give only the anomaly.
    """

    normals: pd.DataFrame
    daily: np.ndarray | None
    fitting: np.ndarray


def _as_pandas(given: Any) -> pd.Series | pd.DataFrame:
    """Take a reference in any of its natural shapes."""
    if isinstance(given, list | tuple | np.ndarray) and np.shape(given) == (12,):
        return pd.Series(given, range(1, 13))
    data = pd.Series(given) if isinstance(given, Mapping) else given
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise MetcalError("The reference must be a pandas Series of daily ETo, or 12 monthly normals.")
    if isinstance(data, pd.DataFrame):
        data = data.set_index("month") if "month" in data else data
        data = data.iloc[:, 0] if data.shape[1] == 1 else data
    if len(data) > 12 and not pd.api.types.is_numeric_dtype(data.index):
        with suppress(ValueError, TypeError):
            data = data.set_axis(pd.to_datetime(data.index, format="ISO8601"))
    return data


def complete_normals(given: Any) -> pd.DataFrame:
    """Monthly normals with all four columns. Percentiles that are not given follow a normal distribution."""
    data = _as_pandas(given)
    table = (
        data.to_frame("mean") if isinstance(data, pd.Series) else data.rename(columns={"normal": "mean", "sd": "std"})
    )
    if len(table) != 12 or set(table.index) != set(range(1, 13)) or "mean" not in table:
        raise MetcalError(
            'Monthly normals need the index 1 to 12 and a column "mean", with std, p01 and p99 optional. '
            "A daily reference needs an index of dates."
        )
    table = table.sort_index().reindex(columns=["mean", "std", "p01", "p99"]).astype(float)
    if table["mean"].isna().any() or (table["std"] <= 0).any() or (table["p01"] >= table["p99"]).any():
        raise MetcalError("Each month's normal needs a mean, and any std above 0 and p01 below p99.")
    reach = _P99_IN_STDS * table["std"]
    return table.fillna({"p01": table["mean"] - reach, "p99": table["mean"] + reach})


def _days_by_month(days: pd.DatetimeIndex) -> np.ndarray:
    return np.bincount(days.month, minlength=13)[1:]


def fills_each_month(days: pd.DatetimeIndex) -> bool:
    return bool(_days_by_month(days).min() >= _FEWEST_DAYS_A_MONTH)


def _normals_of(daily: pd.Series) -> pd.DataFrame:
    if (counts := _days_by_month(daily.index)).min() < _FEWEST_DAYS_A_MONTH:
        raise MetcalError(
            f"The reference is too short for monthly normals: month {counts.argmin() + 1} has {counts.min()} days, "
            f"and each needs {_FEWEST_DAYS_A_MONTH}. Give two whole years or more; ten are better."
        )
    months = daily.groupby(daily.index.month)
    normals = months.agg(["mean", "std"]).assign(p01=months.quantile(0.01), p99=months.quantile(0.99))
    if not (normals["std"] > 1e-6).all():
        raise MetcalError(
            f"The reference does not vary in month {normals['std'].idxmin()}. Give it as monthly normals."
        )
    return normals


def _daily_values(reference: pd.Series | pd.DataFrame) -> pd.Series:
    if not isinstance(reference, pd.Series):
        raise MetcalError("The reference has several columns. Give the one that holds ETo.")
    data = reference.astype(float).set_axis(daily_index(reference.index.tz_localize(None))).to_frame("eto")
    if errors := [f.message for f in quality.repeated_days(data) + quality.possible_values(data) if f.level == "error"]:
        raise MetcalError(f"The reference: {errors[0]}")
    return data["eto"].dropna()


def _within(days: pd.DatetimeIndex, period: tuple[str, str] | None) -> np.ndarray:
    try:
        first, last = (None, None) if period is None else map(str, period)
        return days.isin(days[days.slice_indexer(first, last)])
    except (TypeError, ValueError, KeyError):
        raise MetcalError('fit_period needs a first and a last date or year, such as ("1991", "2005").') from None


def make_anchor(given: Any, eto: pd.Series, period: tuple[str, str] | None) -> Anchor:
    """`eto` is the sources' unrefined estimate, and `period` limits the fitting years."""
    reference, fitting = _as_pandas(given), eto.notna().to_numpy() & _within(eto.index, period)
    if isinstance(reference.index, pd.DatetimeIndex):
        record = _daily_values(reference)
        shared = fitting & eto.index.isin(record.index)
        if fills_each_month(eto.index[shared]):
            return Anchor(_normals_of(record[eto.index[shared]]), record.reindex(eto.index).to_numpy(), shared)
        reference = _normals_of(record)  # a record of other years still has its climate to give
    normals = complete_normals(reference)
    if not normals["mean"].between(0, 20).all():
        raise MetcalError("The monthly normals of ETo must be in mm a day, not monthly totals.")
    enough = fills_each_month(eto.index[fitting])
    spread = eto[fitting].groupby(eto.index.month[fitting]).std() if enough else USUAL_STD
    return Anchor(complete_normals(normals.fillna({"std": spread})), None, fitting & enough)
