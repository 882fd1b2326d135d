"""Corrections for multiple comparisons."""

import numpy as np


def adjust(p: np.ndarray, method: str, n_tests: int) -> np.ndarray:
    """Correct `p` as part of a family of `n_tests`.

    Tests that are missing from `p`, or NaN in it, count as p = 1; NaN stays NaN.
    """
    known = ~np.isnan(p)
    adjusted = np.full(len(p), np.nan)
    if known.any():
        correct = _whole_family if known.sum() == n_tests else _part_of_family
        adjusted[known] = np.minimum(correct(p[known], method, n_tests), 1.0)
    return adjusted


def _whole_family(p: np.ndarray, method: str, n_tests: int) -> np.ndarray:
    from statsmodels.stats.multitest import multipletests

    return multipletests(p, method=method)[1]


def _part_of_family(p: np.ndarray, method: str, n_tests: int) -> np.ndarray:
    """What statsmodels would give after padding `p` with ones, of which there may be billions."""
    from scipy.special import digamma

    family = float(n_tests)
    order = np.argsort(p)
    ahead = np.arange(len(p))
    if method == "bonferroni":
        ranked = p[order] * family
    elif method == "holm":
        ranked = np.maximum.accumulate(p[order] * (family - ahead))
    else:
        harmonic = digamma(family + 1) + np.euler_gamma
        ranked = p[order] * family / (ahead + 1) * {"fdr_bh": 1.0, "fdr_by": harmonic}[method]
        ranked = np.minimum.accumulate(ranked[::-1])[::-1]
    adjusted = np.empty_like(ranked)
    adjusted[order] = ranked
    return adjusted
