"""Panels in memory, for the checks and the benchmark of the scan."""

import numpy as np

from irp_core.cohort.panel import Panel, People, Snps, pack


def random_genotypes(
    rng: np.random.Generator, frequencies: np.ndarray, n_people: int
) -> np.ndarray:
    """Unlinked SNPs in Hardy-Weinberg proportions, as uint8 [snp, person]."""
    levels = 1 << 16
    draws = rng.integers(levels, size=(2, len(frequencies), n_people), dtype=np.uint16)
    return (draws < (frequencies[:, None] * levels).astype(np.int32)).sum(axis=0, dtype=np.uint8)


def make_panel(
    genotypes: np.ndarray, trait: np.ndarray, covariates: np.ndarray | None = None
) -> Panel:
    """A panel with two folds. A boolean trait is case-control, and any other quantitative."""
    n_snps, n_people = genotypes.shape
    binary = trait.dtype == bool
    fold = np.zeros(n_people, dtype=np.int64)
    order = np.argsort(trait, kind="stable") if binary else np.arange(n_people)
    for members in (trait[order], ~trait[order]) if binary else (fold == 0,):
        fold[members] = np.arange(members.sum()) >= members.sum() // 2
    columns = np.empty((n_people, 0)) if covariates is None else covariates[order].astype(float)
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    ids, names = order.astype(str), np.char.add("snp", np.arange(n_snps).astype(str))
    zeros = np.zeros(n_snps, dtype=np.int64)
    return Panel(
        People(ids, ids, trait[order].astype(float), fold, columns),
        Snps(names, zeros, zeros, np.full(n_snps, "A"), np.full(n_snps, "G"), zeros, zeros > 0),
        pack(genotypes.take(order, axis=1)),
        binary,
    )
