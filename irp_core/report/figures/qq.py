"""The QQ plot of a search's p-values."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy.special import betaincinv

from irp_core.report.figures.style import BLUE, FAINT, MUTED, ORANGE, chart

_RANKS = 250


def _ranks(n: int) -> np.ndarray:
    """From 1: all the first, then ever fewer, since their points would overlap."""
    return np.unique(np.geomspace(1, n, _RANKS).round().astype(np.int64))


def qq_points(p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed -log10 p, at some ranks among the known p-values."""
    known = np.sort(p[~np.isnan(p)])
    ranks = _ranks(len(known))
    return -np.log10(ranks / (len(known) + 1)), -np.log10(known[ranks - 1])


def qq_chart(families: Mapping[str, np.ndarray]) -> Figure:
    """One or two named families, which are known for the same subsets, and for at least one."""
    figure, axes = chart("QQ plot", "Expected −log₁₀ p", "Observed −log₁₀ p", height=380)
    n = max(np.count_nonzero(~np.isnan(p)) for p in families.values())
    ranks = _ranks(n)[::-1]
    band = (-np.log10(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.025, 0.975))
    expected = -np.log10(ranks / (n + 1))
    axes.fill_between(expected, *band, color=FAINT, linewidth=0)
    axes.plot([0, expected[-1]], [0, expected[-1]], color=MUTED, linewidth=0.8)
    styles = [(ORANGE, "o", 3), (BLUE, "+", 2)]
    for (name, p), (colour, marker, layer) in zip(families.items(), styles, strict=False):
        size = 3.5 if marker == "o" else 5
        axes.plot(*qq_points(p), marker, color=colour, ms=size, label=name, zorder=layer)
    axes.set(xlim=(0, None), ylim=(0, 1.12 * axes.get_ylim()[1]))
    axes.legend(loc="upper left", handletextpad=0.2)
    return figure
