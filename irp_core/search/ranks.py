"""Subsets by their rank in lexicographic order, so that no list of them is ever held.

With the anchors numbered first, the subsets that contain one are exactly the lowest ranks.
"""

from collections.abc import Iterator
from itertools import combinations
from math import comb


def count_subsets(n_snps: int, size: int, n_anchors: int = 0) -> int:
    """How many subsets there are; with anchors, how many contain one."""
    return comb(n_snps, size) - (comb(max(n_snps - n_anchors, 0), size) if n_anchors else 0)


def subset_at(rank: int, n_snps: int, size: int) -> tuple[int, ...]:
    """The subset with this rank, counted from 0."""
    subset: list[int] = []
    snp = 0
    while len(subset) < size:
        starting_here = comb(n_snps - snp - 1, size - len(subset) - 1)
        if rank < starting_here:
            subset.append(snp)
        else:
            rank -= starting_here
        snp += 1
    return tuple(subset)


def subsets_from(rank: int, n_snps: int, size: int) -> Iterator[tuple[int, ...]]:
    """The subset with this rank, and all that follow it."""
    if rank >= comb(n_snps, size):
        return
    first = subset_at(rank, n_snps, size)
    yield first
    for kept in reversed(range(size)):
        head = first[:kept]
        for tail in combinations(range(first[kept] + 1, n_snps), size - kept):
            yield head + tail
