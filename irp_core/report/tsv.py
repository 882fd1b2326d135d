"""Tab-separated text from whole columns. Arrow formats millions of numbers a second.

Arrays are built from their buffers, because Arrow's converters would import pandas.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

DIGITS = 10

Column: TypeAlias = np.ndarray | Sequence[str] | pa.Array
"""Numbers, with NaN for no value, or text without tabs and line ends."""


def _arrow(values: np.ndarray, known: np.ndarray | None = None) -> pa.Array:
    validity = None if known is None else pa.py_buffer(np.packbits(known, bitorder="little"))
    buffers = [validity, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _offsets(lengths: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)


def text(values: Iterable[str]) -> pa.Array:
    """A column of text."""
    encoded = [value.encode() for value in values]
    offsets = _offsets(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def pick(choices: pa.Array, indices: np.ndarray) -> pa.Array:
    """`choices[indices]`."""
    return choices.take(_arrow(indices))


def comma_joined(items: pa.Array, lengths: np.ndarray) -> pa.Array:
    """One cell for each run of `lengths` items."""
    return pc.binary_join(pa.ListArray.from_arrays(_arrow(_offsets(lengths)), items), text(",")[0])


def _rounded(values: np.ndarray) -> np.ndarray:
    """The floats whose shortest form has at most `DIGITS` significant digits."""
    with np.errstate(all="ignore"):
        places = DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    exact = (places >= 0) & (places <= 22)  # Larger powers of ten are not floats.
    scale = (10.0 ** np.arange(23))[np.where(exact, places, 0).astype(np.int64)]
    rounded = np.rint(values * scale) / scale + 0.0
    rest = ~exact & np.isfinite(places)
    rounded[rest] = [float(f"{value:.{DIGITS}g}") for value in values[rest]]
    return rounded


def _as_text(column: Column) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    if not isinstance(column, np.ndarray) or column.dtype.kind == "U":
        return text(column)
    if column.dtype.kind == "f":
        return _arrow(_rounded(column), ~np.isnan(column)).cast(pa.string())
    return _arrow(column).cast(pa.string())


def header(names: Iterable[str]) -> bytes:
    """The header line."""
    return ("\t".join(names) + "\n").encode()


def lines(columns: Mapping[str, Column]) -> bytes:
    """A line for each row."""
    tab, line_end, nothing = text(["\t", "\n", ""])
    cells = map(_as_text, columns.values())
    rows = pc.binary_join_element_wise(*cells, tab, null_handling="replace", null_replacement="NA")
    if not len(rows):
        return b""
    _, offsets, data = pc.binary_join_element_wise(rows, nothing, line_end).buffers()
    return data[: np.frombuffer(offsets, np.int32)[len(rows)]].to_pybytes()


def write_table(path: Path, blocks: Iterable[Mapping[str, Column]]) -> None:
    """Write one or more blocks of rows, which have the same columns, under one header."""
    with path.open("wb") as out:
        for index, block in enumerate(blocks):
            out.write(lines(block) if index else header(block) + lines(block))
