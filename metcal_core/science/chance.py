"""How many sound models chance alone will have warned."""

from math import comb, exp, lgamma

# All the models are held to one record, whose own luck they share. So the share that is warned differs from study to
# study, and is taken to follow this beta distribution. benchmarks/chance.py tries it on SILO's records.
_WARNED, _PASSED = 0.4, 6.0
CONFIDENCE = 0.95


def _log_beta(first: float, second: float) -> float:
    return lgamma(first) + lgamma(second) - lgamma(first + second)


def most_by_chance(models: int, tries: int = 1) -> int:
    """The count that nearly every study of so many sound models stays within, at each of so many places."""
    so_far = 0.0
    for count in range(models):
        of_one_set = _log_beta(_WARNED + count, _PASSED + models - count) - _log_beta(_WARNED, _PASSED)
        so_far += comb(models, count) * exp(of_one_set)
        if so_far >= 1 - (1 - CONFIDENCE) / tries:
            return count
    return models
