"""One batch of the scan: from a panel to the subsets that deserve a full evaluation."""

from itertools import chain

import numpy as np

from irp_core.cohort.panel import Panel, People, Snps, pack
from irp_core.search.linkage import is_linked
from irp_core.search.sample import make_sample
from irp_core.search.scan.candidates import Candidates, merge_candidates
from irp_core.search.scan.rough import make_rough, rough_scores
from irp_core.search.scan.strata import stratify
from irp_core.search.scan.tables import Tables, passing_tables
from irp_core.search.scan.thresholds import Thresholds, make_thresholds
from irp_core.search.scan.trial import Trial

__all__ = ["Candidates", "merge_candidates", "scan_batch", "warm_up"]

_SEED = 0  # Not the run's: which subsets get evaluated does not depend on that.


class _Screen:
    """The stages after the first, for subsets of one size."""

    def __init__(
        self, panel: Panel, size: int, thresholds: Thresholds, exclude_linked: bool
    ) -> None:
        self.sample, self.strata = make_sample(panel, _SEED), stratify(panel)
        self.thresholds, self.exclude_linked = thresholds, exclude_linked
        self.rough = make_rough(self.sample, self.strata, size)
        self.trial = Trial(self.sample, size)

    def _survives(self, subset: np.ndarray, certain: bool) -> bool:
        sample = self.sample
        if self.exclude_linked and is_linked(sample.planes, sample.chrom, sample.pos, subset):
            return False
        return certain or self.trial.may_reach(subset, self.thresholds.level)

    def survivors(self, tables: Tables) -> Candidates:
        scores = np.empty((len(tables.subsets), 2))
        rough_scores(self.rough, tables, self.thresholds.least, scores)
        score, subsets = scores.max(axis=1), np.sort(tables.subsets, axis=1)
        kept = [
            row
            for row in np.flatnonzero(score >= self.thresholds.least)
            if self._survives(subsets[row], scores[row, 1] >= self.thresholds.certain)
        ]
        return Candidates(subsets[kept], score[kept], len(kept))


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
    """Screen one of `n_batches` equal shares of the subsets of this size: 2, 3 or 4.

    The subsets that may be significant at `alpha / n_tests` pass, and the best `cap` are returned.
    """
    thresholds = make_thresholds(size, alpha, n_tests)
    screen = _Screen(panel, size, thresholds, exclude_linked)
    tables = passing_tables(panel, screen.strata, size, batch, n_batches, thresholds.limits)
    nothing = Candidates(np.empty((0, size), np.int32), np.empty(0), 0)
    return merge_candidates(chain([nothing], map(screen.survivors, tables)), cap)


def warm_up() -> None:
    """Compile every kernel of the scan."""
    rng = np.random.default_rng(0)
    names, trait = np.arange(64).astype(str), np.repeat([0.0, 1.0], 32)
    people = People(names, names, trait, np.arange(64) // 16 % 2, np.empty((64, 0)))
    few, zeros = names[:3], np.zeros(3, dtype=np.int64)
    snps = Snps(few, zeros, zeros, few, few, zeros, zeros.astype(bool))
    panel = Panel(people, snps, pack(rng.integers(3, size=(3, 64))), True)
    scan_batch(panel, 2, 0, 1, alpha=0.05, n_tests=3, cap=3, exclude_linked=True)
