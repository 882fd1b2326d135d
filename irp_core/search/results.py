"""One record for each evaluated subset: what batches write and later stages read."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

FAMILIES = ("comparison_p_path", "interaction_p", "any_shape_p")
"""The p-values that are corrected, each as a family of its own."""

RESULT = np.dtype(
    [
        (field, np.int32)
        for field in ("size", "n_people", "n_cases", "path_length", "best_step", "notes")
    ]
    + [("first", np.int64)]  # where its SNPs start in `Results.members`
    + [
        (field, np.float64)
        for field in (
            *("score", "final", "baseline", "margin", "fold_score", "fold_baseline", "r2"),
            *("comparison_p", "statistic", "any_statistic"),
            *FAMILIES,
            *(f"{family}_adj" for family in FAMILIES),
        )
    ]
)
"""A score is an AUC or an R²; `margin` is half the 95% interval of score minus baseline."""


class Results(NamedTuple):
    """A disease's evaluated subsets, best first."""

    records: np.ndarray  # RESULT
    members: np.ndarray  # int32: SNP indices

    def subset(self, row: int) -> np.ndarray:
        """The SNPs of one row."""
        first = self.records["first"][row]
        return np.array(self.members[first : first + self.records["size"][row]])

    def subsets(self, rows: np.ndarray, size: int) -> np.ndarray:
        """The SNPs of rows that all have this size, as [row, snp]."""
        return np.array(self.members[self.records["first"][rows, None] + np.arange(size)])


def is_significant(records: np.ndarray, alpha: float, interaction_test: bool) -> np.ndarray:
    """By either interaction p-value or, without that test, by the comparison of predictions."""
    if not interaction_test:
        return records["comparison_p_path_adj"] <= alpha
    return (records["interaction_p_adj"] <= alpha) | (records["any_shape_p_adj"] <= alpha)


def save_results(folder: Path, results: Results) -> None:
    """Write results into a folder."""
    for name, array in results._asdict().items():
        np.save(folder / f"{name}.npy", array)


def load_results(folder: Path) -> Results:
    """Map what `save_results` wrote."""
    return Results(*(np.load(folder / f"{name}.npy", mmap_mode="r") for name in Results._fields))
