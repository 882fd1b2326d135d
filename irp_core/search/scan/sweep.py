"""The first stage of the screen, which sees every subset: a chi-square without a fit.

Adding up the effects that the SNPs have on their own gives *an* additive model. The best one
fits no worse, so a table that lies close to this model shows no interaction. Linked SNPs with
effects are counted twice here, which passes more subsets to the next stage and loses none.
"""

from typing import Any, NamedTuple

import numpy as np

from irp_core.jit import inner, kernel
from irp_core.search.scan.block import Block, aligned
from irp_core.search.scan.counting import count_tables, split_cells, sum_cells
from irp_core.search.scan.lanes import LANES, floats, load, positive, repeat, store
from irp_core.search.scan.strata import Strata

_MASKS = 576  # So many, of 5,000 people, stay in the second-level cache.
_TINY = 1e-20  # Turns an empty cell's 0 / 0 into 0.


class Bound(NamedTuple):
    """What the first stage compares a table with."""

    binary: bool
    baseline: float  # the overall odds of being a case, or the mean residual
    limits: np.ndarray  # float32 [occupied cells]: the least chi-square that passes


class Workspace(NamedTuple):
    """The prefixes in hand, the tables being counted, and the subsets that passed."""

    word_weights: np.ndarray  # int32 [sum, word]: the weights of each word's stratum
    genotypes: np.ndarray  # int32 [genotype, word]: one SNP, out of its lane
    partial: np.ndarray  # int32 [depth, cell, word]: the masks of a prefix's first `depth` SNPs
    masks: np.ndarray  # int32 [prefix, cell, word]
    sums: np.ndarray  # int32 [prefix, cell, sum]
    expected: np.ndarray  # float32 [prefix, cell]: odds, or mean residual
    variance: np.ndarray  # float32 [prefix]
    tables: np.ndarray  # int32 [cell, sum, lane]
    chi_square: np.ndarray  # float32 [1, lane]
    occupied: np.ndarray  # int32 [1, lane]
    passed: np.ndarray  # int64 [subset, 2]: the prefix's row, and the last SNP in the block
    passed_tables: np.ndarray  # int32 [subset, cell, sum]
    passed_variance: np.ndarray  # float64 [subset]


def new_workspace(size: int, strata: Strata, block_size: int) -> Workspace:
    """Room for as many prefixes as suit the cache, should all their subsets pass."""
    cells, n_words = 3 ** (size - 1), len(strata.people)
    prefixes = _MASKS // cells
    subsets = prefixes * block_size
    return Workspace(
        word_weights=np.repeat(strata.weights, np.diff(strata.ends, prepend=0), axis=0).T.copy(),
        genotypes=aligned((3, n_words)),
        partial=np.full((size - 1, cells // 3, n_words), -1, dtype=np.int32),
        masks=aligned((prefixes, cells, n_words)),
        sums=np.empty((prefixes, cells, 2), dtype=np.int32),
        expected=np.empty((prefixes, cells), dtype=np.float32),
        variance=np.empty(prefixes, dtype=np.float32),
        tables=aligned((3 * cells, 2, LANES)),
        chi_square=np.empty((1, LANES), dtype=np.float32),
        occupied=np.empty((1, LANES), dtype=np.int32),
        passed=np.empty((subsets, 2), dtype=np.int64),
        passed_tables=np.empty((subsets, 3 * cells, 2), dtype=np.int32),
        passed_variance=np.empty(subsets),
    )


@inner
def _set_masks(prefixes: np.ndarray, row: int, block: Block, work: Workspace) -> None:
    last = prefixes.shape[1] - 1
    shared = 0
    while row and shared < last and prefixes[row, shared] == prefixes[row - 1, shared]:
        shared += 1
    for depth in range(shared, last + 1):
        planes, lane = block.planes[prefixes[row, depth] // LANES], prefixes[row, depth] % LANES
        for genotype in range(3):
            for word in range(planes.shape[1]):
                work.genotypes[genotype, word] = planes[genotype, word, lane]
        children = work.masks[row] if depth == last else work.partial[depth + 1][: 3 * 3**depth]
        split_cells(work.partial[depth], work.genotypes, children)


@inner
def _set_model(prefix: np.ndarray, row: int, block: Block, bound: Bound, work: Workspace) -> None:
    expected = work.expected[row]
    expected[0], work.variance[row] = bound.baseline, 1
    for depth in range(len(prefix)):
        group, lane = prefix[depth] // LANES, prefix[depth] % LANES
        for cell in range(3 * 3**depth - 1, -1, -1):
            before, effect = expected[cell // 3], block.effects[group, cell % 3, lane]
            expected[cell] = before * effect if bound.binary else before + effect
        work.variance[row] *= block.variance[group, lane]


@kernel
def set_prefixes(prefixes: np.ndarray, block: Block, bound: Bound, work: Workspace) -> None:
    """Do the work that all subsets of a prefix share. `prefixes` holds places in `block`."""
    for row in range(len(prefixes)):
        _set_masks(prefixes, row, block, work)
        sum_cells(work.masks[row], work.word_weights, work.sums[row])
        _set_model(prefixes[row], row, block, bound, work)


@inner
def _cell_term(first: Any, second: Any, effect: Any, expected: float, binary: bool) -> Any:
    if binary:
        odds = effect * expected
        excess = second - first * odds
        return excess * excess / ((first + second) * odds + _TINY)
    excess = second - first * (effect + expected)
    return excess * excess / (first + _TINY)


@inner
def _measure_tables(
    block: Block, group: int, row: int, binary: bool, unit: float, work: Workspace
) -> None:
    chi_square, occupied = repeat(0.0), repeat(0)
    for cell in range(work.expected.shape[1]):
        for genotype in range(3):
            first = load(work.tables, (3 * cell + genotype, 0))
            second = load(work.tables, (3 * cell + genotype, 1))
            effect = load(block.effects, (group, genotype))
            expected = work.expected[row, cell]
            chi_square += _cell_term(floats(first), floats(second), effect, expected, binary)
            occupied += positive(first + second if binary else first)
    variance = load(block.variance, (group,)) * work.variance[row]
    store(work.chi_square, (0,), chi_square * unit / variance)
    store(work.occupied, (0,), occupied)


@inner
def _keep(block: Block, group: int, lane: int, row: int, at: int, work: Workspace) -> None:
    work.passed[at, 0], work.passed[at, 1] = row, group * LANES + lane
    work.passed_variance[at] = work.variance[row] * block.variance[group, lane]
    for cell in range(len(work.tables)):
        for which in range(2):
            work.passed_tables[at, cell, which] = work.tables[cell, which, lane]


@kernel
def sweep(
    starts: np.ndarray, stop: int, block: Block, strata: Strata, bound: Bound, work: Workspace
) -> int:
    """Join each prefix in hand with the block's SNPs from its start to `stop`; count the passes."""
    n_passed = 0
    for group in range(len(block.planes)):
        planes, complete = block.planes[group], block.complete[group]
        end = min(stop - group * LANES, LANES)
        for row in range(len(starts)):
            start = max(starts[row] - group * LANES, 0)
            if start >= end:
                continue
            count_tables(work.masks[row], work.sums[row], planes, complete, strata, work.tables)
            _measure_tables(block, group, row, bound.binary, strata.unit, work)
            for lane in range(start, end):
                if work.chi_square[0, lane] >= bound.limits[work.occupied[0, lane]]:
                    _keep(block, group, lane, row, n_passed, work)
                    n_passed += 1
    return n_passed
