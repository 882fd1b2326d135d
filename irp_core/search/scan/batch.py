"""One batch of the scan: from a panel to the subsets that deserve a full evaluation."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import chdtrc, chdtri

from irp_core.cohort.panel import Panel, People, Snps, pack
from irp_core.search.scan.candidates import Candidates, merge_candidates
from irp_core.search.scan.strata import stratify
from irp_core.search.scan.tables import Tables, passing_tables

__all__ = ["Candidates", "merge_candidates", "scan_batch", "warm_up"]


def _any_shape_p(tables: Tables, binary: bool) -> np.ndarray:
    size = tables.subsets.shape[1]
    cells = np.array(list(product(range(3), repeat=size)))
    design = np.column_stack([np.ones(len(cells)), cells == 1, cells == 2])
    total = tables.sums[:, :, 1]
    n = tables.sums.sum(axis=2) if binary else tables.sums[:, :, 0]
    eta = np.zeros_like(n)
    for _ in range(8):
        mean = 1 / (1 + np.exp(-eta)) if binary else eta
        weight, residual = n * mean * (1 - mean) if binary else n, total - n * mean
        information = (design.T * weight[:, None]) @ design + 1e-6 * np.eye(design.shape[1])
        eta = eta + np.linalg.solve(information, (residual @ design)[..., None])[..., 0] @ design.T
    chi_square = (residual**2 / np.maximum(weight, 1e-9)).sum(axis=1) / tables.variance
    return chdtrc(np.maximum((n > 0).sum(axis=1) - design.shape[1], 1), chi_square)


def scan_batch(
    panel: Panel,
    size: int,
    batch: int,
    n_batches: int,
    *,
    alpha: float,
    n_tests: int,
    cap: int,
    exclude_linked: bool,
) -> Candidates:
    """Screen one of `n_batches` equal shares of the subsets of this size."""
    level = min(300 / n_tests, 1.0)
    freedom = np.maximum(np.arange(3**size + 1) - 1 - 2 * size, 1)
    limits = chdtri(freedom, level).astype(np.float32)
    strata = stratify(panel)

    def parts() -> Iterator[Candidates]:
        yield Candidates(np.empty((0, size), np.int32), np.empty(0), 0)
        for tables in passing_tables(panel, strata, size, batch, n_batches, limits):
            p = _any_shape_p(tables, panel.binary)
            subsets = np.sort(tables.subsets[p <= level], axis=1).astype(np.int32)
            yield Candidates(subsets, -np.log10(p[p <= level] + 1e-300), len(subsets))

    return merge_candidates(parts(), cap)


def warm_up() -> None:
    """Compile every kernel of the scan."""
    rng = np.random.default_rng(0)
    names, zeros = np.arange(64).astype(str), np.zeros(64, dtype=np.int64)
    people = People(names, names, np.repeat([0.0, 1.0], 32), zeros, np.empty((64, 0)))
    few, none = names[:3], zeros[:3]
    snps = Snps(few, none, none, few, few, none, none.astype(bool))
    panel = Panel(people, snps, pack(rng.integers(3, size=(3, 64))), True)
    scan_batch(panel, 2, 0, 1, alpha=0.05, n_tests=3, cap=3, exclude_linked=True)
