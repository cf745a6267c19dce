"""Does the baseline have the observed good and poor years, and wet and dry spells? Calibration forces none of them."""

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.names import months_label
from metcal_core.science.change import Estimate, noise_between
from metcal_core.science.scores import student_t
from metcal_core.science.variability import Variability

# Two samples of 29 years from one record differ by more about one time in 14.
LARGEST_SPREAD_RATIO = 1.5
# With fewer seasons than this, the limit widens as chance does.
FEWEST_SEASONS_AT_THAT_RATIO = 19
LARGEST_WET_SPELL_RATIO = 1.2
WET_SPELL_CONFIDENCE = 0.99
# benchmarks/dry_spells.py tries these on real pairs, and on samples of SILO's records.
LARGEST_DRY_SPELL_RATIO, FEWEST_SEASONS_FOR_DRY_SPELLS = 1.3, 10
_REMEDY = (
    'Calibration leaves the order of days as it is. "calibrate: delta_change" gives the observed order, and needs all '
    "six variables."
)


def _failed(check: Check, gist: str, ratio: float) -> Finding:
    size = round(float(abs(np.log(max(ratio, 0.01)))), 2)
    aspect = "more" if ratio > 1 else "less"
    return Finding.of(check, f"{gist}. {_REMEDY}", aspect=aspect, gist=gist, remedy=_REMEDY, size=size)


def _spread(observed: Variability, baseline: Variability, season: tuple[int, int]) -> Finding:
    what = f"Rain in {months_label(season)}"
    if not (observed.spread > 0 and baseline.spread >= 0):
        return Finding.note(Check.RAIN_SPREAD, f"{what} has too few whole seasons, or too little rain, for a spread.")
    ratio = baseline.spread / observed.spread
    seasons = min(observed.seasons, baseline.seasons)
    widening = np.sqrt((FEWEST_SEASONS_AT_THAT_RATIO - 1) / (seasons - 1))
    limit = LARGEST_SPREAD_RATIO ** max(1, widening)
    gist = (
        f"{what} varies {ratio:.2f} times as much as observed, and one season in ten has under "
        f"{baseline.driest_tenth:,.0f} mm, against {observed.driest_tenth:,.0f}"
    )
    if 1 / limit <= ratio <= limit:
        return Finding.ok(Check.RAIN_SPREAD, f"{gist}.")
    return _failed(Check.RAIN_SPREAD, gist, ratio)


def _wet_spells(observed: Variability, baseline: Variability) -> Finding:
    if np.isnan([observed.wet_spell, baseline.wet_spell]).any():
        return Finding.note(Check.WET_SPELLS, "There are too few years, or too few wet days, to compare wet spells.")
    ratio = baseline.wet_spell / observed.wet_spell
    error = np.hypot(observed.wet_spell_error, baseline.wet_spell_error)
    noise = student_t(min(observed.years, baseline.years) - 1, WET_SPELL_CONFIDENCE) * error
    gist = f"The mean wet spell is {baseline.wet_spell:.1f} days, against {observed.wet_spell:.1f} observed"
    is_near = max(ratio, 1 / ratio) < LARGEST_WET_SPELL_RATIO
    if is_near or abs(baseline.wet_spell - observed.wet_spell) <= noise:
        return Finding.ok(Check.WET_SPELLS, f"{gist}.")
    return _failed(Check.WET_SPELLS, gist, ratio)


def judge_dry_spells(observed: Estimate, baseline: Estimate, seasons: int) -> Finding:
    """Each is the mean, over so many seasons, of a season's longest dry spell."""
    seen, made = observed[0], baseline[0]
    if not (seen and made) or seasons < FEWEST_SEASONS_FOR_DRY_SPELLS:
        return Finding.note(Check.DRY_SPELLS, "There are too few whole seasons to compare dry spells.")
    ratio = made / seen
    gist = f"A season's longest dry spell averages {made:.0f} days, against {seen:.0f} observed"
    if max(ratio, 1 / ratio) <= LARGEST_DRY_SPELL_RATIO or abs(made - seen) <= noise_between(observed, baseline):
        return Finding.ok(Check.DRY_SPELLS, f"{gist}.")
    return _failed(Check.DRY_SPELLS, gist, ratio)


def judge_variability(observed: Variability, baseline: Variability, season: tuple[int, int]) -> list[Finding]:
    return [_spread(observed, baseline, season), _wet_spells(observed, baseline)]
