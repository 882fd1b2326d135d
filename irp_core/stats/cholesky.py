"""Cholesky factors of small matrices that may be singular."""

import math

import numpy as np

from irp_core.jit import inner


@inner
def factorise(matrix: np.ndarray, size: int, relative: float, absolute: float) -> int:
    """Replace the lower triangle by its Cholesky factor, and return the rank.

    A column that the earlier ones account for becomes zero. That is so when what is left of its
    diagonal entry is at most `relative` times that entry, plus `absolute`.
    """
    rank = 0
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        kept = pivot > relative * matrix[j, j] + absolute
        rank += kept
        matrix[j, j] = math.sqrt(pivot) if kept else 0.0
        inverse = 1.0 / matrix[j, j] if kept else 0.0
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry * inverse
    return rank


@inner
def solve_lower(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Replace `vector` by L⁻¹ vector, with 0 for each dropped column."""
    for i in range(size):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry / factor[i, i] if factor[i, i] > 0 else 0.0


@inner
def solve_upper(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Replace `vector` by L'⁻¹ vector, with 0 for each dropped column."""
    for i in range(size - 1, -1, -1):
        entry = vector[i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * vector[k]
        vector[i] = entry / factor[i, i] if factor[i, i] > 0 else 0.0
