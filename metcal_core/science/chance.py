"""How many sound models chance alone will have warned. benchmarks/chance.py tries this on SILO's records."""

from math import comb, exp, lgamma
from typing import NamedTuple

CONFIDENCE = 0.95


class Share(NamedTuple):
    """The beta distribution, over studies, of the share of their sound models that something befalls."""

    some: float
    rest: float

    def log_beta(self, more: int = 0, others: int = 0) -> float:
        some, rest = self.some + more, self.rest + others
        return lgamma(some) + lgamma(rest) - lgamma(some + rest)


# About 6%. All the models are held to one record, whose own luck they share, so it varies much between studies.
WARNED = Share(0.4, 6)
# About 1%. That luck does not set a model apart from the other models.
WARNED_AND_APART = Share(1, 99)


def most_by_chance(models: int, share: Share, tries: int = 1) -> int:
    """The count that nearly every study of so many sound models stays within, at each of so many places."""
    so_far = 0.0
    for count in range(models):
        so_far += comb(models, count) * exp(share.log_beta(count, models - count) - share.log_beta())
        if so_far >= 1 - (1 - CONFIDENCE) / tries:
            return count
    return models
