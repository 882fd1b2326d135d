"""A batch's subsets that pass the first stage, with their tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irp_core.cohort.panel import Panel
from irp_core.search.scan.block import case_odds, load_block, release_pages
from irp_core.search.scan.cost import BLOCK_BYTES, BLOCK_SNPS
from irp_core.search.scan.counting import GROUP, PLANES
from irp_core.search.scan.prefix import list_people, make_prefixes
from irp_core.search.scan.schedule import prefixes, shares
from irp_core.search.scan.strata import Strata
from irp_core.search.scan.sweep import Bound, make_workspace, set_models, sweep

_PREFIXES = 64  # So many share one trip of a group's rows into the cache.


class Tables(NamedTuple):
    """Cells are numbered in base 3 along a row of `subsets`; `strata` describes the sums."""

    subsets: np.ndarray  # int32 [subset, size]: panel indices, anchors first
    sums: np.ndarray  # float64 [subset, cell, sum]
    mean_square: np.ndarray  # float64 [subset]: of a quantitative trait's residuals


def _block_size(strata: Strata) -> int:
    group_bytes = PLANES * len(strata.people) * GROUP // 8
    return min(BLOCK_SNPS, max(BLOCK_BYTES // group_bytes, 1) * GROUP)


def _bound(panel: Panel, strata: Strata, limits: np.ndarray) -> Bound:
    """A cell is filled once the variance of its count is over a half, or it has three people."""
    odds = case_odds(panel) if panel.binary else 0.0
    sparse = 0.5 * (1 + odds) ** 2 / odds if panel.binary else 2
    return Bound(panel.binary, odds, int(sparse / strata.unit), limits)


def passing_tables(
    panel: Panel, strata: Strata, size: int, batch: int, n_batches: int, limits: np.ndarray
) -> Iterator[Tables]:
    """Count one batch's subsets, and yield those whose chi-square reaches its limit."""
    order = np.argsort(~panel.snps.anchor, kind="stable")
    n_anchors = int(panel.snps.anchor.sum()) or panel.n_snps
    bound = _bound(panel, strata, limits)
    block_size = _block_size(strata)
    n_prefixes = _PREFIXES >> max(size - 3, 0) * 2
    listed = make_prefixes(n_prefixes, size - 1, strata)
    work = make_workspace(n_prefixes, size, min(block_size, panel.n_snps))
    calls = panel.planes.view(np.uint8)
    for share in shares(panel.n_snps, n_anchors, size, block_size, batch, n_batches):
        first = share.block.start
        block = load_block(panel, order[first : share.block.stop], strata)
        for chunk in prefixes(share, n_prefixes):
            list_people(calls, order[chunk], strata, listed)
            release_pages(panel.planes)
            set_models(len(chunk), listed, strata, bound, work)
            n = sweep(np.maximum(chunk[:, -1] + 1 - first, 0), listed, block, strata, bound, work)
            if n:
                rows, lasts = work.passed[:n].T
                yield Tables(
                    order[np.column_stack([chunk[rows], first + lasts])].astype(np.int32),
                    work.passed_tables[:n] * strata.unit,
                    work.mean_square[rows] * block.mean_square[lasts],
                )
