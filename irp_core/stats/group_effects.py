"""Regression with a free effect for each of many groups, beside a few covariates.

The groups' block of the information matrix is diagonal, so only the covariates need a solve.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

_MAX_ITERATIONS = 100
_CONVERGED = 1e-12
_LONGEST_MOVE = 3.0


class Rows(NamedTuple):
    """A row stands for `people` with the same covariates."""

    people: np.ndarray
    total: np.ndarray  # the cases, or the sum of the response
    covariates: np.ndarray  # [row, covariate]
    binary: bool


class GroupEffects(NamedTuple):
    """A fit whose linear predictor is `effect[group] + offset`."""

    effect: np.ndarray  # [group]
    offset: np.ndarray  # [row]
    weight: np.ndarray  # [group]: its information
    centre: np.ndarray  # [group, covariate]: the weighted means
    covariance: np.ndarray  # of the covariates' coefficients, at unit dispersion

    def contrast_variance(self, reference: int) -> np.ndarray:
        """The variance of each effect minus the reference group's, at unit dispersion."""
        apart = self.centre - self.centre[reference]
        shared = ((apart @ self.covariance) * apart).sum(axis=1)
        return 1 / self.weight + 1 / self.weight[reference] + shared


def fit_group_effects(rows: Rows, group: np.ndarray) -> GroupEffects:
    """Fit by Newton steps. Groups are numbered from 0, and none is empty."""
    people, total, covariates, binary = rows
    cases, everyone = np.bincount(group, total), np.bincount(group, people)
    effect = np.zeros(len(cases))
    if binary:
        effect = np.log(np.maximum(cases, 1e-13) / np.maximum(everyone - cases, 1e-13))
    offset, centre = np.zeros(len(people)), np.zeros((len(effect), covariates.shape[1]))
    for _ in range(_MAX_ITERATIONS):
        eta = effect[group] + offset
        variance = people * np.maximum(expit(eta) * expit(-eta), 1e-300) if binary else people
        residual = total - people * (expit(eta) if binary else eta)
        weight = np.bincount(group, variance)
        for column, values in enumerate(covariates.T):
            centre[:, column] = np.bincount(group, variance * values) / weight
        within = covariates - centre[group]
        covariance = _inverse((within.T * variance) @ within, variance.sum())
        slope_step = covariance @ (within.T @ residual)
        effect_step = np.bincount(group, residual) / weight - centre @ slope_step
        move = effect_step[group] + covariates @ slope_step
        if move @ residual < _CONVERGED:
            break
        # Far moves are safe only away from zero, where the curvature falls.
        towards_zero = np.abs(move[move * eta <= 0]).max(initial=0.0) if binary else 0.0
        share = _LONGEST_MOVE / max(towards_zero, _LONGEST_MOVE)
        effect, offset = effect + share * effect_step, offset + share * covariates @ slope_step
    return GroupEffects(effect, offset, weight, centre, covariance)


def _inverse(information: np.ndarray, scale: float) -> np.ndarray:
    """A direction without information gets a huge variance, not a division by zero."""
    return np.linalg.inv(information + 1e-12 * max(scale, 1.0) * np.eye(len(information)))


def with_half_counts(rows: Rows, group: np.ndarray) -> Rows:
    """Add half a case and half a control to each group that has only one of the two."""
    people, cases = np.bincount(group, rows.people), np.bincount(group, rows.total)
    padded = ((cases == 0) | (cases == people))[group] * rows.people / people[group]
    return rows._replace(people=rows.people + padded, total=rows.total + padded / 2)
