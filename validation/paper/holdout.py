"""One split into training and test rows, scored as in both tables."""

import numpy as np

from irp_core import irp_path
from validation.paper.output import Arrays


def held_out_errors(X: np.ndarray, y: np.ndarray, is_test: np.ndarray) -> Arrays:
    """Mean squared errors of each step of the path and of least squares."""
    path = irp_path(X[~is_test], y[~is_test])
    design = np.column_stack([np.ones(len(X)), X])
    slopes = np.linalg.lstsq(design[~is_test], y[~is_test], rcond=None)[0]
    return {
        "path": path.mean_squared_errors(X[is_test], y[is_test]),
        "linear": np.mean((y[is_test] - design[is_test] @ slopes) ** 2),
    }
