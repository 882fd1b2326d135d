"""What all figures share: colours that colour-blind readers can tell apart, axes, and saving."""

import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

INK, MUTED, FAINT = "#1c2733", "#5b6875", "#dde3e9"
BLUE, ORANGE = "#0072b2", "#d55e00"  # Okabe and Ito
DIVERGING = LinearSegmentedColormap.from_list(
    "diverging", ["#2166ac", "#8fc1dd", "#f7f5f2", "#f6b27c", "#b8430b"], 41
)
SEQUENTIAL = LinearSegmentedColormap.from_list(
    "sequential", ["#f4f8fb", "#a9cfe5", "#3d8dc3", "#0b3c73"], 32
)

POINTS_PER_INCH = 72
_RASTER_DPI = 144

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "irp",
    "text.parse_math": False,  # A SNP's name may hold dollar signs.
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
}


def save(path: Path, draw: Callable[[], Figure]) -> Path:
    """Draw a figure and write it as SVG: the same bytes every time, whatever the user's style."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The viewer's fonts draw the text.
        figure = draw()
        figure.set_dpi(_RASTER_DPI)
        FigureCanvasSVG(figure).print_svg(path, metadata={"Date": None, "Creator": None})
    return path


def blank(width: float, height: float) -> Figure:
    """An empty figure, sized in points."""
    return Figure(figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH))


def chart(
    title: str, x_label: str, y_label: str, width: float = 400, height: float = 290
) -> tuple[Figure, Axes]:
    """A figure with one pair of axes. Everything has a fixed place, which saves a layout pass."""
    left, right, bottom, top = 62, 14, 44, 38
    figure = blank(width, height)
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height
    axes = figure.add_axes(box)
    figure.text(8 / width, 1 - 16 / height, title, size=11, weight="bold")
    axes.set_title("", y=1)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.xaxis.set_label_coords((1 + box[0] - right / width) / 2, 20 / height, figure.transFigure)
    axes.yaxis.set_label_coords(18 / width, 0.5, figure.transFigure)
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return figure, axes


def shortened(name: str, most: int = 20) -> str:
    """A name without its middle, if it is too long for a label."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[most // 2 + 1 - most :]}"
