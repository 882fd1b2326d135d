"""Populations with a known risk in each genotype cell, and case-control studies of them."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from irp_core.cohort.simulate import pattern_score


class Truth(NamedTuple):
    """A population and a study of it."""

    log_odds: np.ndarray  # [cell], up to a constant
    shares: np.ndarray  # [cell]
    n_cases: int = 2000
    n_controls: int = 3000

    @property
    def size(self) -> int:
        return round(np.log(len(self.shares)) / np.log(3))


def grid(size: int) -> np.ndarray:
    """Every genotype cell, as uint8 [snp, cell]."""
    return np.array(list(product(range(3), repeat=size)), np.uint8).T


def cell_shares(size: int, frequency: float, correlation: float = 0.0) -> np.ndarray:
    """Hardy-Weinberg shares, with this correlation between neighbouring SNPs' alleles."""
    haplotypes = np.array(list(product(range(2), repeat=size)))
    fresh = np.where(haplotypes, frequency, 1 - frequency)
    copied = haplotypes[:, 1:] == haplotypes[:, :-1]
    chance = fresh[:, 0] * (correlation * copied + (1 - correlation) * fresh[:, 1:]).prod(axis=1)
    code = haplotypes @ 3 ** np.arange(size)[::-1]
    return np.bincount(np.add.outer(code, code).ravel(), np.outer(chance, chance).ravel(), 3**size)


def interaction(pattern: str, size: int, log_odds_ratio: float, frequency: float = 0.3) -> Truth:
    """A pure interaction among independent SNPs."""
    return Truth(log_odds_ratio * pattern_score(pattern, grid(size)), cell_shares(size, frequency))


def class_shares(truth: Truth, prevalence: float) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's share of the controls, and of the cases."""
    reach = 40 + np.abs(truth.log_odds).max()
    intercept = brentq(
        lambda b: truth.shares @ expit(b + truth.log_odds) - prevalence, -reach, reach
    )
    risk = expit(intercept + truth.log_odds)
    controls, cases = truth.shares * (1 - risk), truth.shares * risk
    return controls / controls.sum(), cases / cases.sum()
