"""How often the interaction test rejects when SNPs do not interact."""

from collections import defaultdict
from itertools import product

import numpy as np

from validation.pages import table, verdict
from validation.rejections import FAMILIES, LIMITS, excesses, share
from validation.truths import MAIN_EFFECTS, Truth, cell_shares, main_effects, tested_replicates

REPLICATES = {2: 3000, 3: 1000, 4: 300}
MOST_FITS = 250
_LINKED = 0.8

_MODELS = [(model, 0.0) for model in (*MAIN_EFFECTS, "one strong SNP")]
_MODELS += [("additive", _LINKED), ("recessive", _LINKED)]


def run(quick: bool) -> str:
    rng = np.random.default_rng(31)
    scenarios, margins = {}, defaultdict(list)
    cohorts = (500, 5000) if quick else (500, 5000, 50_000)
    for size, (model, linkage), frequency, ratio, n in product(
        REPLICATES, _MODELS, (0.05, 0.2, 0.5), (1, 10), cohorts
    ):
        cases = n // (1 + ratio)
        shares = cell_shares(size, frequency, linkage)
        truth = Truth(main_effects(model, size), shares, cases, n - cases)
        tested = tested_replicates(truth, REPLICATES[size] // (40 if quick else 1), rng)
        labels = (
            "all",
            f"SNPs in LD (r = {_LINKED})" if linkage else model,
            f"frequency {frequency}",
            f"cases 1:{ratio}",
            f"{n:,} people",
        )
        scenarios[f"{size} SNPs, {model}, {', '.join(labels[1:])}"] = tested
        for kind, label in enumerate(labels):
            margins[kind, label, size].append(tested)
    pooled = {key: np.concatenate(parts) for key, parts in margins.items()}
    rows = [
        [label]
        + [
            " / ".join(share(pooled[kind, label, size][field], level) for field in FAMILIES)
            for level in LIMITS
            for size in REPLICATES
        ]
        for kind, label in sorted(dict.fromkeys(key[:2] for key in pooled), key=lambda k: k[0])
    ]
    everything = {size: pooled[0, "all", size] for size in REPLICATES}
    fits = {size: tested["fits"].mean() for size, tested in everything.items()}
    header = ["scenarios", *(f"{size} SNPs, {level}" for level in LIMITS for size in REPLICATES)]
    text = table(header, rows) + (
        f"\nEach cell is `interaction_p` / `any_shape_p`. The first row rests on "
        f"{', '.join(f'{len(tested):,}' for tested in everything.values())} subsets of sizes 2, 3 "
        f"and 4, which took {', '.join(f'{mean:.0f}' for mean in fits.values())} IRP fits each on "
        "average.\n"
    )
    failures = excesses(scenarios) + excesses({str(key): group for key, group in pooled.items()})
    for size, tested in everything.items():
        # A rare subset takes thousands of fits, so the mean of a short run is uncertain.
        if fits[size] - 2 * tested["fits"].std() / np.sqrt(len(tested)) > MOST_FITS:
            failures.append(f"{fits[size]:.0f} fits a subset at size {size}")
    return verdict(text, failures)
