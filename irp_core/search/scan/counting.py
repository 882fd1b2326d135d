"""The tables of one prefix with `LANES` last SNPs at once, by counting bits.

Cells are numbered in base 3, with the last SNP as the lowest digit.
"""

import numpy as np

from irp_core.jit import inner, kernel, popcount
from irp_core.search.scan.lanes import load, popcounts, repeat, store
from irp_core.search.scan.strata import WORD, Strata


@kernel
def spread_people(bits: np.ndarray, people: np.ndarray, planes: np.ndarray) -> None:
    """Turn a panel's `bits` [low or high, word, lane] into `planes` [genotype, word, lane].

    People move to their places in the strata. Padding and missing calls are in no plane.
    """
    for word in range(len(people)):
        low = high = repeat(-1)
        for bit in range(WORD):
            person = people[word, bit]
            if person >= 0:
                source, shift = person // WORD, person % WORD
                low = low ^ ((((load(bits, (0, source)) >> shift) & 1) ^ 1) << bit)
                high = high ^ ((((load(bits, (1, source)) >> shift) & 1) ^ 1) << bit)
        store(planes, (0, word), (low ^ -1) & (high ^ -1))
        store(planes, (1, word), low & (high ^ -1))
        store(planes, (2, word), (low ^ -1) & high)


@inner
def split_cells(parents: np.ndarray, genotypes: np.ndarray, children: np.ndarray) -> None:
    """Split each of `parents` [cell, word] in three by one SNP's `genotypes` [genotype, word]."""
    for cell in range(len(children)):
        parent, genotype = parents[cell // 3], genotypes[cell % 3]
        for word in range(len(parent)):
            children[cell, word] = parent[word] & genotype[word]


@inner
def sum_cells(masks: np.ndarray, word_weights: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums` [cell, sum] for the people of `masks`, with `word_weights` [sum, word]."""
    for cell in range(len(masks)):
        first = second = 0
        for word in range(masks.shape[1]):
            count = popcount(np.uint64(np.uint32(masks[cell, word])))
            first += count * word_weights[0, word]
            second += count * word_weights[1, word]
        sums[cell, 0], sums[cell, 1] = first, second


@inner
def count_genotype(
    masks: np.ndarray, planes: np.ndarray, genotype: int, strata: Strata, tables: np.ndarray
) -> None:
    """Fill the cells of `tables` [cell, sum, lane] in which the last SNP has this genotype.

    Three cells of the prefix share each load from `planes`, and their sums stay in registers.
    """
    for cell in range(0, len(masks), 3):
        first_a = first_b = first_c = second_a = second_b = second_c = repeat(0)
        start = 0
        for stratum, end in enumerate(strata.ends):
            a = b = c = repeat(0)
            for word in range(start, end):
                carriers = load(planes, (genotype, word))
                a += popcounts(carriers & _word(masks, cell, word))
                b += popcounts(carriers & _word(masks, cell + 1, word))
                c += popcounts(carriers & _word(masks, cell + 2, word))
            first, second = strata.weights[stratum, 0], strata.weights[stratum, 1]
            first_a, second_a = first_a + a * first, second_a + a * second
            first_b, second_b = first_b + b * first, second_b + b * second
            first_c, second_c = first_c + c * first, second_c + c * second
            start = end
        at = 3 * cell + genotype
        store(tables, (at, 0), first_a)
        store(tables, (at, 1), second_a)
        store(tables, (at + 3, 0), first_b)
        store(tables, (at + 3, 1), second_b)
        store(tables, (at + 6, 0), first_c)
        store(tables, (at + 6, 1), second_c)


@inner
def _word(masks: np.ndarray, cell: int, word: int) -> int:
    return masks[np.uint64(cell), np.uint64(word)]  # Unsigned, to skip the check for negatives.


@kernel
def count_tables(
    masks: np.ndarray,
    sums: np.ndarray,
    planes: np.ndarray,
    complete: bool,
    strata: Strata,
    tables: np.ndarray,
) -> None:
    """Fill `tables` [cell, sum, lane] from a prefix's `masks` and `sums` and a group's `planes`.

    When the group is `complete`, without a missing call, one genotype follows by subtraction.
    """
    for genotype in range(1 if complete else 0, 3):
        count_genotype(masks, planes, genotype, strata, tables)
    if complete:
        for cell in range(len(masks)):
            for which in range(2):
                rest = load(tables, (3 * cell + 1, which)) + load(tables, (3 * cell + 2, which))
                store(tables, (3 * cell, which), repeat(sums[cell, which]) - rest)
