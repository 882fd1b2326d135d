"""The words that differ between case-control and quantitative traits."""

from typing import NamedTuple


class Terms(NamedTuple):
    """What a reader is told things are called."""

    score: str
    regression: str
    comparison: str
    fit: str
    contrast: str


def terms_for(binary: bool) -> Terms:
    """The words for one kind of trait."""
    if binary:
        return Terms("AUC", "logistic regression", "DeLong", "risk", "odds ratio")
    return Terms("R²", "linear regression", "paired", "mean", "difference")
