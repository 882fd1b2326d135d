"""A batch's subsets that pass the first stage, with their tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irp_core.cohort.panel import Panel
from irp_core.search.scan.block import case_odds, load_block
from irp_core.search.scan.lanes import LANES
from irp_core.search.scan.schedule import prefixes, shares
from irp_core.search.scan.strata import Strata
from irp_core.search.scan.sweep import Bound, new_workspace, set_prefixes, sweep

_BLOCK_SNPS = 4096
_BLOCK_BYTES = 128 << 20


class Tables(NamedTuple):
    """Cells are numbered in base 3 along a row of `subsets`; `strata` describes the sums."""

    subsets: np.ndarray  # int64 [subset, size]: panel indices, anchors first
    sums: np.ndarray  # float64 [subset, cell, sum]
    variance: np.ndarray  # float64 [subset]: of a quantitative trait, after the main effects


def _block_size(strata: Strata) -> int:
    group_bytes = 3 * len(strata.people) * LANES * 4
    return min(_BLOCK_SNPS, max(_BLOCK_BYTES // group_bytes, 1) * LANES)


def passing_tables(
    panel: Panel, strata: Strata, size: int, batch: int, n_batches: int, limits: np.ndarray
) -> Iterator[Tables]:
    """Count one batch's subsets, and yield those whose chi-square reaches its limit."""
    order = np.argsort(~panel.snps.anchor, kind="stable")
    n_anchors = int(panel.snps.anchor.sum()) or panel.n_snps
    bound = Bound(panel.binary, case_odds(panel) if panel.binary else 0.0, limits)
    block_size = _block_size(strata)
    work = new_workspace(size, strata, min(block_size, panel.n_snps))
    for share in shares(panel.n_snps, n_anchors, size, block_size, batch, n_batches):
        first = share.block.start
        block = load_block(panel, order[first : share.block.stop], strata)
        for chunk in prefixes(share, len(work.masks)):
            if chunk.min() >= first:
                source, places = block, chunk - first
            else:
                snps, places = np.unique(chunk, return_inverse=True)
                source = load_block(panel, order[snps], strata)
            set_prefixes(places.reshape(chunk.shape), source, bound, work)
            n = sweep(chunk[:, -1] + 1 - first, len(share.block), block, strata, bound, work)
            if n:
                rows, lasts = work.passed[:n].T
                yield Tables(
                    order[np.column_stack([chunk[rows], first + lasts])],
                    work.passed_tables[:n] * strata.unit,
                    work.passed_variance[:n].copy(),
                )
