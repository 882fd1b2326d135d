"""A response as the cuts see it: an integer gain for each point, and a value for each cut."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from irp_core.isotonic.groups import Groups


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
