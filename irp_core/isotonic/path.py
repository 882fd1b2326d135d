"""Isotonic recursive partitioning (Luss, Rosset and Shahar, 2012).

Start with all points in one group, fitted by its mean. A group's best cut is the upper set with
the largest sum of weight * (response - group mean); that sum is the cut's value. Each step makes
the waiting cut of largest value. Every model on the way is isotonic, and when no cut of positive
value is left the model is the isotonic regression.

A group's best cut does not depend on when it is made. So the cuts are found a depth at a time,
with one call of the engine for each depth, and put in the paper's order afterwards.
"""

import heapq
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from irp_core.isotonic.groups import Groups
from irp_core.isotonic.order import covering_edges
from irp_core.isotonic.ortools_cut import OrToolsEngine
from irp_core.isotonic.response import ExactResponse

Engine = Callable[[Groups, np.ndarray], np.ndarray]
"""From groups and their points' integer gains to a mask of each one's smallest best upper set."""


class Response(Protocol):
    """See `irp_core.isotonic.response`."""

    def gains(self, groups: Groups) -> np.ndarray: ...

    def cut_values(
        self, groups: Groups, gains: np.ndarray, upper: np.ndarray
    ) -> Sequence[Fraction | float]: ...


class Splits(NamedTuple):
    """A path. Step t + 1 cuts members[start[t]:stop[t]] at middle[t], the lower side first."""

    members: np.ndarray  # the points, so arranged that every group of every step is a range
    start: np.ndarray
    middle: np.ndarray
    stop: np.ndarray


class _Cut(NamedTuple):
    """Sorts by largest value, then by the group's lowest point."""

    minus_value: Fraction | float
    lowest_point: int
    start: int
    middle: int
    stop: int


def split_points(points: np.ndarray, sums: np.ndarray, weights: np.ndarray) -> Splits:
    """The exact path of a table, with every cut made by OR-Tools.

    `points` [n, d] are distinct integer rows in lexicographic order. `sums` and `weights` (> 0)
    are int64, with sum(|sums|) * sum(weights) < 2**62.
    """
    engine = OrToolsEngine(len(points), *covering_edges(points))
    return partition(len(points), ExactResponse(sums, weights), engine)


def partition(
    n_points: int, response: Response, engine: Engine, max_steps: int | None = None
) -> Splits:
    """The path of a response on the engine's order, or its first `max_steps` steps."""
    limit = n_points if max_steps is None else min(max_steps, n_points)
    members, cuts = _find_cuts(n_points, response, engine, max_depth=limit)
    steps = [cut[2:] for cut in _largest_first(cuts, n_points)[:limit]]
    return Splits(members, *np.array(steps, np.int64).reshape(-1, 3).T.copy())


def _find_cuts(
    n_points: int, response: Response, engine: Engine, max_depth: int
) -> tuple[np.ndarray, list[_Cut]]:
    cuts: list[_Cut] = []
    group_start = np.zeros(n_points, np.int64)  # where each point's group begins in `members`
    groups = Groups.of(np.arange(n_points), np.array([n_points]))
    for _ in range(max_depth):
        gains = response.gains(groups)
        upper = engine(groups, gains)
        n_upper = groups.total(upper)

        lowest = groups.points[groups.first]
        start = group_start[lowest]
        stop = start + groups.sizes
        values = response.cut_values(groups, gains, upper)
        places = np.array([lowest, start, stop - n_upper, stop]).T.tolist()
        cuts += [_Cut(-values[group], *places[group]) for group in n_upper.nonzero()[0]]

        group_start[groups.points] += upper * groups.spread(groups.sizes - n_upper)
        groups = groups.halves(upper, n_upper)
        if not len(groups.points):
            break
    return group_start.argsort(kind="stable"), cuts


def _largest_first(cuts: list[_Cut], n_points: int) -> list[_Cut]:
    """The cuts in the order of the path: a cut waits from the step that creates its group."""
    cut_of = {(cut.start, cut.stop): cut for cut in cuts}
    waiting = [cut_of[0, n_points]] if cuts else []
    made = []
    while waiting:
        cut = heapq.heappop(waiting)
        made.append(cut)
        for side in (cut.start, cut.middle), (cut.middle, cut.stop):
            if side in cut_of:
                heapq.heappush(waiting, cut_of[side])
    return made
