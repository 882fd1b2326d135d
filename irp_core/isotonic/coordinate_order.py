"""The order of a table's rows: one lies below another if no feature says otherwise."""

from typing import Literal

import numpy as np

from irp_core.isotonic.kdtree import first_above
from irp_core.isotonic.transport_cut import TransportEngine


class CoordinateOrder:
    """The distinct rows of `X` as points, each coordinate replaced by its rank.

    A value's rank is the number of rows with a smaller one. Unlike 0, 1, 2, ... that gives
    features with few values the same span as the others, so the k-d tree splits on them too.
    """

    def __init__(self, X: np.ndarray, increasing: np.ndarray, names: list | None) -> None:
        self.increasing, self.names = increasing, names
        self._signs = np.where(increasing, 1.0, -1.0)
        tallies = [np.unique(column, return_counts=True) for column in (X * self._signs).T]
        self._levels = [levels for levels, _ in tallies]
        self._level_ranks = [np.append(0, counts.cumsum()) for _, counts in tallies]

        ranks = self._ranks(X, "left")
        by_rank = np.lexsort(ranks.T[::-1])
        is_new = np.append(True, np.diff(ranks[by_rank], axis=0).any(axis=1))
        self._points = ranks[by_rank[is_new]]
        self.point_of_row = np.empty(len(X), np.int64)
        self.point_of_row[by_rank] = is_new.cumsum() - 1

    def _ranks(self, X: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
        ranks = np.empty(X.shape, np.int32)
        for axis, column in enumerate((X * self._signs).T):
            ranks[:, axis] = self._level_ranks[axis][self._levels[axis].searchsorted(column, side)]
        return ranks

    def features(self) -> np.ndarray:
        """The points in the units of `X`."""
        axes = zip(self._levels, self._level_ranks, self._points.T, strict=True)
        columns = [levels[ranks.searchsorted(column)] for levels, ranks, column in axes]
        return np.column_stack(columns) * self._signs

    def engine(self) -> TransportEngine:
        return TransportEngine(self._points)

    def bounds(self, members: np.ndarray, X: np.ndarray) -> np.ndarray:
        """[2, rows]: where in `members` the last point below and the first above lie, or -1."""
        points = self._points[members]
        from_end = first_above(-points[::-1], 1 - self._ranks(X, "right"))
        below = np.where(from_end < 0, -1, len(points) - 1 - from_end)
        return np.array([below, first_above(points, self._ranks(X, "left"))])
