"""Logistic fits of many single SNPs at once, in numpy so that preparing compiles nothing."""

import numpy as np
from scipy.special import expit

_RIDGE = 1e-9  # Keeps a fit solvable when a covariate level has only cases, or no one typed.
_SEPARATED = 12.0  # A log odds ratio this large is on its way to infinity.
_LAST_STEP = 1e-3  # The error after a Newton step is about the step's square.


def solve(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    return np.linalg.solve(information + _RIDGE * np.eye(information.shape[-1]), score)


def fit_without_snps(design: np.ndarray, trait: np.ndarray) -> np.ndarray:
    """Newton's method, with steps damped so that separation cannot throw it off."""
    coefficients = np.zeros(design.shape[1])
    for _ in range(60):
        risk = expit(design @ coefficients)
        score = design.T @ (trait - risk)
        step = solve((design.T * (risk * (1 - risk))) @ design, score)
        coefficients += step / max(1.0, np.abs(design @ step).max() / 4)
        if step @ score < 1e-9:
            break
    return coefficients


class SnpModels:
    """Models that share a design [row, column], and each add one SNP to it."""

    def __init__(self, design: np.ndarray, start: np.ndarray) -> None:
        self._design, self._start = design, np.append(start, 0.0)
        self._pairs = np.triu_indices(design.shape[1])
        small = len(design) * len(self._pairs[0]) <= 1 << 23
        self._products = design[:, self._pairs[0]] * design[:, self._pairs[1]] if small else None

    def slopes(self, copies: np.ndarray, people: np.ndarray, cases: np.ndarray) -> np.ndarray:
        """Each SNP's coefficient, from arrays [snp, row]; NaN where it is infinite."""
        mean = (copies * people).sum(axis=1) / np.maximum(people.sum(axis=1), 1)
        centred = copies - mean[:, None]
        fits = np.tile(self._start, (len(people), 1))
        active = np.arange(len(people))
        for _ in range(40):
            step, gain = self._newton_step(fits[active], centred, people, cases)
            fits[active] += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 2)
            moving = (np.abs(step[:, -1]) > _LAST_STEP) | (gain > _LAST_STEP)
            moving &= np.abs(fits[active, -1]) < _SEPARATED
            if not moving.all():
                active, centred, people, cases = (
                    array[moving] for array in (active, centred, people, cases)
                )
            if not len(active):
                break
        fits[active] = np.nan
        return np.where(np.abs(fits[:, -1]) < _SEPARATED, fits[:, -1], np.nan)

    def _newton_step(
        self, fits: np.ndarray, copies: np.ndarray, people: np.ndarray, cases: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The steps, and the fall in deviance that each promises."""
        design = self._design
        risk = fits[:, :-1] @ design.T
        risk += fits[:, -1:] * copies
        expit(risk, out=risk)
        weight = people * risk
        residual = cases - weight
        weight *= 1 - risk
        information = np.empty((*fits.shape, fits.shape[1]))
        information[:, :-1, :-1] = self._shared_information(weight)
        weight *= copies
        information[:, -1, :-1] = information[:, :-1, -1] = weight @ design
        information[:, -1, -1] = np.einsum("sr,sr->s", weight, copies)
        score = np.column_stack([residual @ design, np.einsum("sr,sr->s", residual, copies)])
        step = solve(information, score[:, :, None])[:, :, 0]
        return step, (step * score).sum(axis=1)

    def _shared_information(self, weight: np.ndarray) -> np.ndarray:
        design, (first, second) = self._design, self._pairs
        if self._products is None:
            return np.array([(design.T * row) @ design for row in weight])
        information = np.empty((len(weight), design.shape[1], design.shape[1]))
        information[:, first, second] = information[:, second, first] = weight @ self._products
        return information
