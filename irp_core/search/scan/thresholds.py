"""How far a subset must get at each stage of the screen.

All follow from the Bonferroni level, whatever the correction. The margins come from simulations;
`validation/scan_recall.py` checks them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from irp_core.search.tail import FLOOR

_SLACK, _PER_FREEDOM = 14.0, 1.2
_AFFORDABLE_FITS = 20_000
_ROUGH_MARGIN = 3.0
_BEYOND_DOUBT = 8.0


class Thresholds(NamedTuple):
    """Scores are -log10 of p-values."""

    level: float
    limits: np.ndarray  # float32 [filled cells]: the first stage's least chi-square
    least: float  # the least rough score
    certain: float  # a rough score for Q that needs no trial


def _limits(size: int, level: float, n_tests: int) -> np.ndarray:
    """A significant T takes one significant contrast, and the other freedoms add their noise.

    Where the second stage can afford it, the limit is lower still.
    """
    freedom = np.maximum(np.arange(3**size + 1) - 1 - 2 * size, 1)
    needed = ndtri(min(level, 0.5)) ** 2 - _SLACK + _PER_FREEDOM * freedom
    affordable = chdtri(freedom, min(_AFFORDABLE_FITS / n_tests, 1.0))
    return np.maximum(np.minimum(needed, affordable), 0).astype(np.float32)


def make_thresholds(size: int, alpha: float, n_tests: int) -> Thresholds:
    """For subsets of this size, in a search of `n_tests` subsets of all sizes."""
    n_tests = max(n_tests, 1)
    level = max(alpha / n_tests, FLOOR)
    score, limits = -math.log10(level), _limits(size, level, n_tests)
    return Thresholds(level, limits, score - _ROUGH_MARGIN, score + _BEYOND_DOUBT)
