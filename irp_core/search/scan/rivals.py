"""Whether a table's T can be significant, from a few IRP paths instead of thousands.

T grows as the residuals move further along the pattern that the path fitted to them. So a null
table with a given T shows that this T is about as likely as that table's contrast, or likelier.
The observed table is one such. A *rival* is another: noise of a chosen deviance, all of it spent
on the latest pattern. A few rounds of this find a pattern that makes the most of its deviance.
"""

import math
from typing import NamedTuple

import numpy as np

from irp_core.jit import inner
from irp_core.search.scan.noise import Noise, deviance_of, reach
from irp_core.search.scan.scores import normal_score
from irp_core.search.statistic import Surface, Weighting, monotone_statistic
from irp_core.stats.normal import lower_quantile
from irp_core.stats.regression import dot_row

_RIVALS = 4
_RESCALINGS = 12
_SLACK = 0.03


class Cells(NamedTuple):
    """What the second stage knows of each point of a fitted table."""

    noise: Noise
    loading: np.ndarray  # [column, point]: as in `null_draws`
    leverage: np.ndarray
    stretch: np.ndarray  # the observed chi-square over its deviance
    ones: np.ndarray
    freedom: np.ndarray  # the point's share of the residual degrees of freedom
    pattern: np.ndarray
    rival: np.ndarray  # its residuals


@inner
def _remove_main_effects(
    values: np.ndarray, onto: np.ndarray, along: np.ndarray, n_columns: int, n_points: int
) -> None:
    for column in range(n_columns):
        main_effect = dot_row(onto, column, values, n_points)
        for point in range(n_points):
            values[point] -= main_effect * along[column, point]


@inner
def _set_step(cuts: np.ndarray, members: np.ndarray, pattern: np.ndarray) -> None:
    """The fit after these cuts, on any scale."""
    for point in range(len(pattern)):
        pattern[point] = 0.0
    for cut in cuts:
        lower, upper = cut.lower_sum / cut.lower_weight, cut.upper_sum / cut.upper_weight
        for position in range(cut.start, cut.stop):
            pattern[members[position]] = lower if position < cut.middle else upper


@inner
def _contrast_score(cells: Cells, residual: np.ndarray, variance: np.ndarray) -> float:
    contrast = squares = 0.0
    for point in range(len(variance)):
        contrast += cells.pattern[point] * residual[point]
        squares += cells.pattern[point] ** 2 * variance[point] * cells.stretch[point]
    return normal_score(contrast / math.sqrt(squares)) if contrast > 0 else 0.0


@inner
def _set_rival(cells: Cells, variance: np.ndarray, deviance: float) -> bool:
    """Scale `pattern` to just under this deviance, if the cells can reach that far."""
    aim, squares = (1 - _SLACK) * deviance, 0.0
    for point in range(len(variance)):
        squares += cells.pattern[point] ** 2 * variance[point]
    scale = math.sqrt(aim / squares)
    for _ in range(_RESCALINGS if squares > 0 else 0):
        clipped = free = 0.0
        for point in range(len(variance)):
            low, high = reach(cells.noise, point)
            wanted = scale * cells.pattern[point] * variance[point]
            residual = cells.rival[point] = min(max(wanted, low), high)
            spent = deviance_of(cells.noise, point, residual) if residual != 0 else 0.0
            clipped, free = (
                (clipped, free + spent) if residual == wanted else (clipped + spent, free)
            )
        if abs(clipped + free - aim) <= _SLACK * deviance:
            return True
        scale *= min(math.sqrt((aim - clipped) / free), 3.0) if clipped < aim else 0.6
    return False


@inner
def monotone_score(
    surface: Surface, cells: Cells, weighting: Weighting, n_columns: int, least: float
) -> float:
    """The score of the observed contrast; or 0 if a table of score `least` has as large a T."""
    deviance = lower_quantile(min(10**-least, 0.5)) ** 2
    n_points, residual = weighting.n_points, surface.residual
    variance, observed, score = surface.variance[:n_points], 0.0, 0.0
    for rivals in range(_RIVALS + 1):
        statistic, steps = monotone_statistic(surface, weighting, residual, -np.inf, np.inf)
        _set_step(surface.path.cuts[:steps], surface.path.members, cells.pattern)
        _remove_main_effects(cells.pattern, cells.loading, cells.leverage, n_columns, n_points)
        if rivals == 0:
            observed, score = statistic, _contrast_score(cells, residual, variance)
            if score < least:
                return 0.0
        elif statistic >= observed:
            return 0.0
        if not _set_rival(cells, variance, deviance):
            break
        residual = cells.rival
        _remove_main_effects(residual, cells.leverage, cells.loading, n_columns, n_points)
    return score
