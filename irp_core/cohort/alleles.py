"""Matching a SNP's alleles between two cohorts."""

import math
from typing import NamedTuple

_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_CLEAR_MARGIN = 0.1  # How far from one half a frequency must be to show the strand.
_LARGE_DIFFERENCE = 0.2


class Alleles(NamedTuple):
    """A SNP in one cohort."""

    counted: str
    other: str
    frequency: float  # of the counted allele
    n_alleles: float  # behind that frequency


class Match(NamedTuple):
    """How the second cohort's SNP relates to the first's."""

    sign: int  # it counts the same allele (1), the other (-1), or cannot be used (0)
    note: str


def _by_letter(first: tuple[str, str], second: tuple[str, str]) -> int:
    """PLINK writes 0 for an allele that no one has, which fits any letter."""
    signs = [
        sign
        for sign in (1, -1)
        for pairs in [list(zip(first, second[::sign], strict=True))]
        if all(a == b or "0" in (a, b) for a, b in pairs) and any(a == b != "0" for a, b in pairs)
    ]
    return signs[0] if len(signs) == 1 else 0


def _other_strand(allele: str) -> str:
    return allele.translate(_COMPLEMENT) if allele in ("A", "C", "G", "T") else allele


def _shows_strand(snp: Alleles) -> bool:
    error = 0.5 / math.sqrt(max(snp.n_alleles, 1))
    return abs(snp.frequency - 0.5) > max(_CLEAR_MARGIN, 3 * error)


def _gap(first: Alleles, second: Alleles, sign: int) -> float:
    return abs(first.frequency - 0.5 - sign * (second.frequency - 0.5))


def _by_frequency(first: Alleles, second: Alleles, letter_sign: int) -> Match:
    """An A/T or C/G SNP has the same letters on both strands."""
    kind = f"{first.counted}/{first.other} SNP"
    sign = 1 if (first.frequency < 0.5) == (second.frequency < 0.5) else -1
    clear = _shows_strand(first) and _shows_strand(second)
    if not clear or _gap(first, second, sign) > _LARGE_DIFFERENCE:
        shown = f"{first.frequency:.2f} and {second.frequency:.2f}"
        return Match(0, f"{kind} whose strand the frequencies ({shown}) do not settle")
    strand = "same strand" if sign == letter_sign else "strand flipped"
    return Match(sign, f"{kind}: {strand}, judging by allele frequency")


def match_alleles(first: Alleles, second: Alleles, same_strand: bool = False) -> Match:
    """Match by letter, then on the other strand. A/T and C/G SNPs go by frequency."""
    ours = (first.counted.upper(), first.other.upper())
    theirs = (second.counted.upper(), second.other.upper())
    sign, notes = _by_letter(first[:2], second[:2]) or _by_letter(ours, theirs), []
    if not same_strand and any({*pair} in ({"A", "T"}, {"C", "G"}) for pair in (ours, theirs)):
        if sign:
            return _by_frequency(first, second, sign)
    elif not sign:
        sign = _by_letter(ours, (_other_strand(theirs[0]), _other_strand(theirs[1])))
        notes.append("strand flipped")
    if not sign:
        return Match(0, f"alleles differ: {'/'.join(first[:2])} and {'/'.join(second[:2])}")
    if (gap := _gap(first, second, sign)) > _LARGE_DIFFERENCE:
        notes.append(f"allele frequency differs by {gap:.2f}")
    return Match(sign, "; ".join(notes))
