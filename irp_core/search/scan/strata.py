"""People in strata of equal weight, so that counting bits can add up any trait.

A table of the scan has two sums a cell, over the people in it:

- Case-control: controls and cases. With covariates, each person counts in proportion to the
  residual of the covariates' fit. As in the Mantel-Haenszel estimate, the ratio of the two sums
  then follows the adjusted odds ratio, so the table can be read like one without covariates.
- Quantitative: people, and their residuals in standard deviations.
"""

from typing import NamedTuple

import numpy as np

from irp_core.cohort.panel import Panel

WORD = 32
"""People in one word."""

# Rounding to these steps blurs 0.5% of a residual's variance, and 0.1% of a weight's.
_RESIDUAL_STEP = 0.25
_LOG_WEIGHT_STEP = 0.1
_LIGHTEST_STRATUM = 0.01


class Strata(NamedTuple):
    """Each stratum fills whole words. Weights are integers, so that empty cells sum to zero."""

    people: np.ndarray  # int64 [word, bit]: panel indices, and -1 for padding
    ends: np.ndarray  # int64 [stratum]: the word after its last
    weights: np.ndarray  # int32 [stratum, sum]: what one person adds, in units
    unit: float


def covariate_residuals(panel: Panel) -> np.ndarray:
    """The trait minus what the covariates alone predict."""
    trait = panel.people.trait
    design = np.column_stack([np.ones(panel.n_people), panel.people.covariates])
    if not panel.binary:
        residuals = trait - design @ np.linalg.solve(design.T @ design, design.T @ trait)
        return residuals / (residuals.std() or 1.0)
    b = np.zeros(design.shape[1])
    for _ in range(12):
        p = 1 / (1 + np.exp(-design @ b))
        b += np.linalg.solve((design.T * (p * (1 - p))) @ design, design.T @ (trait - p))
    return trait - p


def _case_control_weights(trait: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, ...]:
    classes = np.column_stack([1 - trait, trait])
    weights = classes * np.abs(residuals)[:, None]
    weights *= classes.sum(axis=0) / weights.sum(axis=0)
    level = np.log(np.maximum(weights.sum(axis=1), _LIGHTEST_STRATUM)) / _LOG_WEIGHT_STEP
    return weights, 2 * np.rint(level) + trait


def stratify(panel: Panel, residuals: np.ndarray) -> Strata:
    """Group people whose weights are nearly the same, and give each the mean of the group."""
    if panel.binary:
        weights, label = _case_control_weights(panel.people.trait, residuals)
    else:
        weights = np.column_stack([np.ones(panel.n_people), residuals])
        label = np.rint(residuals / _RESIDUAL_STEP)
    order = np.argsort(label, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    padded = [np.pad(group, (0, -len(group) % WORD), constant_values=-1) for group in groups]
    # No sum exceeds the number of people, so none overflows in these units.
    unit = 2.0 ** (panel.n_people.bit_length() - 30)
    return Strata(
        people=np.concatenate(padded).reshape(-1, WORD),
        ends=np.cumsum([len(group) // WORD for group in padded]),
        weights=np.rint([weights[group].mean(axis=0) / unit for group in groups]).astype(np.int32),
        unit=unit,
    )
