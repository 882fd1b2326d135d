"""Shares of small p-values, and whether they exceed a limit by more than sampling error."""

import numpy as np
from scipy.stats import binom

FAMILIES = {"p": "interaction_p", "any_p": "any_shape_p"}
LIMITS = {0.05: 0.06, 0.001: 0.002}
"""The share that may fall under each level when nothing interacts."""

FALSE_ALARMS = 0.01
"""The chance that a test exactly at the limits fails any comparison of one section."""


def share(p: np.ndarray, level: float) -> str:
    """Among the p-values that were given."""
    known = p[~np.isnan(p)]
    return f"{np.mean(known < level):.{3 if level >= 0.01 else 4}f}" if len(known) else "NA"


def excesses(groups: dict[str, np.ndarray], limits: dict[float, float] = LIMITS) -> list[str]:
    """The groups of null results (TESTED) that reject too often."""
    allowed, found = FALSE_ALARMS / (len(groups) * len(FAMILIES) * len(limits)), []
    for name, tested in groups.items():
        for field, family in FAMILIES.items():
            p = tested[field][~np.isnan(tested[field])]
            for level, limit in limits.items():
                if binom.sf(np.sum(p < level) - 1, len(p), limit) < allowed:
                    found.append(f"{name}: {share(p, level)} of {family} under {level}")
    return found
