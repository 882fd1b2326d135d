"""Each likelihood, written out and given to a general convex solver."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import irp_core as irp
from tests.isotonic.reference import below_matrix, closure, convex_solution, random_edges

ROWS = 25


@pytest.fixture(params=range(4))
def case(request):
    """A generator, an order in the form users give it, its below matrix, and a trend along it."""
    generator = np.random.default_rng(request.param)
    if request.param % 2:
        edges = random_edges(generator, ROWS, density=0.15)
        order, below = irp.PartialOrder(ROWS, edges), closure(ROWS, edges)
    else:
        order = generator.random((ROWS, 2))
        below = below_matrix(order)
    return generator, order, below, 0.3 + 0.4 * below.mean(axis=0)


def assert_solves(fit, solved):
    assert 2 < len(np.unique(fit)) < ROWS
    assert_allclose(fit, solved, rtol=1e-4, atol=1e-6)


def test_bernoulli(case):
    generator, order, below, trend = case
    trials = generator.integers(20, 60, ROWS)
    won = generator.binomial(trials, trend)
    solved = convex_solution(below, lambda p: -won @ cp.log(p) - (trials - won) @ cp.log(1 - p))
    assert_solves(irp.bernoulli_path(order, won, trials).fitted(), solved)


def test_poisson(case):
    generator, order, below, trend = case
    exposure = generator.uniform(20, 60, ROWS)
    counts = generator.poisson(exposure * trend)
    solved = convex_solution(below, lambda rate: exposure @ rate - counts @ cp.log(rate))
    assert_solves(irp.poisson_path(order, counts, exposure).fitted(), solved)


def test_gamma(case):
    generator, order, below, trend = case
    shape = generator.uniform(2, 9, ROWS)
    y = generator.gamma(shape, trend / shape)
    # The likelihood is concave in 1 / mean, which runs the other way.
    inverse = convex_solution(below.T, lambda rate: (shape * y) @ rate - shape @ cp.log(rate))
    assert_solves(irp.gamma_path(order, y, shape).fitted(), 1 / inverse)


def test_multinomial(case):
    generator, order, below, trend = case
    counts = generator.multinomial(400, trend / trend.sum())
    solved = convex_solution(below, lambda p: -counts @ cp.log(p), lambda p: [cp.sum(p) == 1])
    path = irp.multinomial_path(order, counts)
    assert_solves(path.fitted(), solved)
    assert_allclose([fit.sum() for fit in path.staged_predict()], 1)


def test_reorder_intervals(case):
    generator, order, below, trend = case
    setup, holding = generator.uniform(1, 9, ROWS) * trend, generator.uniform(0.1, 1, ROWS)
    solved = convex_solution(below, lambda time: setup @ cp.inv_pos(time) + holding @ time)
    assert_solves(irp.reorder_intervals(order, setup, holding), solved)
    assert_solves(irp.reorder_intervals(order, setup * 1e12, holding / 1e12) / 1e12, solved)


def test_reorder_intervals_with_free_setups_and_free_holding():
    chain = irp.PartialOrder(4, [(0, 1), (1, 2), (2, 3)])
    assert_allclose(irp.reorder_intervals(chain, [0, 8, 0, 1], [1, 0, 2, 0]), [0, 2, 2, np.inf])


def test_rows_without_trials_have_no_say():
    assert_allclose(irp.bernoulli_path([1, 2, 3], [1, 0, 3], [4, 0, 4]).fitted(), [0.25, 0.5, 0.75])
