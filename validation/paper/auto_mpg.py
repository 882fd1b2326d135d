"""Table 2: fuel economy, leaving out one car at a time."""

import hashlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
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
from validation.paper.published import TABLE_2, Summary

SIGNS = {  # in the order in which the table adds them
    "origin": 1,
    "year": 1,
    "cylinders": -1,
    "acceleration": 1,
    "displacement": -1,
    "horsepower": -1,
    "weight": -1,
}
_DRAWN_VARIABLES, _DRAWN_STEPS = 6, 60


def _leave_one_out(X: np.ndarray, y: np.ndarray) -> Arrays:
    folds = [held_out_errors(X, y, np.arange(len(y)) == car) for car in range(len(y))]
    return {
        "path": np.sqrt(stack_curves([fold["path"] for fold in folds]).mean(axis=0)),
        "linear": np.sqrt(np.mean([fold["linear"] for fold in folds])),
    }


def run_row(folder: Path, cars: pd.DataFrame, n_variables: int) -> tuple[Summary, np.ndarray]:
    """The row, and the RMSE of each step. The path length is the longest fold's."""
    X = (cars[list(SIGNS)].to_numpy() * list(SIGNS.values()))[:, :n_variables]
    y = cars["mpg"].to_numpy()
    checksum = hashlib.sha256(X.tobytes() + y.tobytes()).hexdigest()[:12]
    errors = saved(folder, f"cars-{checksum}", partial(_leave_one_out, X, y))
    curve = errors["path"]
    row = Summary(
        curve.min(), curve[-1], float(errors["linear"]), int(curve.argmin()), len(curve) - 1
    )
    return row, curve


def _draw(curve: np.ndarray) -> Figure:
    figure = Figure((6, 3), layout="constrained")
    ax = figure.subplots()
    steps = np.arange(3, _DRAWN_STEPS + 1)
    ax.plot(steps, curve.take(steps, mode="clip"), label="along the path")
    ax.axhline(curve[-1], color="black", linestyle=":", label="full isotonic fit")
    ax.set(xlabel="step", ylabel="RMSE, miles a gallon", title=f"{_DRAWN_VARIABLES} variables")
    ax.legend()
    return figure


def report(folder: Path, cars: pd.DataFrame) -> str:
    results = {count: run_row(folder, cars, count) for count in TABLE_2}
    save_figure(folder, "auto-mpg", _draw(results[_DRAWN_VARIABLES][1]))
    rows = [
        [count, name, *beside(results[count][0], TABLE_2[count])]
        for count, name in enumerate(SIGNS, 1)
    ]
    table = markdown_table(["variables", "added", *SUMMARY_HEADER], rows)
    return f"## Table 2: Auto MPG, {cars['year'].nunique()} model years\n\n{table}"
