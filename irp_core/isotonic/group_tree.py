"""The groups of all steps as one binary tree, from which any step's predictions are read.

At every step the points' positions in `Splits.members` are sorted by fit. So the largest fit
below a row and the smallest above it are found at the same two positions at all steps: the
row's anchors. Its prediction is the midpoint of their fits.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import isotonic_regression

from irp_core.isotonic.groups import Groups
from irp_core.isotonic.path import Splits
from irp_core.isotonic.response import RealResponse

UNANCHORED = -1
"""Both anchors of a row that is predicted by the overall mean."""


def anchors_from(bounds: np.ndarray, n_points: int, always_monotone: bool) -> np.ndarray:
    """Fill in each missing bound (-1): by the extreme fit, or else by the row's other bound."""
    stand_in = np.array([[0], [n_points - 1]]) if always_monotone else bounds[::-1]
    return np.where(bounds < 0, stand_in, bounds)


class GroupTree(NamedTuple):
    """Group 0 holds all points. Step t makes groups 2t - 1 (the lower side) and 2t."""

    start: np.ndarray  # [groups]: a range of positions
    stop: np.ndarray
    cut_at: np.ndarray  # [groups]: the step that cuts it, or one past the last step
    fit: np.ndarray  # [groups]

    @classmethod
    def of(cls, splits: Splits, response: RealResponse) -> Self:
        n_steps = len(splits.start)
        start = np.append(0, np.column_stack([splits.start, splits.middle]))
        stop = np.append(len(splits.members), np.column_stack([splits.middle, splits.stop]))
        # One number a range, by which each step looks up the group that it cuts.
        ranges, cut = start * stop[0] + stop, splits.start * stop[0] + splits.stop
        by_range = ranges.argsort()
        parents = by_range[ranges.searchsorted(cut, sorter=by_range)]
        cut_at = np.full(len(start), n_steps + 1)
        cut_at[parents] = np.arange(1, n_steps + 1)
        tree = cls(start, stop, cut_at, np.zeros(len(start)))
        tree._set_fits(splits.members, parents, response)
        return tree

    def _set_fits(self, members: np.ndarray, parents: np.ndarray, response: RealResponse) -> None:
        """Average the last groups, then merge backwards: running sums would lose small values."""
        last = self.groups_at(self.n_steps)
        groups = Groups.of(members, self.stop[last] - self.start[last])
        weights = np.zeros(len(self.fit))
        weights[last] = groups.total(response.weights[members])
        means = response.means(groups)
        if (np.diff(means) < 0).any():  # Only rounding can do this.
            means = np.maximum.accumulate(isotonic_regression(means, weights=weights[last]).x)
        self.fit[last] = means
        fit, weight = self.fit.tolist(), weights.tolist()
        for step, parent in reversed(list(enumerate(parents.tolist(), 1))):
            lower, upper = 2 * step - 1, 2 * step
            weight[parent] = weight[lower] + weight[upper]
            mean = (weight[lower] * fit[lower] + weight[upper] * fit[upper]) / weight[parent]
            fit[parent] = min(max(mean, fit[lower]), fit[upper])
        self.fit[:] = np.ldexp(fit, response.exponent)

    @property
    def n_steps(self) -> int:
        return len(self.start) // 2

    def groups_at(self, step: int) -> np.ndarray:
        """The groups of one step, from the lowest fit to the highest."""
        groups = np.flatnonzero(self.cut_at[: 2 * step + 1] > step)
        return groups[self.start[groups].argsort()]

    def predict(self, anchors: np.ndarray, step: int) -> np.ndarray:
        groups = self.groups_at(step)
        holding = groups[self.start[groups].searchsorted(anchors, "right") - 1]
        return _midpoint(self.fit[np.where(anchors == UNANCHORED, 0, holding)])

    def staged_predict(self, anchors: np.ndarray) -> Iterator[np.ndarray]:
        fits = np.full(self.stop[0] + 1, self.fit[0])  # The spare last entry serves UNANCHORED.
        yield _midpoint(fits[anchors])
        for step in range(1, self.n_steps + 1):
            for group in 2 * step - 1, 2 * step:
                fits[self.start[group] : self.stop[group]] = self.fit[group]
            yield _midpoint(fits[anchors])

    def squared_errors(self, anchors: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum at every step. A row costs work only at the steps that change it."""
        fall = np.zeros(self.n_steps + 2)
        errors = weights * (y - self.fit[0]) ** 2
        rows = np.flatnonzero(anchors[0] != UNANCHORED)
        groups = np.zeros((2, len(rows)), np.int64)
        while len(rows):
            step = self.cut_at[groups].min(axis=0)
            changing = step <= self.n_steps
            rows, groups, step = rows[changing], groups[:, changing], step[changing]
            side = 2 * step - (anchors[:, rows] < self.start[2 * step])
            groups = np.where(self.cut_at[groups] == step, side, groups)
            changed = weights[rows] * (y[rows] - _midpoint(self.fit[groups])) ** 2
            fall += np.bincount(step, errors[rows] - changed, len(fall))
            errors[rows] = changed
        # Summed from the end, where errors are small, so that those keep their digits.
        return np.maximum(errors.sum() + fall[:0:-1].cumsum()[::-1], 0)


def _midpoint(fits: np.ndarray) -> np.ndarray:
    return fits[0] / 2 + fits[1] / 2
