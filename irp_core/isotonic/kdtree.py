"""A k-d tree that answers questions about the points above a given one.

It stands in for the edges of the coordinate-wise order, in memory proportional to the points.
Each point carries a key. For the points below, negate all coordinates.
"""

from typing import NamedTuple

import numpy as np

from irp_core.isotonic.order import is_below
from irp_core.jit import compiled, inner, kernel

ABSENT = 2**62
"""The key of a point that searches pass over."""

_LEAF_SIZE = 16


class Tree(NamedTuple):
    """Points sit in slots. Nodes are ranges of slots, numbered depth first, lower half first."""

    point: np.ndarray  # [slots]
    coordinates: np.ndarray  # [slots, d]
    key: np.ndarray  # [slots]
    leaf: np.ndarray  # [slots]
    start: np.ndarray  # [nodes]
    stop: np.ndarray  # [nodes]
    parent: np.ndarray  # [nodes]
    skip: np.ndarray  # [nodes]: the first node after the subtree; for a leaf, the next node
    corner: np.ndarray  # [nodes, d]: the largest coordinates
    least: np.ndarray  # [nodes]: the smallest key


@inner
def _widest_axis(tree: Tree, node: int) -> tuple[int, int]:
    """Set the node's corner. Return its widest axis and the middle of that axis."""
    widest, width, middle = 0, -1, 0
    for axis in range(tree.coordinates.shape[1]):
        low = high = tree.coordinates[tree.start[node], axis]
        for slot in range(tree.start[node], tree.stop[node]):
            low = min(low, tree.coordinates[slot, axis])
            high = max(high, tree.coordinates[slot, axis])
        tree.corner[node, axis] = high
        if high - low > width:
            widest, width, middle = axis, high - low, (low + high) // 2
    return widest, middle


@inner
def _halve(tree: Tree, node: int, axis: int, middle: int) -> int:
    """Move the points up to `middle` to the front of the node, and return where the rest begin."""
    rows, front = tree.coordinates, tree.start[node]
    for slot in range(tree.start[node], tree.stop[node]):
        in_front = rows[slot, axis] <= middle
        tree.point[front], tree.point[slot] = tree.point[slot], tree.point[front]
        for other in range(rows.shape[1]):
            rows[front, other], rows[slot, other] = rows[slot, other], rows[front, other]
        front += in_front
    return front


@inner
def _grow(tree: Tree) -> None:
    """Number the nodes depth first. Those that wait for a number lie at the arrays' far end."""
    end = len(tree.start)
    node, waiting = 0, end - 1
    tree.start[waiting], tree.stop[waiting], tree.parent[waiting] = 0, len(tree.point), -1
    while waiting < end:
        start, stop = tree.start[waiting], tree.stop[waiting]
        tree.start[node], tree.stop[node], tree.parent[node] = start, stop, tree.parent[waiting]
        axis, middle = _widest_axis(tree, node)
        if stop - start > _LEAF_SIZE:
            front = _halve(tree, node, axis, middle)
            tree.start[waiting], tree.stop[waiting], tree.parent[waiting] = front, stop, node
            waiting -= 1
            tree.start[waiting], tree.stop[waiting], tree.parent[waiting] = start, front, node
        else:
            waiting += 1
            for slot in range(start, stop):
                tree.leaf[slot] = node
        node += 1
    for done in range(node - 1, -1, -1):
        is_leaf = tree.stop[done] - tree.start[done] <= _LEAF_SIZE
        tree.skip[done] = done + 1 if is_leaf else tree.skip[tree.skip[done + 1]]


@compiled
def build_tree(coordinates: np.ndarray, points: np.ndarray) -> Tree:
    """A tree of coordinates[points]: one or more distinct int32 rows. Keys are not yet set."""
    slots, nodes, d = len(points), 2 * len(points), coordinates.shape[1]
    tree = Tree(
        np.empty(slots, np.int64),
        np.empty((slots, d), np.int32),
        np.empty(slots, np.int64),
        np.empty(slots, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty((nodes, d), np.int32),
        np.empty(nodes, np.int64),
    )
    for slot in range(slots):
        tree.point[slot] = points[slot]
        for axis in range(d):
            tree.coordinates[slot, axis] = coordinates[points[slot], axis]
    _grow(tree)
    return tree


@inner
def _least_key(tree: Tree, node: int) -> int:
    if tree.skip[node] != node + 1:
        return min(tree.least[node + 1], tree.least[tree.skip[node + 1]])
    least = ABSENT
    for slot in range(tree.start[node], tree.stop[node]):
        least = min(least, tree.key[slot])
    return least


@inner
def refresh_all(tree: Tree) -> None:
    """Call after setting every key."""
    for node in range(tree.skip[0] - 1, -1, -1):
        tree.least[node] = _least_key(tree, node)


@inner
def refresh(tree: Tree, node: int) -> None:
    """Call after changing keys in the leaf `node`."""
    while node >= 0:
        least = _least_key(tree, node)
        if least == tree.least[node]:
            break
        tree.least[node] = least
        node = tree.parent[node]


@inner
def least_above(tree: Tree, origin: np.ndarray, enough: int) -> int:
    """The slot with the least key above `origin`, or -1. Any key under `enough` will do."""
    best, best_key = -1, ABSENT
    node = 0
    while node < tree.skip[0] and best_key >= enough:
        if tree.least[node] >= best_key or not is_below(origin, tree.corner[node]):
            node = tree.skip[node]
            continue
        if tree.skip[node] == node + 1:
            for slot in range(tree.start[node], tree.stop[node]):
                if is_below(origin, tree.coordinates[slot]) & (tree.key[slot] < best_key):
                    best, best_key = slot, tree.key[slot]
        node += 1
    return best


@inner
def take_above(tree: Tree, origin: np.ndarray, taken: np.ndarray) -> int:
    """Make the points above `origin` absent, put them into `taken`, and count them."""
    count = node = 0
    while node < tree.skip[0]:
        if tree.least[node] == ABSENT or not is_below(origin, tree.corner[node]):
            node = tree.skip[node]
            continue
        if tree.skip[node] == node + 1:
            before = count
            for slot in range(tree.start[node], tree.stop[node]):
                if is_below(origin, tree.coordinates[slot]) & (tree.key[slot] != ABSENT):
                    tree.key[slot] = ABSENT
                    taken[count] = tree.point[slot]
                    count += 1
            if count > before:
                refresh(tree, node)
        node += 1
    return count


@kernel
def _first_above(tree: Tree, origins: np.ndarray, first: np.ndarray) -> None:
    refresh_all(tree)
    for row in range(len(origins)):
        slot = least_above(tree, origins[row], 0)
        first[row] = tree.point[slot] if slot >= 0 else -1


def first_above(coordinates: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """For each origin, the first row of `coordinates` that lies above it, or -1."""
    tree = build_tree(np.ascontiguousarray(coordinates, np.int32), np.arange(len(coordinates)))
    tree.key[:] = tree.point
    first = np.empty(len(origins), np.int64)
    _first_above(tree, np.ascontiguousarray(origins, np.int32), first)
    return first
