"""The columns of cells.tsv and regions.tsv."""

import math

import numpy as np

from irp_core.report import tsv
from irp_core.search.cells import Cells, Contrasts, Regions
from irp_core.search.region_words import region_words

Columns = dict[str, tsv.Column]


def _names(binary: bool) -> tuple[list[str], str, list[str]]:
    """The columns of what was seen, the word for a fit, and the columns of a contrast."""
    seen = ["cases", "controls"] if binary else ["people", "mean"]
    contrast = "odds_ratio" if binary else "difference"
    return seen, "risk" if binary else "mean", [contrast, f"{contrast}_low", f"{contrast}_high"]


def cell_names(binary: bool) -> list[str]:
    """The header of cells.tsv."""
    seen, fit, contrast = _names(binary)
    fits = [f"additive_{fit}", f"irp_{fit}"]
    return ["snps", "risk_alleles", "genotype", *seen, *fits, *contrast, "reference", "region"]


def region_names(binary: bool) -> list[str]:
    """The header of regions.tsv."""
    seen, fit, contrast = _names(binary)
    return ["snps", "risk_alleles", "region", *seen, f"irp_{fit}", *contrast, "reference", "text"]


def _identity(cells: Cells, n_rows: int) -> list[tsv.Column]:
    return [[",".join(cells.names)] * n_rows, [",".join(cells.risk_alleles)] * n_rows]


def _seen(cells: Cells, group: np.ndarray) -> list[tsv.Column]:
    people, total = np.bincount(group, cells.people), np.bincount(group, cells.total)
    return [total, people - total] if cells.binary else [people, total / people]


def _contrast(contrasts: Contrasts) -> list[tsv.Column]:
    rows = range(len(contrasts.estimate))
    return [*contrasts[1:], ["yes" if row == contrasts.reference else "no" for row in rows]]


def cell_columns(cells: Cells, regions: Regions) -> Columns:
    """A row for each occupied cell."""
    each = np.arange(len(cells.people))
    columns = [
        *_identity(cells, len(each)),
        [",".join(map(str, counts)) for counts in cells.genotypes.tolist()],
        *_seen(cells, each),
        cells.additive,
        regions.risk[regions.of_cell],
        *_contrast(cells.contrasts(each)),
        regions.of_cell + 1,
    ]
    return dict(zip(cell_names(cells.binary), columns, strict=True))


def _brief(value: float, digits: int = 2) -> str:
    if not value or not 1e-4 <= abs(value) < 1e6:
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _effect_words(contrasts: Contrasts, region: int, binary: bool) -> str:
    if region == contrasts.reference:
        return "reference"
    values = [column[region] for column in contrasts[1:]]
    digits = 2 if len(set(map(_brief, values))) == 3 and "1.0" not in map(_brief, values) else 3
    estimate, low, high = (_brief(value, digits) for value in values)
    return f"{'OR' if binary else 'difference'} {estimate} ({low} to {high})"


def region_columns(cells: Cells, regions: Regions) -> Columns:
    """A row for each region, the lowest risk first."""
    contrasts, numbers = cells.contrasts(regions.of_cell), np.arange(len(regions.risk))
    sentences = [
        region_words(cells.names, cells.genotypes, cells.people, regions.of_cell == region)
        + f": {_effect_words(contrasts, region, cells.binary)}"
        for region in numbers.tolist()
    ]
    columns = [
        *_identity(cells, len(numbers)),
        numbers + 1,
        *_seen(cells, regions.of_cell),
        regions.risk,
        *_contrast(contrasts),
        sentences,
    ]
    return dict(zip(region_names(cells.binary), columns, strict=True))
