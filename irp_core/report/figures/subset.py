"""The figures of one subset."""

from functools import partial
from pathlib import Path

from irp_core.cohort.panel import Panel
from irp_core.report.figures.curves import calibration_chart, path_chart, roc_chart
from irp_core.report.figures.grid import LARGEST_GRID, risk_grid
from irp_core.report.figures.style import save
from irp_core.search.explain import Explanation


def save_subset_figures(
    explanation: Explanation, panel: Panel, folder: Path, stem: str
) -> list[Path]:
    """Write `<stem>-<kind>.svg` for each kind of figure, and return the files.

    The kinds are `grid` (for up to four SNPs), `path`, and `roc` or, for a quantitative trait,
    `calibration`.
    """
    figures = {}
    if len(explanation.cells.names) <= LARGEST_GRID:
        figures["grid"] = partial(risk_grid, explanation.cells)
    figures["path"] = partial(path_chart, explanation, panel.binary)
    kind, draw = ("roc", roc_chart) if panel.binary else ("calibration", calibration_chart)
    figures[kind] = partial(draw, explanation, panel.people.trait)
    folder.mkdir(parents=True, exist_ok=True)
    return [save(folder / f"{stem}-{kind}.svg", figure) for kind, figure in figures.items()]
