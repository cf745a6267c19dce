"""Covariances between climate models, summed member by member so that memory does not grow with their number.

A member's field has the axes (site, variable, month).
"""

from dataclasses import dataclass

import numpy as np

from metcal_core.base.errors import MetcalError


@dataclass(frozen=True)
class Sums:
    """A count, a mean, and the sums of products about that mean: (site, variable, month, variable, month)."""

    count: int
    mean: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, field: np.ndarray) -> "Sums":
        """The sums of one member."""
        return cls(1, field.astype(float), np.zeros(field.shape + field.shape[1:]))

    def __add__(self, other: "Sums") -> "Sums":
        """Merge by the pairwise update of Chan, Golub and LeVeque, which loses no precision to a large mean."""
        count, shift = self.count + other.count, other.mean - self.mean
        between = np.einsum("jak,jbl->jakbl", shift, shift) * (self.count * other.count / count)
        return Sums(count, self.mean + shift * other.count / count, self.products + other.products + between)

    def covariance(self, *, ddof: int = 1) -> np.ndarray:
        """At each site, divided by the number of members less `ddof`."""
        if self.count < 2:
            raise MetcalError("An ensemble needs two models or more.")
        return self.products / (self.count - ddof)


def area_weights(latitudes: np.ndarray) -> np.ndarray:
    """Weights that follow the cosine of latitude and sum to 1.

    >>> area_weights(np.array([0, 60])).round(3).tolist()
    [0.667, 0.333]
    """
    cosines = np.cos(np.radians(latitudes))
    return cosines / cosines.sum()
