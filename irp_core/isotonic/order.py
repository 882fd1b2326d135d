"""Partial orders: points ordered coordinate by coordinate, and orders given as edges."""

import numpy as np

from irp_core.jit import compiled, inner


@inner
def is_below(lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether no coordinate of `lower` exceeds that of `upper`."""
    for axis in range(len(lower)):  # noqa: SIM110  (numba has no generator expressions)
        if lower[axis] > upper[axis]:
            return False
    return True


@inner
def _list_above(point: int, columns: np.ndarray, floor: np.ndarray, found: np.ndarray) -> int:
    """Put the later points that lie above `point` into `found`, and count them."""
    count = len(found) - point - 1
    for slot in range(count):
        found[slot] = point + 1 + slot
    for axis in range(1, len(columns)):  # The lexicographic order has settled axis 0.
        column = columns[axis]
        bound = column[point]
        if bound > floor[axis]:
            kept = 0
            for slot in range(count):
                other = found[slot]
                found[kept] = other
                kept += column[other] >= bound
            count = kept
    return count


@inner
def _keep_minimal(points: np.ndarray, found: np.ndarray, count: int) -> int:
    """Keep those of found[:count] that lie above no other, and count them."""
    kept = 0
    for slot in range(count):
        other = found[slot]
        earlier = kept - 1
        while earlier >= 0 and not is_below(points[found[earlier]], points[other]):
            earlier -= 1
        if earlier < 0:
            found[kept] = other
            kept += 1
    return kept


@compiled
def _covers(
    points: np.ndarray, columns: np.ndarray, floor: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    found = np.empty(len(points), np.uint32)
    covers = np.empty(4 * len(points), np.uint32)
    total = 0
    for point in range(len(points)):
        counts[point] = _keep_minimal(points, found, _list_above(point, columns, floor, found))
        if total + counts[point] > len(covers):
            grown = np.empty(2 * len(covers), np.uint32)
            for slot in range(total):
                grown[slot] = covers[slot]
            covers = grown
        for slot in range(counts[point]):
            covers[total + slot] = found[slot]
        total += counts[point]
    return covers[:total]


def covering_edges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transitive reduction, as (lower ends, upper ends).

    `points` [n, d] are distinct integer rows in lexicographic order.
    """
    rows = np.array(points, np.int32, order="C")
    counts = np.empty(len(rows), np.int64)
    upper = _covers(rows, rows.T.copy(), rows.min(axis=0), counts)
    return np.arange(len(rows)).repeat(counts), upper.astype(np.int64)
