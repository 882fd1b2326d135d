"""The reference engine: best upper sets of any order, by OR-Tools' maximum flow."""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from irp_core.isotonic.groups import Groups

# OR-Tools returns an empty cut, as optimal, if either is numbered above every arc's ends.
_SOURCE, _SINK = 0, 1
_UNLIMITED = 2**62


def best_upper_set(gains: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The smallest upper set with the largest total gain, as a mask.

    Edge k says that node lower[k] lies below node upper[k]. The positive gains must add up to
    less than 2**62. The set is the minimal source side of a minimum cut (Picard's reduction).
    """
    nodes = np.arange(2, len(gains) + 2, dtype=np.int32)
    positive = gains > 0
    flow = SimpleMaxFlow()
    flow.add_arcs_with_capacity(
        np.concatenate([np.where(positive, _SOURCE, nodes), nodes[lower]]),
        np.concatenate([np.where(positive, nodes, _SINK), nodes[upper]]),
        np.concatenate([np.abs(gains), np.full(len(lower), _UNLIMITED)]),
    )
    status = flow.solve(_SOURCE, _SINK)
    if status != SimpleMaxFlow.OPTIMAL:
        raise RuntimeError(f"OR-Tools' maximum flow ended with status {status.name}")
    chosen = np.zeros(len(gains) + 2, bool)
    chosen[flow.get_source_side_min_cut()] = True
    return chosen[2:]


class OrToolsEngine:
    """Cuts all groups of one depth in one graph. An instance serves one path.

    A group holds every point that lies between two of its members, so the edges within it carry
    its whole order, and an edge that a cut has crossed is never needed again.
    """

    def __init__(self, n_points: int, lower: np.ndarray, upper: np.ndarray) -> None:
        self._n_points, self._lower, self._upper = n_points, lower, upper

    def __call__(self, groups: Groups, gains: np.ndarray) -> np.ndarray:
        node = np.full(self._n_points, -1)
        node[groups.points] = np.arange(len(gains))
        lower, upper = node[self._lower], node[self._upper]
        waiting = lower >= 0
        chosen = best_upper_set(gains, lower[waiting], upper[waiting])
        uncut = waiting & (chosen[lower] == chosen[upper])
        self._lower, self._upper = self._lower[uncut], self._upper[uncut]
        return chosen
