"""A few odd days cannot move a result. A warning about them would teach people to ignore the rest."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding

MOST_DAYS_A_YEAR = 1
# Impossible days that stay in must also be so by little: in all, this many degC, hPa or MJ/m2 for each year.
MOST_EXCESS_A_YEAR = 1.0
# One day's frost or flood can decide a crop. Of these it feels only the mean, so some odd values may stay in.
FELT_AS_A_MEAN = ("vp", "evap")
MOST_SHARE_STUCK = 0.01
# Weather that goes into the files as it is may stop APSIM on a single day, so only these are harmless there.
IN_THE_FILES = (Check.MISSING_DAYS_FILLED, Check.LONE_DAYS_FILLED, Check.VP_ABOVE_SATURATION)
IN_A_REFERENCE = (
    *IN_THE_FILES,
    Check.STAND_INS,
    Check.TOTALS,
    Check.TOTALS_KEPT,
    Check.ZERO_RUNS,
    Check.SPIKES,
    Check.GAPS,
    Check.MISSING_VALUES,
    Check.QUALITY_FLAGS,
    Check.MINT_ABOVE_MAXT,
    Check.APSIM_LIMITS,
    Check.ESTIMATED_PAN,
)


def _is_few(finding: Finding, days: int, checks: Collection[Check]) -> bool:
    if finding.check is Check.CONSTANT_RUNS:
        return finding.variable in FELT_AS_A_MEAN and finding.count <= MOST_SHARE_STUCK * days
    years = round(days / 365.25)
    return (
        finding.check in checks
        and finding.count <= MOST_DAYS_A_YEAR * years
        and finding.size <= MOST_EXCESS_A_YEAR * years
    )


def noted_if_few(
    findings: Iterable[Finding], days: int, checks: Collection[Check] = IN_THE_FILES, accepted: Collection[str] = ()
) -> list[Finding]:
    """Warnings of these checks become notes if they count no more than one day for each year of so many `days`.

    Days that were `accepted` stay in the fit, and can move it however few they are.
    """
    result = []
    for finding in findings:
        is_few = finding.level == "warning" and finding.check not in accepted and _is_few(finding, days, checks)
        result.append(replace(finding, level="note") if is_few else finding)
    return result
