"""A future's change from its baseline, and how large chance alone could make that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

# A mean over years, and the two ends of its 95% interval. None is not known.
Estimate = Sequence[float | None]


class Change(NamedTuple):
    """Chance alone stays within `noise`, 19 times in 20. That is infinite if there are too few years to tell."""

    size: float
    noise: float

    @property
    def is_clear(self) -> bool:
        return abs(self.size) > self.noise

    def in_percent_of(self, baseline: float) -> "Change":
        return Change(100 / baseline * self.size, 100 / baseline * self.noise)


def noise_between(first: Estimate, second: Estimate) -> float:
    """An interval may be lopsided, as a count's is, so the ends that face each other are used."""
    if first[0] is None or second[0] is None:
        return math.inf
    lesser, greater = (first, second) if first[0] <= second[0] else (second, first)
    top, bottom = lesser[2], greater[1]
    if top is None or bottom is None:
        return math.inf
    return math.hypot(top - min(first[0], second[0]), max(first[0], second[0]) - bottom)
