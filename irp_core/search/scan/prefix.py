"""The people in each cell of a prefix: the work that all its subsets share.

Cells are numbered in base 3, with the last SNP as the lowest digit. One more cell holds the
people who miss a call.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from irp_core.cohort.panel import MISSING
from irp_core.jit import inner, kernel
from irp_core.search.scan.strata import Strata

STRIDE = 16
"""A run is padded to a multiple of this with the place after the last person's."""

LONGEST_RUN = 240
"""So that a run's counts fit in a byte."""

_RUN = np.dtype([(field, np.int32) for field in ("cell", "stratum", "people", "start", "stop")])
_BITS_AS_BYTES = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)


class Prefixes(NamedTuple):
    """Several prefixes, each as *runs*: lists of people of one cell and one stratum."""

    places: np.ndarray  # uint32 [prefix, entry]: places in the strata, run after run
    runs: np.ndarray  # [prefix, run]
    n_runs: np.ndarray  # int64 [prefix]
    people: np.ndarray  # int64 [prefix, cell]
    sums: np.ndarray  # int32 [prefix, cell, sum]
    cell_of_code: np.ndarray  # uint8 [code]
    codes: np.ndarray  # uint8 [person]: the genotypes as one number in base 4
    code_words: np.ndarray  # uint64: the same memory
    waiting: np.ndarray  # uint32 [cell, entry]: the run being filled
    n_waiting: np.ndarray  # uint32 [cell]


def make_prefixes(n_prefixes: int, length: int, strata: Strata) -> Prefixes:
    """Room for prefixes of `length` SNPs."""
    n_cells, n_people = 3**length + 1, len(strata.people)
    n_runs = n_cells * len(strata.ends) + n_people // LONGEST_RUN
    called = np.array([MISSING not in code for code in product(range(4), repeat=length)])
    codes = np.zeros(n_people + -n_people % 8, dtype=np.uint8)
    return Prefixes(
        places=np.empty((n_prefixes, n_people + STRIDE * n_runs), dtype=np.uint32),
        runs=np.zeros((n_prefixes, n_runs), dtype=_RUN),
        n_runs=np.zeros(n_prefixes, dtype=np.int64),
        people=np.zeros((n_prefixes, n_cells), dtype=np.int64),
        sums=np.zeros((n_prefixes, n_cells, 2), dtype=np.int32),
        cell_of_code=np.where(called, np.cumsum(called) - 1, n_cells - 1).astype(np.uint8),
        codes=codes,
        code_words=codes.view(np.uint64),
        waiting=np.empty((n_cells, LONGEST_RUN), dtype=np.uint32),
        n_waiting=np.zeros(n_cells, dtype=np.uint32),
    )


@inner
def _set_codes(calls: np.ndarray, snps: np.ndarray, words: np.ndarray) -> None:
    for word in range(len(words)):
        words[word] = 0
    for snp in snps:
        lows, highs = calls[snp, 0], calls[snp, 1]
        for word in range(len(words)):
            low, high = _BITS_AS_BYTES[lows[word]], _BITS_AS_BYTES[highs[word]]
            words[word] = words[word] << np.uint64(2) | high << np.uint64(1) | low


@kernel
def _close_run(prefixes: Prefixes, row: int, cell: int, stratum: int, strata: Strata) -> None:
    index, length = prefixes.n_runs[row], np.int64(prefixes.n_waiting[cell])
    run = prefixes.runs[row, index]
    run.cell, run.stratum, run.people = cell, stratum, length
    run.start = prefixes.runs[row, index - 1].stop if index else 0
    run.stop = run.start + length + -length % STRIDE
    places, waiting = prefixes.places[row, run.start : run.stop], prefixes.waiting[cell]
    for entry in range(len(places)):
        places[entry] = waiting[entry] if entry < length else np.uint32(len(strata.people))
    for which in range(2):
        prefixes.sums[row, cell, which] += length * strata.weights[stratum, which]
    prefixes.people[row, cell] += length
    prefixes.n_runs[row], prefixes.n_waiting[cell] = index + 1, 0


@inner
def _fill_runs(prefixes: Prefixes, people: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Deal people out until a run is full. Returns the next place, and that run's cell or -1."""
    for place in range(start, stop):
        cell = prefixes.cell_of_code[prefixes.codes[people[np.uint64(place)]]]
        length = prefixes.n_waiting[cell]
        prefixes.waiting[cell, length], prefixes.n_waiting[cell] = place, length + 1
        if length == LONGEST_RUN - 1:
            return place + 1, int(cell)
    return stop, -1


@kernel
def list_people(calls: np.ndarray, snps: np.ndarray, strata: Strata, prefixes: Prefixes) -> None:
    """Fill `prefixes` for the rows of `snps`. `calls` is a panel's planes, viewed as bytes."""
    for row in range(len(snps)):
        _set_codes(calls, snps[row], prefixes.code_words)
        prefixes.n_runs[row] = 0
        for cell in range(len(prefixes.waiting)):
            prefixes.people[row, cell] = 0
            prefixes.sums[row, cell, 0] = prefixes.sums[row, cell, 1] = 0
        place = 0
        for stratum, end in enumerate(strata.ends):
            while place < end:
                place, full = _fill_runs(prefixes, strata.people, place, end)
                if full >= 0:
                    _close_run(prefixes, row, full, stratum, strata)
            for cell in range(len(prefixes.waiting)):
                if prefixes.n_waiting[cell]:
                    _close_run(prefixes, row, cell, stratum, strata)
