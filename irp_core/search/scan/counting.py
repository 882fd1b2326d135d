"""The tables of one prefix with a whole group of last SNPs, by positional popcount.

A person's *row* has a bit for each SNP of the group. Adding up the rows of a cell's people, column
by column, counts that cell for all those SNPs at once (Harley and Seal's carry-save adders). Each
person is in one cell, so the work hardly depends on the number of cells.

SNP `i` of a group is bit `i // LANES` of lane `i % LANES`; the SNPs of one bit form a *slice*.
"""

from typing import Any, NamedTuple

import numpy as np

from irp_core.jit import inner, kernel
from irp_core.search.scan.lanes import LANES, aligned_zeros, load, repeat, store
from irp_core.search.scan.prefix import STRIDE, Prefixes

SLICES = 32
GROUP = SLICES * LANES
PLANES = 3
"""The bits of genotype 1, of genotype 2 and of a missing call. Genotype 0 is what is left."""


class Counts(NamedTuple):
    """Sums on their way from rows to tables."""

    octets: np.ndarray  # int32 [8, lane]: a run's count of slice `i` is byte `i // 8` of `i % 8`
    pending: np.ndarray  # int32 [plane, cell, sum, slice, lane]: zero again once taken
    tables: np.ndarray  # int32 [cell and genotype, sum, lane]: of one slice


def make_counts(length: int) -> Counts:
    """Room for the tables of a prefix of `length` SNPs."""
    n_cells = 3**length + 1
    pending = aligned_zeros(PLANES, n_cells, 2, SLICES)
    return Counts(aligned_zeros(8), pending, aligned_zeros(3 * n_cells, 2))


@inner
def transpose_bits(rows: np.ndarray, side: int) -> None:
    """Transpose every square of `side` by `side` bits in `rows[:side]`."""
    for shift, mask in (
        (1, 0x55555555),
        (2, 0x33333333),
        (4, 0xF0F0F0F),
        (8, 0xFF00FF),
        (16, 0xFFFF),
    ):
        if shift < side:
            for pair in range(side // 2):
                row = pair + (pair & -shift)
                low, high = load(rows, (row,)), load(rows, (row + shift,))
                moved = ((low >> shift) ^ high) & mask
                store(rows, (row,), low ^ (moved << shift))
                store(rows, (row + shift,), high ^ moved)


@inner
def _full_adder(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    odd = b ^ c
    return a ^ odd, (b & c) | (a & odd)


@inner
def _add_four(rows: np.ndarray, places: np.ndarray, at: int, ones: Any, twos: Any) -> Any:
    """Add four people to a counter's two lowest digits; return these and the carry."""
    a, b = places[np.uint64(at)], places[np.uint64(at + 1)]
    c, d = places[np.uint64(at + 2)], places[np.uint64(at + 3)]
    ones, first = _full_adder(ones, load(rows, (a,)), load(rows, (b,)))
    ones, second = _full_adder(ones, load(rows, (c,)), load(rows, (d,)))
    twos, carry = _full_adder(twos, first, second)
    return ones, twos, carry


@inner
def _count_run(rows: np.ndarray, places: np.ndarray, octets: np.ndarray) -> None:
    ones = twos = fours = eights = d16 = d32 = d64 = d128 = repeat(0)
    for at in range(0, len(places), STRIDE):
        ones, twos, first = _add_four(rows, places, at, ones, twos)
        ones, twos, second = _add_four(rows, places, at + 4, ones, twos)
        fours, early = _full_adder(fours, first, second)
        ones, twos, first = _add_four(rows, places, at + 8, ones, twos)
        ones, twos, second = _add_four(rows, places, at + 12, ones, twos)
        fours, late = _full_adder(fours, first, second)
        eights, carry = _full_adder(eights, early, late)
        d16, carry = d16 ^ carry, d16 & carry
        d32, carry = d32 ^ carry, d32 & carry
        d64, d128 = d64 ^ carry, d128 ^ (d64 & carry)
    for digit, bits in enumerate((ones, twos, fours, eights, d16, d32, d64, d128)):
        store(octets, (digit,), bits)
    transpose_bits(octets, 8)


@inner
def _add_octets(octets: np.ndarray, weight: int, first: int, sums: np.ndarray) -> None:
    for byte in range(first // 8, SLICES // 8):
        for octet in range(8):
            count = (load(octets, (octet,)) >> 8 * byte) & 255
            store(sums, (8 * byte + octet,), load(sums, (8 * byte + octet,)) + count * weight)


@kernel
def count_plane(
    rows: np.ndarray,
    prefixes: Prefixes,
    row: int,
    skipped: int,
    weights: np.ndarray,
    first: int,
    octets: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add one plane's `rows` [place, lane] to `sums` [cell, sum, slice, lane].

    This leaves out the cell `skipped`, and the slices below `first`, which is a multiple of 8.
    """
    for index in range(prefixes.n_runs[row]):
        run = prefixes.runs[row, index]
        if run.cell != skipped:
            _count_run(rows, prefixes.places[row, run.start : run.stop], octets)
            for which in range(2):
                if weights[run.stratum, which]:
                    _add_octets(octets, weights[run.stratum, which], first, sums[run.cell, which])


@inner
def take_tables(
    counts: Counts, n_planes: int, totals: np.ndarray, sums: np.ndarray, skipped: int, at: int
) -> None:
    """Move slice `at` from `pending` to `tables`, and fill in the rest by subtraction.

    `totals` [plane, sum, slice, lane] are over everyone, and `sums` [cell, sum] the prefix's own.
    """
    pending, tables, zero = counts.pending, counts.tables, repeat(0)
    for which in range(2):
        ones_left, twos_left = load(totals, (0, which, at)), load(totals, (1, which, at))
        missing_left = load(totals, (2, which, at))
        for cell in range(len(sums)):
            if cell == skipped:
                continue
            ones, twos = load(pending, (0, cell, which, at)), load(pending, (1, cell, which, at))
            store(pending, (0, cell, which, at), zero)
            store(pending, (1, cell, which, at), zero)
            missing = zero
            if n_planes == PLANES:
                missing = load(pending, (2, cell, which, at))
                store(pending, (2, cell, which, at), zero)
            _set_cell(tables, cell, which, repeat(sums[cell, which]) - missing, ones, twos)
            ones_left, twos_left = ones_left - ones, twos_left - twos
            missing_left = missing_left - missing
        called = repeat(sums[skipped, which]) - missing_left
        _set_cell(tables, skipped, which, called, ones_left, twos_left)


@inner
def _set_cell(tables: np.ndarray, cell: int, which: int, called: Any, ones: Any, twos: Any) -> None:
    store(tables, (3 * cell, which), called - ones - twos)
    store(tables, (3 * cell + 1, which), ones)
    store(tables, (3 * cell + 2, which), twos)
