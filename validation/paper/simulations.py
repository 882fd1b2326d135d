"""Table 1, and the test error along the path."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from irp_core.isotonic.regression import stack_curves
from validation.paper.holdout import held_out_errors
from validation.paper.output import (
    SUMMARY_HEADER,
    Arrays,
    beside,
    markdown_table,
    save_figure,
    saved,
)
from validation.paper.published import TABLE_1, Summary

TRAINING_ROWS, TEST_ROWS = 12_000, 3_000
RMSE_TOLERANCE, LENGTH_TOLERANCE = 0.05, 0.15


class Model(NamedTuple):
    """Features are uniform from 0 to `top`, or else 0, 1 and 2 in the given shares."""

    mean: Callable[[np.ndarray], np.ndarray]
    noise: float  # the standard deviation, over the dimension
    top: float = 2
    shares: tuple[float, ...] = ()


MODELS = {
    1: Model(lambda X: (X**2).sum(axis=1), noise=2, top=5),
    2: Model(lambda X: X.prod(axis=1), noise=1, top=3),
    3: Model(lambda X: 2 ** X.sum(axis=1), noise=1, top=2),
    4: Model(lambda X: X.sum(axis=1) ** 0.25, noise=0.1**0.5, shares=(0.7, 0.2, 0.1)),
    5: Model(lambda X: X.prod(axis=1), noise=1, shares=(1 / 3,) * 3),
}


def simulate(
    number: int, dimension: int, rows: int, repetition: int
) -> tuple[np.ndarray, np.ndarray]:
    model, shape = MODELS[number], (rows, dimension)
    generator = np.random.default_rng([number, dimension, repetition])
    if model.shares:
        X = generator.choice(3, shape, p=model.shares).astype(float)
    else:
        X = generator.uniform(0, model.top, shape)
    return X, model.mean(X) + generator.normal(0, model.noise * dimension, rows)


def _repeat_once(number: int, dimension: int, repetition: int) -> Arrays:
    X, y = simulate(number, dimension, TRAINING_ROWS + TEST_ROWS, repetition)
    return held_out_errors(X, y, np.arange(len(y)) >= TRAINING_ROWS)


class Result(NamedTuple):
    """One row of the table."""

    summary: Summary
    curve: np.ndarray  # the mean RMSE of each step
    shortest: int  # of the repetitions' paths
    noise: float  # the largest standard error of the three RMSEs, relative to the RMSE


def run_row(folder: Path, number: int, dimension: int, repetitions: int) -> Result:
    runs = [
        saved(
            folder, f"model{number}-d{dimension}-{k}", partial(_repeat_once, number, dimension, k)
        )
        for k in range(repetitions)
    ]
    curves = np.sqrt(stack_curves([run["path"] for run in runs]))
    curve = curves.mean(axis=0)
    best = curve.argmin()
    errors = np.array([curves[:, best], curves[:, -1], np.sqrt([run["linear"] for run in runs])])
    means = errors.mean(axis=1)
    lengths = [len(run["path"]) - 1 for run in runs]
    noise = (errors.std(axis=1, ddof=1) / means).max() / np.sqrt(repetitions)
    return Result(Summary._make([*means, best, np.mean(lengths)]), curve, min(lengths), noise)


def misses(row: tuple[int, int], ours: Summary) -> list[str]:
    """The figures that are further from the paper's than expected."""
    tolerances = dict.fromkeys(["best", "isotonic", "linear"], RMSE_TOLERANCE)
    if not MODELS[row[0]].shares:
        tolerances["path_length"] = LENGTH_TOLERANCE
    gaps = {name: getattr(ours, name) / getattr(TABLE_1[row], name) - 1 for name in tolerances}
    return [
        f"{name.replace('_', ' ')} {gap:+.0%}"
        for name, gap in gaps.items()
        if abs(gap) > tolerances[name]
    ]


def _draw(results: dict[tuple[int, int], Result]) -> Figure:
    figure = Figure((10, 3.3), layout="constrained")
    for number, ax in enumerate(figure.subplots(1, 3), 1):
        for dimension in (d for model, d in results if model == number):
            curve = results[number, dimension].curve[1:]
            dot = {"marker": "o", "markevery": [curve.argmin()]}
            ax.plot(np.arange(len(curve)) + 1, curve / curve.min(), label=f"d = {dimension}", **dot)
        ax.set(
            title=f"model {number}",
            xlabel="step",
            xscale="log",
            ylim=(0.99, 1.15) if number == 1 else None,
        )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.axes[0].set_ylabel("test RMSE over its minimum")
    return figure


def report(folder: Path, repetitions: int, progress: Callable[[str], None]) -> str:
    results = {}
    for number, dimension in TABLE_1:
        progress(f"Table 1: model {number}, {dimension} dimensions")
        results[number, dimension] = run_row(folder, number, dimension, repetitions)
    save_figure(folder, "simulations", _draw(results))
    rows = [
        [
            *row,
            *beside(ours, TABLE_1[row]),
            f"{shortest:,}",
            f"{noise:.1%}",
            ", ".join(misses(row, ours)),
        ]
        for row, (ours, _, shortest, noise) in results.items()
    ]
    header = ["model", "d", *SUMMARY_HEADER, "shortest path", "standard error", "misses"]
    return f"## Table 1: simulations, {repetitions} repetitions\n\n{markdown_table(header, rows)}"
