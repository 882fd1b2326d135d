"""Boxes, lines and labels placed in points from the top left, for figures that are tables."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import Colormap, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from irp_core.report.figures.style import INK, MUTED, POINTS_PER_INCH, blank

Point = tuple[float, float]

LETTER_WIDTH = 0.62
"""About the width of a letter or digit in the widest font used, over the font's size."""


class _Labels(Artist):
    """Many labels in one style. SVG aligns them itself, so none has to be measured."""

    zorder = 3

    def __init__(self, style: Text, labels: list[tuple[Point, str]]) -> None:
        super().__init__()
        self._style, self._labels = style, labels

    def draw(self, renderer: RendererBase) -> None:
        style, context = self._style, renderer.new_gc()
        context.set_foreground(style.get_color())
        font, angle = style.get_fontproperties(), style.get_rotation()
        for point, words in self._labels:
            style.set_position(point)
            renderer.draw_text(context, *point, words, font, angle, mtext=style)


class Drawing:
    """Collects marks, and draws those of one style together."""

    def __init__(self, width: float, height: float) -> None:
        self._figure = blank(width, height)
        inches = Affine2D().translate(0, -height).scale(1 / POINTS_PER_INCH, -1 / POINTS_PER_INCH)
        self._transform = inches + self._figure.dpi_scale_trans
        self._boxes: dict[str, list[list[Point]]] = defaultdict(list)
        self._lines: dict[tuple[str, float], list[list[Point]]] = defaultdict(list)
        self._labels: dict[tuple, list[tuple[Point, str]]] = defaultdict(list)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
        self._boxes[colour].append(corners)

    def line(self, start: Point, end: Point, colour: str = INK, width: float = 1.2) -> None:
        self._lines[colour, width].append([start, end])

    def label(
        self, x: float, y: float, words: str, size: float = 9, colour: str = INK, **style: Any
    ) -> None:
        """Centred on a point, unless `ha` says otherwise. `rotation` may be 90."""
        drop = 0.35 * size
        point = (x + drop, y) if style.get("rotation") else (x, y + drop)
        style = {"ha": "center", "size": size, "color": colour, **style}
        self._labels[tuple(style.items())].append((point, words))

    def key(self, x: float, y: float, colours: Colormap, ticks: list[str]) -> None:
        """A colour scale, 160 points wide, with evenly spaced labels."""
        edges = np.linspace(x, x + 160, colours.N + 1).round(1)
        for level, (start, stop) in enumerate(pairwise(edges)):
            self.box(start, y, stop - start + 0.3, 8, to_hex(colours(level)))
        for place, tick in zip(np.linspace(x, x + 160, len(ticks)), ticks, strict=True):
            self.label(place, y + 16, tick, 8.5, MUTED)

    def _add(self, shapes: list[list[Point]], **style: Any) -> None:
        codes = [Path.MOVETO, *[Path.LINETO] * (len(shapes[0]) - 1)] * len(shapes)
        path = Path(np.concatenate(shapes), codes)
        self._figure.add_artist(PathPatch(path, transform=self._transform, **style))

    def finish(self) -> Figure:
        for colour, boxes in self._boxes.items():
            self._add(boxes, facecolor=colour, linewidth=0)
        for (colour, width), lines in self._lines.items():
            self._add(lines, fill=False, edgecolor=colour, linewidth=width, capstyle="round")
        for style, labels in self._labels.items():
            text = Text(transform=self._transform, rotation_mode="anchor", **dict(style))
            self._figure.add_artist(_Labels(text, labels))
        return self._figure


def shades(colours: Colormap, shares: np.ndarray) -> list[str]:
    """The colour at each share of the scale, from 0 to 1."""
    palette = [to_hex(colour) for colour in colours(np.arange(colours.N))]
    return [palette[level] for level in (shares * colours.N).clip(0, colours.N - 1).astype(int)]


def ink_on(colour: str) -> str:
    """A colour for text on this background."""
    red, green, blue = to_rgb(colour)
    return "#ffffff" if 0.3 * red + 0.59 * green + 0.11 * blue < 0.5 else INK
