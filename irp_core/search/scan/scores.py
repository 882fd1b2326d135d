"""Tail probabilities by formula. A *score* is -log10 of a p-value."""

import math

import numpy as np

from irp_core.jit import kernel

_FAR = 30.0  # From about here on, erfc underflows.
_BISECTIONS = 24


@kernel
def normal_score(z: float) -> float:
    """Of the upper tail of a standard normal."""
    if z < _FAR:
        return -math.log10(0.5 * math.erfc(z / math.sqrt(2.0)))
    return (0.5 * z * z + math.log(z * math.sqrt(2 * math.pi))) / math.log(10.0)


@kernel
def chi_square_score(value: float, weights: np.ndarray, freedom: np.ndarray) -> float:
    """Of the upper tail of a weighted sum of chi-squares, by Barndorff-Nielsen's saddlepoint.

    The score is 0 up to a little above the mean.
    """
    mean = largest = 0.0
    for term in range(len(freedom)):
        mean += weights[term] * freedom[term]
        largest = max(largest, weights[term])
    if not value > 1.1 * mean:
        return 0.0
    low, high = 0.0, 1 / largest  # These enclose twice the saddlepoint.
    for _ in range(_BISECTIONS):
        middle, mean = 0.5 * (low + high), 0.0
        for term in range(len(freedom)):
            mean += freedom[term] * weights[term] / (1 - middle * weights[term])
        low, high = (middle, high) if mean < value else (low, middle)
    deviance, curvature = low * value, 0.0
    for term in range(len(freedom)):
        deviance += freedom[term] * math.log1p(-low * weights[term])
        curvature += freedom[term] * (low * weights[term] / (1 - low * weights[term])) ** 2 / 2
    root = math.sqrt(deviance)
    return normal_score(root + 0.5 * math.log(curvature / deviance) / root)
