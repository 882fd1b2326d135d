"""The output folder: saved pieces of work, Markdown tables and figures."""

import functools
import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from irp_core import isotonic
from irp_core.files import atomic
from validation.paper.published import Summary

Arrays = dict[str, np.ndarray]

SUMMARY_HEADER = ["best RMSE", "isotonic RMSE", "linear RMSE", "best step", "path length"]


@functools.cache
def _library_stamp() -> str:
    sources = sorted(Path(isotonic.__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


def saved(folder: Path, name: str, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` returns, or returned in an earlier run of the same library code."""
    file = folder / "saved" / _library_stamp() / f"{name}.npz"
    if not file.exists():
        with atomic(file) as scratch:
            np.savez(scratch, **compute())
    with np.load(file) as arrays:
        return dict(arrays)


def save_figure(folder: Path, name: str, figure: Figure) -> None:
    with atomic(folder / f"paper-{name}.png") as scratch:
        figure.savefig(scratch, dpi=100)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["--:"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def beside(ours: Summary, theirs: Summary) -> list[str]:
    """Each of our figures, with the paper's in brackets."""
    formats = [".2f"] * 3 + [",.0f"] * 2
    return [f"{a:{f}} ({b:{f}})" for a, b, f in zip(ours, theirs, formats, strict=True)]
