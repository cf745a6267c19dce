"""Are a run's warnings more than chance would give to sound models?"""

from collections.abc import Sequence
from statistics import median

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import and_list, plural
from metcal_core.base.findings import Finding
from metcal_core.checks.variability import LARGEST_SPREAD_RATIO
from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.science.chance import WARNED, WARNED_AND_APART, most_by_chance

_TESTS_OF_CHANCE = (
    Check.RAIN_SPREAD,
    Check.WET_SPELLS,
    Check.DRY_SPELLS,
    Check.POOR_SKILL,
    Check.UNSEEN_YEARS,
    Check.BIAS,
)


def may_be_chance(warning: Finding) -> bool:
    """Is it from a test that compares two samples of years, which a sound model therefore sometimes fails?"""
    return warning.check in _TESTS_OF_CHANCE or (warning.check is Check.CLIMATE_SIGNAL and warning.variable == "rain")


def count_warned(jobs: Sequence[JobEntry]) -> int:
    return sum(any(map(may_be_chance, job.warnings)) for job in jobs)


def _spread(job: JobEntry) -> float:
    return float(np.std(list(job.result.season_rain[job.result.baseline].values())))


def _count_apart(jobs: Sequence[JobEntry]) -> int:
    """Those that are warned for their spread of rain, and are as far from the middle model at their site."""
    jobs = [job for job in jobs if job.result.season_rain.get(job.result.baseline)]
    count = 0
    for job in jobs:
        if any(warning.check is Check.RAIN_SPREAD for warning in job.warnings):
            usual = median(_spread(other) for other in jobs if other.site == job.site)
            count += not usual / LARGEST_SPREAD_RATIO <= _spread(job) <= usual * LARGEST_SPREAD_RATIO
    return count


def is_within_chance(jobs: Sequence[JobEntry], tries: int = 1) -> bool:
    """A model's sites tend to pass or fail together, so each limit is a share of the models."""
    models = len({job.model for job in jobs})
    counts = {WARNED: count_warned(jobs), WARNED_AND_APART: _count_apart(jobs)}
    return all(count * models <= most_by_chance(models, share, tries) * len(jobs) for share, count in counts.items())


def against_chance(manifest: Manifest) -> str:
    """Each farm is also tried alone, since a large one would hide a small one's warnings."""
    finished = [job for job in manifest.jobs if job.is_finished]
    warned = count_warned(finished)
    if not warned or len({job.model for job in finished}) < 2:
        return ""
    farms = manifest.farms
    beyond = []
    for name, sites in farms.items():
        if not is_within_chance([job for job in finished if job.site in sites], len(farms)):
            beyond.append(name or "the other sites")
    judgement = "within chance"
    if not is_within_chance(finished):
        judgement = "more than chance gives"
    elif beyond:
        judgement = f"more than chance gives at {and_list(beyond)}"
    have = "has" if warned == 1 else "have"
    return f"{plural(warned, 'job')} {have} a warning that a sound model can get by chance. That many is {judgement}."
