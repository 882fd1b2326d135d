"""Slow, plain answers to check the engines against."""

import itertools
from fractions import Fraction

import numpy as np


def below_matrix(points):
    points = np.asarray(points)
    return (points[:, None] <= points[None]).all(axis=2)


def brute_force_cut(group, below, sums, weights):
    """The value and members of the smallest best upper set, by trying every subset."""
    mean = sum(Fraction(sums[i]) for i in group) / sum(Fraction(weights[i]) for i in group)
    best, best_set = Fraction(0), ()
    for size in range(1, len(group)):
        for subset in itertools.combinations(group, size):
            if not any(below[i, j] for i in subset for j in group if j not in subset):
                value = sum(Fraction(sums[i]) - Fraction(weights[i]) * mean for i in subset)
                if value > best:
                    best, best_set = value, subset
    return best, best_set


def brute_force_path(below, sums, weights):
    """The (lower, upper) sides of every step."""
    sums, weights = np.asarray(sums).tolist(), np.asarray(weights).tolist()
    whole = tuple(range(len(sums)))
    waiting = {whole: brute_force_cut(whole, below, sums, weights)}
    steps = []
    while True:
        group = max(waiting, key=lambda group: (waiting[group][0], -group[0]))
        _, upper = waiting.pop(group)
        if not upper:
            return steps
        lower = tuple(i for i in group if i not in upper)
        steps.append((lower, upper))
        waiting |= {side: brute_force_cut(side, below, sums, weights) for side in (lower, upper)}


def sides(splits):
    """`Splits` in the form of `brute_force_path`."""
    members = splits.members.tolist()
    return [
        (tuple(sorted(members[start:middle])), tuple(sorted(members[middle:stop])))
        for start, middle, stop in zip(splits.start, splits.middle, splits.stop, strict=True)
    ]
