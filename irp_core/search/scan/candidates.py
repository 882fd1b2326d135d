"""The subsets that pass the screen, and the cap on their number."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Candidates(NamedTuple):
    """Subsets of one size that deserve a full evaluation."""

    subsets: np.ndarray  # int32 [n, size]: panel SNP indices, ascending in each row
    score: np.ndarray  # float64 [n]: larger is more promising
    n_passed: int  # how many passed the screen, before the cap


def _best(parts: list[Candidates], cap: int) -> Candidates:
    subsets = np.concatenate([part.subsets for part in parts])
    score = np.concatenate([part.score for part in parts])
    rows = np.lexsort(subsets.T[::-1])
    best = np.sort(np.argsort(-score[rows], kind="stable")[:cap])
    return Candidates(subsets[rows[best]], score[rows[best]], sum(part.n_passed for part in parts))


def merge_candidates(parts: Iterable[Candidates], cap: int) -> Candidates:
    """The `cap` best of one or more parts, in lexicographic order, which also breaks ties.

    The result does not depend on how the subsets were divided into parts, and memory does not
    grow with their number.
    """
    held: list[Candidates] = []
    n_held = 0
    for part in parts:
        held.append(part)
        n_held += len(part.score) + 1
        if n_held > 2 * cap + 1:
            held = [_best(held, cap)]
            n_held = len(held[0].score)
    return _best(held, cap)
