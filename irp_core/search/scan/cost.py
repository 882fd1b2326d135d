"""What a scan costs, for planning batches. This module imports nothing heavy.

The figures are for one core of a 2.6 GHz Xeon (Ice Lake); `benchmarks/scan_floor.py` prints them
beside the measured ones.
"""

PREFIX_WORK = 300
"""Setting up a prefix for a block costs about as much as counting this many subsets."""

BLOCK_SNPS = 4096
"""The most last SNPs that share the set-up of a prefix."""

BLOCK_BYTES = 128 << 20
"""The most memory for their genotypes, at three bits a call."""

_PER_PERSON = 7e-12
_PER_UNCACHED_PERSON = 7e-12
_CACHED_PEOPLE = 20_000
_PER_CELL = 1e-9
_PER_WEIGHTED_CELL = 4e-9
_SECOND_STAGE = {2: 0.0, 3: 5e-8, 4: 2.5e-6}


def seconds_per_subset(size: int, n_people: int, n_snps: int, weighted: bool = False) -> float:
    """One subset's share of a scan. `weighted` means covariates or a quantitative trait."""
    counting = n_people * _PER_PERSON + 3**size * (_PER_WEIGHTED_CELL if weighted else _PER_CELL)
    counting += max(n_people - _CACHED_PEOPLE, 0) * _PER_UNCACHED_PERSON
    block = min(BLOCK_SNPS, BLOCK_BYTES * 8 / (3 * max(n_people, 1)))
    subsets_per_prefix = max(min(n_snps / size, block), 1)
    return counting * (1 + PREFIX_WORK / subsets_per_prefix) + _SECOND_STAGE[size]
