"""The interaction test's level on subsets of six and nine SNPs, and where it declines to answer."""

from itertools import product

import numpy as np

from validation.pages import table, verdict
from validation.rejections import FAMILIES, LIMITS, excesses, share
from validation.truths import Truth, cell_shares, main_effects, tested_replicates

_SCENARIOS = (  # size, people, frequency, replicates of each of four truths
    (6, 500, 0.05, 1000),
    (6, 500, 0.3, 100),
    (6, 2000, 0.3, 150),
    (6, 5000, 0.05, 500),
    (6, 5000, 0.3, 150),
    (9, 500, 0.05, 500),
    (9, 500, 0.3, 100),
    (9, 5000, 0.05, 250),
    (9, 5000, 0.15, 50),
    (9, 5000, 0.3, 100),
)


def run(quick: bool) -> str:
    rng, groups, rows = np.random.default_rng(32), {}, []
    for size, n, frequency, replicates in _SCENARIOS:
        parts = []
        for model, cases in product(("no effect", "additive"), (n // 2, n // 11)):
            truth = Truth(main_effects(model, size), cell_shares(size, frequency), cases, n - cases)
            parts.append(tested_replicates(truth, replicates // (50 if quick else 1), rng))
        tested = groups[f"{size} SNPs, {n} people, frequency {frequency}"] = np.concatenate(parts)
        shares = (" / ".join(share(tested[field], level) for field in FAMILIES) for level in LIMITS)
        declined = f"{np.isnan(tested['p']).mean():.0%}"
        rows.append([size, f"{n:,}", frequency, f"{len(tested):,}", declined, *shares])
    header = ["SNPs", "people", "frequency", "subsets", "`NA`", *(f"under {x}" for x in LIMITS)]
    return verdict(table(header, rows), excesses(groups))
