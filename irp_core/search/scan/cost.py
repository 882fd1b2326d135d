"""What a scan costs, for planning batches. This module imports nothing heavy.

The figures are for one core of a 2.6 GHz Xeon (Ice Lake); `benchmarks/scan_floor.py` prints them
beside the measured ones.
"""

PREFIX_WORK = 300
"""Setting up a prefix for a block costs about as much as counting this many subsets."""

BLOCK_SNPS = 4096
"""The most last SNPs that share the set-up of a prefix."""

_PER_PERSON = 7e-12
_PER_CELL = 1e-9
_PER_WEIGHTED_CELL = 4e-9
_SECOND_STAGE = {2: 0.0, 3: 3e-8, 4: 5e-6}


def seconds_per_subset(size: int, n_people: int, n_snps: int, weighted: bool = False) -> float:
    """One subset's share of a scan. `weighted` means covariates or a quantitative trait."""
    counting = n_people * _PER_PERSON + 3**size * (_PER_WEIGHTED_CELL if weighted else _PER_CELL)
    subsets_per_prefix = max(min(n_snps / size, BLOCK_SNPS), 1)
    return counting * (1 + PREFIX_WORK / subsets_per_prefix) + _SECOND_STAGE[size]
