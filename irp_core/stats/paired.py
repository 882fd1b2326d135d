"""The paired comparison of two models' squared errors, on entries of people predicted alike."""

import numpy as np

from irp_core.jit import kernel
from irp_core.stats.delong import Comparison

ROUNDING = 1e-7
"""Models whose squared errors differ by less than this share of the variance are the same model."""


@kernel
def compare_errors(
    people: np.ndarray,
    total: np.ndarray,
    squares: np.ndarray,
    predictions: np.ndarray,
    baseline: np.ndarray,
) -> Comparison:
    """Both models' R², and the variance of their difference as a paired t-test estimates it.

    `total` and `squares` are each entry's sums of the response and of its square.
    """
    n = grand_total = grand_squares = errors = gain = gain_squares = 0.0
    for i in range(len(people)):
        n += people[i]
        grand_total += total[i]
        grand_squares += squares[i]
        mean = total[i] / people[i]
        within = max(squares[i] - mean * total[i], 0.0)
        errors += within + people[i] * (mean - baseline[i]) ** 2
        # A person gains (y - baseline)² - (y - prediction)², which is linear in y.
        slope = 2.0 * (predictions[i] - baseline[i])
        mean_gain = slope * (mean - 0.5 * (predictions[i] + baseline[i]))
        gain += people[i] * mean_gain
        gain_squares += people[i] * mean_gain**2 + slope**2 * within
    spread = grand_squares - grand_total**2 / n
    variance = (gain_squares - gain**2 / n) / (n - 1.0)
    if variance <= (ROUNDING * spread / n) ** 2:
        variance = 0.0
    return Comparison(1 - (errors - gain) / spread, 1 - errors / spread, n * variance / spread**2)
