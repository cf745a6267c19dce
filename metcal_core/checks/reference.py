"""Does an observed record have what a calibration needs?"""

from collections.abc import Collection, Sequence

import pandas as pd

from metcal_core import compat
from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, day_values
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.methods import key_for, recommended
from metcal_core.base.variables import MET_VARIABLES

# SILO's two-digit source codes for synthetic pan and for a long-term average.
_ESTIMATED_PAN = (26, 75)
_WITHOUT_DELTA_CHANGE = (
    ", or list a second file that has those under reference, since delta_change needs all six variables"
)


def require_baseline(
    first: object, last: object, start: str, end: str, *, what: str, slack_days: int, later: str = ""
) -> None:
    """Refuse data from `first` to `last` that do not span the baseline, give or take a short gap."""
    first, last = (pd.Timestamp(str(day)) for day in (first, last))
    slack = pd.Timedelta(days=slack_days)
    if first > pd.Timestamp(start) + slack or last < pd.Timestamp(end) - slack:
        raise MetcalError(
            f"{what} covers {first:%Y-%m-%d} to {last:%Y-%m-%d}, but the baseline is {start} to {end}. "
            f"Set baseline_start and baseline_end within the data, or add the missing years{later}."
        )


def _calibrate_instead(data: pd.DataFrame, variables: Collection[str]) -> str:
    """As a whole line: one that only took a variable out of "all" would take out the rain and temperatures too."""
    kept = [name for name in variables if name in data] or [name for name in MET_VARIABLES if name in data]
    chosen = compat.methods_given_as_variables(variables) or {}
    methods = {name: chosen.get(name, best) for name, best in recommended(kept).items()}
    return f", or set {key_for(methods)}" if methods else ""


def require_variables(
    data: pd.DataFrame, variables: Collection[str], what: str, as_read: Sequence[Finding], *, is_delivered: bool
) -> None:
    """`as_read` are the findings from reading it, which may say why a variable is absent."""
    if absent := [name for name in variables if name not in data]:
        hints = [finding.message for finding in as_read if finding.check is Check.VPD and "vp" in absent]
        hints += [f.message for f in as_read if f.check is Check.COLUMNS_NOT_READ and f.variable in absent]
        otherwise = _WITHOUT_DELTA_CHANGE if is_delivered else _calibrate_instead(data, variables)
        remedy = " ".join([*hints, f"Use another reference{otherwise}."])
        raise MetcalError(f"{what} has no {', '.join(absent)}; its columns are {', '.join(data)}. {remedy}")


def require_weather(data: pd.DataFrame, variables: Collection[str], what: str, period: tuple[str, str]) -> None:
    """`data` are the baseline's days."""
    if data.empty:
        raise MetcalError(f"{what} has no rows from {period[0]} to {period[1]}. Choose another baseline.")
    if flat := [name for name in variables if data[name].nunique() < 2]:
        raise MetcalError(f"{what} has one value of {flat[0]}, or none, over the baseline. Use another reference.")


def estimated_pan(data: pd.DataFrame) -> list[Finding]:
    if "code" in data:
        estimated = data["code"].str.fullmatch(r"\d{4}[67]\d", na=False)
    elif column := next((name for name in ("sev", "evap_comb_source", "evap_pan_source") if name in data), None):
        estimated = data[column].isin(_ESTIMATED_PAN)
    else:
        return []
    days = day_values(data.index[estimated.to_numpy(bool)])
    message = f"evap is synthetic or a long-term average, not a pan reading, on {count_and_spans(days, 2)}."
    return [Finding.of(Check.ESTIMATED_PAN, message, len(days))] if len(days) else []
