"""Merging a disease's results: correct the p-values, and put the best subsets first."""

from collections.abc import Iterable

import numpy as np

from irp_core.search.results import FAMILIES, RESULT, Results
from irp_core.stats.multiplicity import adjust


def merge(chunks: Iterable[tuple[np.ndarray, np.ndarray]]) -> Results:
    """Join chunks of (subsets [row, snp], records)."""
    members, records = [np.empty(0, np.int32)], [np.empty(0, RESULT)]
    for chunk_subsets, chunk_records in chunks:
        members.append(chunk_subsets.ravel())
        records.append(chunk_records)
    merged = Results(np.concatenate(records), np.concatenate(members))
    sizes = merged.records["size"]
    merged.records["first"] = np.cumsum(sizes, dtype=np.int64) - sizes
    return merged


def correct(records: np.ndarray, method: str, n_tests: int) -> None:
    """Fill in the corrected p-values."""
    for family in FAMILIES:
        records[f"{family}_adj"] = adjust(np.ascontiguousarray(records[family]), method, n_tests)


def best_first(results: Results) -> Results:
    """Sort by interaction p-value, then statistic. Untested subsets follow, by their comparison."""
    records = results.records
    tested = ~np.isnan(records["interaction_p"])
    p = np.where(tested, records["interaction_p"], 2 + records["comparison_p_path"])
    strength = np.where(tested, records["statistic"], records["score"])
    return results._replace(records=records.take(np.lexsort((-strength, p))))
