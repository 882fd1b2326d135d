"""The file of an evaluated batch: chunk after chunk, so that neither end holds it all."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irp_core.files import atomic


class Chunk(NamedTuple):
    """Some subsets of one size."""

    subsets: np.ndarray  # int32 [row, snp]
    records: np.ndarray  # RESULT [row]
    path: np.ndarray  # uint8: their lines of path.tsv, as one gzip member


def write_chunks(file: Path, chunks: Iterable[Chunk]) -> None:
    """Write a batch."""
    with atomic(file) as scratch, scratch.open("wb") as out:
        for chunk in chunks:
            buffer = io.BytesIO()  # numpy's own writes lose the reason why a disk refused them.
            for array in chunk:
                np.save(buffer, array)
            out.write(buffer.getbuffer())


def read_chunks(files: Iterable[Path]) -> Iterator[Chunk]:
    """The chunks of each file in turn."""
    for file in files:
        with file.open("rb") as stored:
            while stored.peek(1):
                yield Chunk(*(np.load(stored) for _ in Chunk._fields))
