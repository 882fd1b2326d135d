"""A response as the cuts see it: an integer gain for each point, and a value for each cut."""

from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from irp_core.isotonic.groups import Groups

_GAIN_BITS = 61
_ROUNDING = 2.0**-47  # bounds a residual's error, relative to the terms that it is made of
_VALUE_BITS = 36  # cuts whose values agree this far are tied


class ExactResponse(NamedTuple):
    """Integer sums and weights, with sum(|sums|) * sum(weights) < 2**62. Ties stay ties."""

    sums: np.ndarray
    weights: np.ndarray

    def gains(self, groups: Groups) -> np.ndarray:
        """weight * (response - group mean), times the group's weight."""
        sums, weights = self.sums[groups.points], self.weights[groups.points]
        group_sum, group_weight = groups.total(sums), groups.total(weights)
        return sums * groups.spread(group_weight) - weights * groups.spread(group_sum)

    def cut_values(self, groups: Groups, gains: np.ndarray, upper: np.ndarray) -> list[Fraction]:
        """Each group's sum of weight * (response - group mean) over its upper side."""
        gained = groups.total(gains * upper).tolist()
        return list(map(Fraction, gained, groups.total(self.weights[groups.points]).tolist()))


class RealResponse(NamedTuple):
    """Floats of any size. Each group is centred and rounded to integers on a scale of its own.

    A point's mean response is floor + rise, which loses nothing when all responses share a
    large offset. A point may have no weight, so long as some point has.
    """

    floor: np.ndarray  # the point's smallest response
    rise: np.ndarray
    weights: np.ndarray
    exponent: int  # the responses were divided by 2**exponent, which rules out overflow

    @classmethod
    def of(cls, point_of_row: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Self:
        """Merge the rows of each point."""
        rows = Groups.of(np.lexsort([weights, y, point_of_row]), np.bincount(point_of_row))
        y, weights = y[rows.points], weights[rows.points]
        exponent = int(np.frexp(np.abs(y).max())[1])
        y, weights = np.ldexp(y, -exponent), np.ldexp(weights, -np.frexp(weights.max())[1])
        floor, total = y[rows.first], rows.total(weights)
        rise = rows.total(weights * (y - rows.spread(floor))) / np.where(total > 0, total, 1)
        return cls(floor, rise, total, exponent)

    def means(self, groups: Groups) -> np.ndarray:
        """Each group's mean response, over 2**exponent."""
        floor, rise, shares = self._members(groups)
        centre = groups.total(shares * floor)
        return centre + groups.total(shares * (floor - groups.spread(centre) + rise))

    def gains(self, groups: Groups) -> np.ndarray:
        """weight * (response - group mean), less its possible error, rounded down.

        So a set whose true gain is zero never looks worth cutting off, and ties stay ties.
        """
        shares, residuals, sizes = self._residuals(groups)
        error = _ROUNDING * (sizes + groups.spread(groups.total(shares * sizes)))
        gains = shares * (residuals - error)
        # An engine may put all groups in one graph, so they share the bits by size.
        whole = groups.total(np.abs(gains)) * (len(gains) / groups.sizes)
        shift = _GAIN_BITS - np.frexp(whole)[1]
        return np.floor(np.ldexp(gains, groups.spread(shift))).astype(np.int64)

    def cut_values(self, groups: Groups, gains: np.ndarray, upper: np.ndarray) -> list[float]:
        shares, residuals, _ = self._residuals(groups)
        weight = groups.total(self.weights[groups.points])
        digits, power = np.frexp(groups.total(shares * residuals * upper) * weight)
        return np.ldexp(np.rint(np.ldexp(digits, _VALUE_BITS)), power - _VALUE_BITS).tolist()

    def _members(self, groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weights = self.weights[groups.points]
        shares = weights / groups.spread(groups.total(weights))
        return self.floor[groups.points], self.rise[groups.points], shares

    def _residuals(self, groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's share of its group's weight, its residual, and the size of its terms."""
        floor, rise, shares = self._members(groups)
        centre = groups.total(shares * floor)
        centre += groups.total(shares * (floor - groups.spread(centre)))
        centred = floor - groups.spread(centre)
        residuals = centred + rise
        residuals -= groups.spread(groups.total(shares * residuals))
        return shares, residuals, np.abs(centred) + rise
