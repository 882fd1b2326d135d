"""A run of SNPs laid out for counting, with the effect that each has on its own."""

import mmap
from typing import Any, NamedTuple

import numpy as np

from irp_core.cohort.panel import Panel
from irp_core.search.scan.counting import count_tables, spread_people
from irp_core.search.scan.lanes import LANES
from irp_core.search.scan.strata import Strata

_CACHE_LINE = 64
_LEAST_VARIANCE = 1e-3


class Block(NamedTuple):
    """SNP `i` of the block is lane `i % LANES` of group `i // LANES`."""

    planes: np.ndarray  # int32 [group, genotype, word, lane]: a bit for each person
    complete: np.ndarray  # bool [group]: no call is missing
    effects: np.ndarray  # float32 [group, genotype, lane]: odds ratio, or mean residual
    variance: np.ndarray  # float32 [group, lane]: the share of a quantitative trait's that is left


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An int32 array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.empty(size + _CACHE_LINE // 4, dtype=np.int32)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[start : start + size].reshape(shape)


def _release_pages(planes: np.ndarray) -> None:
    """Unmap what was read of a panel's file, which would otherwise count as the job's memory."""
    owner: Any = planes
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def _genotype_sums(planes: np.ndarray, strata: Strata, weights: np.ndarray) -> np.ndarray:
    """Each SNP's own table under other `weights`, as float64 [sum, group, genotype, lane]."""
    everyone = np.full((3, planes.shape[2]), -1, dtype=np.int32)
    unused = np.zeros((3, 2), dtype=np.int32)
    tables = np.empty((len(planes), 9, 2, LANES), dtype=np.int32)
    strata = strata._replace(weights=weights)
    for group, table in zip(planes, tables, strict=True):
        count_tables(everyone, unused, group, False, strata, table)
    return np.moveaxis(tables[:, :3], 2, 0) * strata.unit


def _variance_left(planes: np.ndarray, strata: Strata, sums: np.ndarray) -> np.ndarray:
    """The variance within a SNP's genotypes. At most 1, to err towards passing subsets."""
    squares = np.rint(strata.weights.astype(np.float64) ** 2 * strata.unit).astype(np.int32)
    people, total = _genotype_sums(planes, strata, squares)
    within = (total - sums**2 / np.maximum(people, 1)).sum(axis=1)
    return np.clip(within / np.maximum(people.sum(axis=1), 1), _LEAST_VARIANCE, 1)


def load_block(panel: Panel, snps: np.ndarray, strata: Strata) -> Block:
    """Lay out the SNPs with these panel indices. The last one also fills the spare lanes."""
    groups = snps[np.minimum(np.arange(len(snps) + -len(snps) % LANES), len(snps) - 1)]
    groups = groups.reshape(-1, LANES)
    planes = aligned((len(groups), 3, len(strata.people), LANES))
    for members, group in zip(groups, planes, strict=True):
        bits = panel.planes[members].view(np.int32).transpose(1, 2, 0)
        spread_people(np.ascontiguousarray(bits), strata.people, group)
    _release_pages(panel.planes)

    called = np.bitwise_or.reduce(planes, axis=1)
    everyone = np.packbits(strata.people >= 0, axis=1, bitorder="little").view(np.int32)
    complete = (called == everyone).all(axis=(1, 2))
    first, second = _genotype_sums(planes, strata, strata.weights)
    if panel.binary:
        odds = case_odds(panel)
        # One more person at the overall odds keeps every ratio finite and above zero.
        effects = (second * (1 + odds) / odds + 1) / (first * (1 + odds) + 1)
        variance = np.ones(groups.shape)
    else:
        effects = second / np.maximum(first, 1)
        variance = _variance_left(planes, strata, second)
    return Block(
        planes,
        complete,
        np.ascontiguousarray(effects, dtype=np.float32),
        np.ascontiguousarray(variance, dtype=np.float32),
    )


def case_odds(panel: Panel) -> float:
    """Cases for each control."""
    share = float(panel.people.trait.mean())
    return share / (1 - share)
