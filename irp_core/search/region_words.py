"""A region of genotype cells in words, such as "rs1 ≥ 1 and rs2 = 2"."""

from collections.abc import Sequence

import numpy as np

MOST_BOXES = 6

_RANGES = {(0, 0): "= 0", (1, 1): "= 1", (2, 2): "= 2", (0, 1): "≤ 1", (1, 2): "≥ 1"}


def _holds(genotypes: np.ndarray, box: np.ndarray) -> np.ndarray:
    return ((genotypes >= box[0]) & (genotypes <= box[1])).all(axis=1)


def _widest_box(cell: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Grow [low or high, snp] around a cell while it holds none of `others`.

    Dropping a SNP altogether comes first, since that shortens the words most.
    """
    box = np.array([cell, cell])
    for widened in ((0, 2), (1, 2), (0, 1)):
        for axis in range(len(cell)):
            trial = box.copy()
            trial[:, axis] = min(box[0, axis], widened[0]), max(box[1, axis], widened[1])
            if not _holds(others, trial).any():
                box = trial
    return box


def _box_words(names: Sequence[str], box: np.ndarray) -> str:
    ranges = zip(names, map(tuple, box.T.tolist()), strict=True)
    return " and ".join(f"{name} {_RANGES[span]}" for name, span in ranges if span in _RANGES)


def region_words(
    names: Sequence[str], genotypes: np.ndarray, people: np.ndarray, inside: np.ndarray
) -> str:
    """Conditions on risk allele counts that hold in the cells `inside`, and in no other cell."""
    if inside.all():
        return "everyone"
    boxes: list[np.ndarray] = []
    left = inside.copy()
    while left.any() and len(boxes) < MOST_BOXES:
        boxes.append(_widest_box(genotypes[np.argmax(people * left)], genotypes[~inside]))
        left &= ~_holds(genotypes, boxes[-1])
    words = [_box_words(names, box) for box in boxes]
    if left.any():
        words.append(f"in {left.sum()} more {'cell' if left.sum() == 1 else 'cells'}")
    return ", or ".join(words)
