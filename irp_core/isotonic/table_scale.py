"""Rounding a real-valued table to the integers that both engines work on.

Scales are powers of two, so that counts and other short binary fractions stay exact.
"""

import math

import numpy as np

from irp_core.jit import inner

WEIGHT_BITS = 26
SUM_BITS = 35


@inner
def _scale_for(total: float, bits: int) -> float:
    """The power of two that brings `total` just under 2**bits."""
    return math.ldexp(1.0, bits - math.frexp(max(total, 1e-100))[1])


@inner
def round_weights(weights: np.ndarray, n_points: int, rounded: np.ndarray) -> float:
    """Round weights up, so that none is lost. Returns the scale: rounded over real."""
    total = 0.0
    for point in range(n_points):
        total += weights[point]
    scale = _scale_for(total, WEIGHT_BITS)
    for point in range(n_points):
        rounded[point] = math.ceil(weights[point] * scale)
    return scale


@inner
def round_sums(sums: np.ndarray, n_points: int, rounded: np.ndarray) -> float:
    """Round sums to the nearest integer. Returns the scale: rounded over real."""
    total = 0.0
    for point in range(n_points):
        total += abs(sums[point])
    scale = _scale_for(total, SUM_BITS)
    for point in range(n_points):
        rounded[point] = np.int64(np.rint(sums[point] * scale))
    return scale
