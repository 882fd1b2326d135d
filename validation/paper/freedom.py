"""Degrees of freedom along the path, for y = sum(x**2) + noise of variance 10."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from irp_core import degrees_of_freedom
from irp_core.isotonic.regression import stack_curves
from validation.paper.output import Arrays, markdown_table, save_figure, saved

DIMENSIONS = range(2, 8)
DESIGNS = [("ternary", 1000), ("continuous", 1000), ("continuous", 5000), ("continuous", 20_000)]
_DRAWS = 2


class Curve(NamedTuple):
    """Means over the repetitions."""

    freedom: np.ndarray
    groups: float


def _repeat_once(kind: str, rows: int, dimension: int, repetition: int) -> Arrays:
    generator, shape = np.random.default_rng([rows, dimension, repetition]), (rows, dimension)
    X = generator.integers(0, 3, shape) if kind == "ternary" else generator.uniform(1, 2, shape)
    result = degrees_of_freedom(
        X, (X**2).sum(axis=1), 10**0.5, draws=_DRAWS, random_state=generator
    )
    return {"freedom": result.estimate, "groups": np.array(result.mean_groups)}


def _run(folder: Path, kind: str, rows: int, dimension: int, repetitions: int) -> Curve:
    """Larger samples get fewer repetitions, since each is more precise and takes longer."""
    name, once = f"freedom-{kind}-{rows}-d{dimension}", partial(_repeat_once, kind, rows, dimension)
    count = -(-repetitions * 1000 // rows)
    runs = [saved(folder, f"{name}-{k}", partial(once, k)) for k in range(count)]
    freedom = stack_curves([run["freedom"] for run in runs]).mean(axis=0)
    return Curve(freedom, float(np.mean([run["groups"] for run in runs])))


def _draw(curves: dict[tuple[str, int], list[Curve]], as_share: bool) -> Figure:
    figure = Figure((10, 3.4), layout="constrained")
    axes = figure.subplots(1, len(curves), sharey=as_share)
    for ax, ((kind, rows), by_dimension) in zip(axes, curves.items(), strict=True):
        for dimension, (freedom, _) in zip(DIMENSIONS, by_dimension, strict=True):
            shown = 100 * freedom[1:] / freedom[-1] if as_share else freedom[1:]
            ax.plot(np.arange(1, len(freedom)), shown, label=f"d = {dimension}")
        ax.set(title=f"{kind}, {rows:,} rows", xlabel="step", xscale="log")
    axes[0].set_ylabel("% of the final degrees of freedom" if as_share else "degrees of freedom")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _cell(curve: Curve) -> str:
    final = curve.freedom[-1]
    return f"{final:,.0f} ({curve.groups:,.0f}), {curve.freedom[1] / final:.0%}"


def report(folder: Path, repetitions: int, progress: Callable[[str], None]) -> str:
    curves = {}
    for kind, rows in DESIGNS:
        progress(f"Degrees of freedom: {kind}, {rows:,} rows")
        curves[kind, rows] = [_run(folder, kind, rows, d, repetitions) for d in DIMENSIONS]
    save_figure(folder, "freedom", _draw({key: curves[key] for key in DESIGNS[:2]}, False))
    save_figure(folder, "freedom-share", _draw({key: curves[key] for key in DESIGNS[1:]}, True))
    by_dimension = zip(DIMENSIONS, *curves.values(), strict=True)
    table = markdown_table(
        ["d", *(f"{kind}, {rows:,} rows" for kind, rows in DESIGNS)],
        [[dimension, *map(_cell, row)] for dimension, *row in by_dimension],
    )
    legend = "The last model's degrees of freedom (its mean number of groups), and step 1's share."
    return f"## Degrees of freedom\n\n{legend}\n\n{table}"
