"""The subsets of a range of ranks, in chunks of SNP indices."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from irp_core.cohort.panel import Panel
from irp_core.search.linkage import is_linked
from irp_core.search.ranks import subsets_from


def subset_chunks(panel: Panel, size: int, ranks: range, chunk_size: int) -> Iterator[np.ndarray]:
    """Chunks of int32 [subset, snp], ascending in each row."""
    anchors_first = np.argsort(~panel.snps.anchor, kind="stable").astype(np.int32)
    subsets = islice(subsets_from(ranks.start, panel.n_snps, size), len(ranks))
    while len(chunk := np.fromiter(chain.from_iterable(islice(subsets, chunk_size)), np.int32)):
        yield np.sort(anchors_first[chunk.reshape(-1, size)], axis=1)


def without_linked(panel: Panel, subsets: np.ndarray) -> np.ndarray:
    """The subsets whose SNPs are neither correlated nor close together."""
    chrom, pos = panel.snps.chrom, panel.snps.pos
    linked = [is_linked(panel.planes, chrom, pos, subset) for subset in subsets]
    return subsets[~np.array(linked, bool)]
