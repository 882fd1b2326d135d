"""The opening figure: salary by runs batted in and hits."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from irp_core import irp_path, plot_fit
from validation.paper.output import save_figure
from validation.paper.published import BASEBALL_GROUPS


def report(folder: Path, hitters: pd.DataFrame) -> str:
    path = irp_path(hitters[["RBI", "Hits"]], hitters["Salary"], always_monotone=True)
    figure = Figure((10, 3.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for step, ax in zip([1, 10, None], axes, strict=True):
        plot_fit(path, step, colorbar=False, ax=ax).label_outer()
    figure.colorbar(axes[0].collections[0], ax=axes, label="salary, thousands of dollars")
    save_figure(folder, "baseball", figure)
    return f"## Baseball\n\nThe last model has {path.n_steps + 1} groups ({BASEBALL_GROUPS})."
