"""The groups that wait for a cut, laid end to end so that numpy treats them all at once."""

from typing import NamedTuple, Self

import numpy as np


class Groups(NamedTuple):
    """Disjoint, non-empty groups of points."""

    points: np.ndarray  # group after group, ascending within each
    sizes: np.ndarray  # [groups]
    first: np.ndarray  # [groups]: where each begins in `points`

    @classmethod
    def of(cls, points: np.ndarray, sizes: np.ndarray) -> Self:
        return cls(points, sizes, sizes.cumsum() - sizes)

    def total(self, per_point: np.ndarray) -> np.ndarray:
        """Each group's sum."""
        return np.add.reduceat(per_point, self.first)

    def spread(self, per_group: np.ndarray) -> np.ndarray:
        """Each point's copy of its group's entry."""
        return per_group.repeat(self.sizes)

    def halves(self, upper: np.ndarray, n_upper: np.ndarray) -> "Groups":
        """Both sides of every group that has an upper side, single points left out."""
        sizes = np.concatenate([(self.sizes - n_upper) * (n_upper > 0), n_upper])
        lower = ~upper & self.spread(n_upper > 0)
        points = np.concatenate([self.points[lower], self.points[upper]])
        return Groups.of(points[(sizes > 1).repeat(sizes)], sizes[sizes > 1])
