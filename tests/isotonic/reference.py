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


def closure(n_nodes, edges):
    """The below matrix of an order given as edges."""
    below = np.eye(n_nodes, dtype=bool)
    below[tuple(np.reshape(edges, (-1, 2)).astype(int).T)] = True
    for middle in range(n_nodes):
        below |= below[:, [middle]] & below[[middle]]
    return below


def random_edges(generator, n_nodes, density=0.3):
    """An acyclic graph whose node numbers say nothing of the order."""
    pairs = np.argwhere(np.triu(generator.random((n_nodes, n_nodes)) < density, 1))
    return generator.permutation(n_nodes)[pairs]


def is_isotonic(fit, below):
    lower, upper = below.nonzero()
    return bool((fit[lower] <= fit[upper]).all())


def convex_solution(below, loss, extra_constraints=lambda fit: []):
    """The isotonic minimum of loss(fit), by a general interior-point solver."""
    import cvxpy

    fit = cvxpy.Variable(len(below))
    lower, upper = (below & ~np.eye(len(below), dtype=bool)).nonzero()
    constraints = [fit[lower] <= fit[upper], *extra_constraints(fit)]
    problem = cvxpy.Problem(cvxpy.Minimize(loss(fit)), constraints)
    problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status == "optimal"
    return fit.value


def qp_solution(below, y, weights):
    return convex_solution(below, lambda fit: weights @ (fit - y) ** 2)


def plain_predict(X, fit, mean, unseen, always_monotone=False):
    """The rule for unseen rows, one row at a time."""
    predictions = []
    for row in unseen:
        below, above = fit[(row >= X).all(axis=1)], fit[(row <= X).all(axis=1)]
        if always_monotone:
            below, above = np.append(below, fit.min()), np.append(above, fit.max())
        bounds = [pick(side) for pick, side in ((np.max, below), (np.min, above)) if len(side)]
        predictions.append(np.mean(bounds) if bounds else mean)
    return np.array(predictions)
