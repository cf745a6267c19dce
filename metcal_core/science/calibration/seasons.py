"""A seasonal cycle without steps: straight between the middles of the months, with exactly the given monthly means."""

import numpy as np

from metcal_core.days import months_of


def _between_middles(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's month, the month whose middle is next nearest, and that one's weight."""
    months = days.astype("datetime64[M]")
    first, following = months.astype(days.dtype), (months + 1).astype(days.dtype)
    offset = ((days - first).astype(float) + 0.5) / (following - first).astype(float) - 0.5
    own = months_of(days)
    return own, (own + np.where(offset < 0, -1, 1)) % 12, np.abs(offset)


def _knots_from_means() -> np.ndarray:
    own, other, weight = _between_middles(np.arange("2001", "2002", dtype="datetime64[D]"))
    shares = np.zeros((12, 12))
    np.add.at(shares, (own, own), 1 - weight)
    np.add.at(shares, (own, other), weight)
    return np.linalg.inv(shares / shares.sum(axis=1, keepdims=True))


_KNOTS_FROM_MEANS = _knots_from_means()


def cycles(days: np.ndarray, *monthly_means: np.ndarray) -> list[np.ndarray]:
    """The cycle of each set of 12 means, on these days."""
    own, other, weight = _between_middles(days)
    knots = (_KNOTS_FROM_MEANS @ means for means in monthly_means)
    return [(1 - weight) * each[own] + weight * each[other] for each in knots]
