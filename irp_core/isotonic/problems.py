"""Other problems that the same cuts solve.

For a one-parameter exponential family, the isotonic means of greatest likelihood are a weighted
least-squares isotonic regression (Barlow and Brunk, 1972). At every step a group's fit is its
maximum-likelihood estimate. `X` and the options are those of `irp_path`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irp_core.isotonic.checks import DataError, as_amounts, as_weights, require
from irp_core.isotonic.partial_order import PartialOrder
from irp_core.isotonic.regression import IRPPath, count_rows, irp_path


def bernoulli_path(
    X: ArrayLike | PartialOrder,
    successes: ArrayLike,
    trials: ArrayLike | None = None,
    **options: Any,
) -> IRPPath:
    """Isotonic probabilities of success. Without `trials`, each row is one trial."""
    successes = as_amounts(successes, "successes", count_rows(X))
    trials = as_weights(trials, "trials", len(successes))
    require(successes <= trials, successes, "successes", "it must not exceed the row's trials")
    return irp_path(X, _rates(successes, trials), trials, **options)


def poisson_path(
    X: ArrayLike | PartialOrder,
    counts: ArrayLike,
    exposure: ArrayLike | None = None,
    **options: Any,
) -> IRPPath:
    """Isotonic rates, for counts with mean rate * exposure."""
    counts = as_amounts(counts, "counts", count_rows(X))
    exposure = as_weights(exposure, "exposure", len(counts))
    require((exposure > 0) | (counts == 0), counts, "counts", "it must be 0 where exposure is 0")
    return irp_path(X, _rates(counts, exposure), exposure, **options)


def gamma_path(
    X: ArrayLike | PartialOrder, y: ArrayLike, shape: ArrayLike | None = None, **options: Any
) -> IRPPath:
    """Isotonic means of gamma variables. The shapes need only be known up to a common factor."""
    y = as_amounts(y, "y", count_rows(X))
    require(y > 0, y, "y", "a gamma variable must be positive")
    return irp_path(X, y, as_weights(shape, "shape", len(y)), **options)


def multinomial_path(X: ArrayLike | PartialOrder, counts: ArrayLike, **options: Any) -> IRPPath:
    """Isotonic probabilities of categories, one a row. They add up to 1 at every step."""
    counts = as_amounts(counts, "counts", count_rows(X))
    if not counts.any():
        raise DataError("Every entry of counts is zero: at least one must be positive.")
    return irp_path(X, counts / counts.sum(), **options)


def reorder_intervals(
    order: ArrayLike | PartialOrder, setup_costs: ArrayLike, holding_costs: ArrayLike
) -> np.ndarray:
    """The isotonic intervals T that minimise sum(setup_costs / T + holding_costs * T).

    This is the problem of Maxwell and Muckstadt (1985), before any rounding to powers of two.
    An edge (i, j) asks for T[i] <= T[j]. Stages that share an interval get the square root of
    their setup costs over their holding costs, which is infinite if they have no holding cost.

    Examples
    --------
    >>> from irp_core import PartialOrder, reorder_intervals
    >>> reorder_intervals(PartialOrder(3, [(0, 1), (1, 2)]), [7, 1, 9], [1, 1, 1])
    array([2., 2., 3.])
    """
    setup = as_amounts(setup_costs, "setup_costs", count_rows(order))
    holding = as_amounts(holding_costs, "holding_costs", len(setup))
    require(setup + holding > 0, setup, "setup_costs", "a stage needs a setup or a holding cost")
    # setup / (setup + holding) ranks groups as setup / holding does, and allows either to be 0.
    scaled_setup, scaled_holding = (costs / (costs.max() or 1) for costs in (setup, holding))
    both = scaled_setup + scaled_holding
    groups = irp_path(order, scaled_setup / both, both).groups()
    with np.errstate(divide="ignore"):
        return np.sqrt(np.bincount(groups, setup) / np.bincount(groups, holding))[groups]


def _rates(events: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return events / np.where(chances > 0, chances, 1)
