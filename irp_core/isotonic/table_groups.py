"""The groups along the path of one real-valued table, for callers in plain Python."""

from typing import NamedTuple

import numpy as np

from irp_core.isotonic.table_path import NEVER, fit_path, make_table_path, order_points

_WEIGHT_UNITS = 1 << 18


class TableGroups(NamedTuple):
    """A path: the points in the order of their fits, and where each step cuts that order."""

    members: np.ndarray
    middles: np.ndarray

    def at(self, step: int) -> np.ndarray:
        """Each point's group after `step` cuts. A higher number has a fit at least as high."""
        cuts = np.sort(self.middles[:step])
        return np.searchsorted(cuts, np.argsort(self.members), side="right")


def table_groups(points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> TableGroups:
    """The path of distinct, sorted rows of 0, 1 and 2. A zero weight counts as a tiny one."""
    path = make_table_path(len(points), points.shape[1])
    path.points[:] = points
    path.weights[:] = np.maximum(np.rint(weights * _WEIGHT_UNITS / (weights.sum() or 1.0)), 1)
    levels = 2.0**61 / float(path.weights.sum()) ** 2
    rounded = np.rint((values - values.min()) / (np.ptp(values) or 1.0) * levels)
    path.sums[:] = path.weights * rounded.astype(np.int64)
    order_points(path, len(points))
    steps = fit_path(path, len(points), NEVER).steps
    return TableGroups(path.members, path.cuts["middle"][:steps].copy())
