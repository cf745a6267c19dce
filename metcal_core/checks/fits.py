"""What a fit cannot be trusted with."""

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.methods import TRAITS
from metcal_core.base.variables import TEMPERATURES
from metcal_core.science.calibration.damping import NEARLY_DRY, damped_below, damped_months
from metcal_core.science.calibration.fit import Fit
from metcal_core.science.calibration.moments import NO_SPREAD

_LIMITS_OF_OBSERVED_DAYS = (
    "Each future is the observed baseline's own days, moved by the model's change. Dry days stay dry, so it "
    "cannot show a change in dry spells, nor in the length of heatwaves or the variability between years, nor a trend "
    "within a future. It matches the baseline by construction, so it has no skill to test."
)


def _nearly_dry(variable: str, dry: np.ndarray) -> list[Finding]:
    if not dry.any():
        return []
    message = (
        f"The model has next to no {variable} in month {', '.join(map(str, np.flatnonzero(dry) + 1))}, though the "
        "reference has some. Its projected change there is mostly chance, and is damped."
    )
    return [Finding.of(Check.NEARLY_DRY, message, int(dry.sum()), variable=variable)]


def _damped(fit: Fit) -> list[Finding]:
    """A month that is dry in the reference too has nothing to change."""
    if fit.variable in TEMPERATURES:
        return []
    modelled = np.array([month["baseline_mean"] for month in fit.months])
    observed = np.array([month["reference_mean"] for month in fit.months])
    is_damped = (modelled < [damped_below(month) for month in fit.months]) & (observed > 0)
    nearly_dry = (modelled < NEARLY_DRY) & (observed >= NEARLY_DRY)
    return _nearly_dry(fit.variable, nearly_dry) + damped_months(fit.variable, is_damped & ~nearly_dry)


def _zero_variance(fit: Fit) -> list[Finding]:
    flat = [str(number) for number, month in enumerate(fit.months, 1) if month["baseline_std"] < NO_SPREAD]
    if not flat:
        return []
    message = f"The model's {fit.variable} does not vary in month {', '.join(flat)}, so its spread is not scaled."
    return [Finding.of(Check.ZERO_VARIANCE, message, len(flat), variable=fit.variable)]


def check_fit(fit: Fit) -> list[Finding]:
    """Name the months in which the model had no variance to scale.

    Parameters
    ----------
    fit : Fit
        The calibration to check.

    Returns
    -------
    list of Finding
        One warning that names those months, or an empty list. For delta change, a note on what it cannot show.
        For that, bounded_rain and wet_day_delta, the months named are those whose projected change is damped.
    """
    traits = TRAITS[fit.method]
    limits = [Finding.note(Check.DELTA_CHANGE, _LIMITS_OF_OBSERVED_DAYS)] if traits.gives_observed_days else []
    return limits + (_damped(fit) if traits.damps_dry_months else _zero_variance(fit))
