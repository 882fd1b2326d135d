"""Which way the fit may go along each feature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irp_core.isotonic.checks import DataError

Increasing = bool | str | Sequence[bool | str] | Mapping[Any, bool | str] | np.ndarray

_NO_CORRELATION = 1e-12


def resolve_directions(
    increasing: Increasing, names: list[Any] | None, X: np.ndarray, y: np.ndarray, w: np.ndarray
) -> np.ndarray:
    """One boolean a feature. "auto" becomes the sign of its Spearman correlation with `y`."""
    choices = per_feature(increasing, names, X.shape[1])
    for choice in choices:
        if not (isinstance(choice, bool | np.bool_) or is_auto(choice)):
            raise DataError(f'increasing holds {choice!r}: use True, False or "auto".')
    if not any(map(is_auto, choices)):
        return np.array(choices, bool)
    shares = w / w.max()
    shares /= shares.sum()
    weighted_ranks = shares * _centred_ranks(y, shares)
    return np.array(
        [
            _centred_ranks(column, shares) @ weighted_ranks > -_NO_CORRELATION
            if is_auto(choice)
            else choice
            for choice, column in zip(choices, X.T, strict=True)
        ]
    )


def is_auto(choice: Any) -> bool:
    return isinstance(choice, str) and choice == "auto"


def per_feature(increasing: Any, names: list[Any] | None, n_features: int) -> list[Any]:
    if hasattr(increasing, "keys"):
        if names is None:
            raise DataError("increasing names columns, but X has no column names: pass a list.")
        by_name = dict(increasing)
        if set(by_name) != set(names):
            raise DataError(f"increasing names {list(by_name)}: it must name exactly {names}.")
        return [by_name[name] for name in names]
    if isinstance(increasing, str) or not np.iterable(increasing):
        return [increasing] * n_features
    choices = list(increasing)
    if len(choices) != n_features:
        raise DataError(
            f"increasing has length {len(choices)}: give one value, or {n_features}, one a feature."
        )
    return choices


def _centred_ranks(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Mid-ranks from -1/2 to 1/2, with each row counted by its share."""
    level = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(level, shares)
    return (mass.cumsum() - mass / 2 - 0.5)[level]
