"""`irp_path` on real-valued data."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression
from scipy.stats import spearmanr

from irp_core import PartialOrder, irp_path
from tests.isotonic import reference
from tests.isotonic.reference import below_matrix, is_isotonic, plain_predict, qp_solution

seeds = st.integers(0, 2**32 - 1)
dimensions = st.integers(1, 4)
few = settings(max_examples=25)


def sample(seed, n_features, n_rows=40, levels=6):
    generator = np.random.default_rng(seed)
    X = generator.integers(levels, size=(n_rows, n_features)) / 2
    return X, X.sum(axis=1) + generator.normal(size=n_rows), generator.uniform(0.2, 3, n_rows)


def all_fits(path):
    return np.array(list(path.staged_predict()))


def assert_least_squares(fit, below, y, weights):
    """Feasible and as good as the solver's. Its answer is only as close as its gap allows."""
    solved = qp_solution(below, y, weights)
    assert is_isotonic(fit, below)
    assert weights @ (y - fit) ** 2 == pytest.approx(weights @ (y - solved) ** 2, abs=1e-8)
    assert_allclose(fit[weights > 0], solved[weights > 0], atol=1e-4)


@few
@given(seeds, dimensions)
def test_the_last_model_solves_the_quadratic_program(seed, n_features):
    X, y, weights = sample(seed, n_features)
    assert_least_squares(irp_path(X, y, weights).fitted(), below_matrix(X), y, weights)


@few
@given(seeds)
def test_one_dimension_equals_pava(seed):
    _, y, weights = sample(seed, 1, n_rows=500)
    y += np.linspace(0, 5, 500)
    expected = isotonic_regression(y, weights=weights).x
    assert_allclose(irp_path(np.arange(500), y, weights).fitted(), expected, atol=1e-12)


@given(seeds, dimensions)
def test_every_model_is_isotonic_and_fits_group_means(seed, n_features):
    X, y, weights = sample(seed, n_features)
    path = irp_path(X, y, weights)
    for step, fit in enumerate(path.staged_predict()):
        groups = path.groups(step)
        means = np.bincount(groups, weights * y) / np.bincount(groups, weights)
        assert len(means) == step + 1
        assert_allclose(fit, means[groups], atol=1e-12)
        assert_array_equal(fit, path.fitted(step))
        assert is_isotonic(fit, below_matrix(X))


@few
@given(seeds, dimensions)
def test_real_valued_cuts_equal_brute_force(seed, n_features):
    X, y, weights = sample(seed, n_features, n_rows=8, levels=10**6)
    path = irp_path(X, y, weights)
    expected = reference.brute_force_path(below_matrix(X), y * weights, weights)
    assert path.n_steps == len(expected)
    for step, (lower, upper) in enumerate(expected, 1):
        change = path.fitted(step) - path.fitted(step - 1)
        assert tuple(np.flatnonzero(change < 0)) == lower
        assert tuple(np.flatnonzero(change > 0)) == upper


@few
@given(seeds)
def test_edges_with_weightless_nodes_solve_the_quadratic_program(seed):
    generator = np.random.default_rng(seed)
    edges = reference.random_edges(generator, 30, density=0.12)
    y, weights = generator.normal(size=30), generator.integers(0, 3, 30) * 0.7
    path, below = irp_path(PartialOrder(30, edges), y, weights), reference.closure(30, edges)
    assert_least_squares(path.fitted(), below, y, weights)
    assert all(is_isotonic(fit, below) for fit in path.staged_predict())


@few
@given(seeds, dimensions)
def test_edges_give_the_path_of_the_features_they_come_from(seed, n_features):
    X, y, weights = sample(seed, n_features, levels=10**9)
    weights[::5] = 0
    order = PartialOrder(len(X), np.argwhere(below_matrix(X)))
    assert_allclose(all_fits(irp_path(order, y, weights)), all_fits(irp_path(X, y, weights)))


def test_a_long_chain_of_edges_equals_pava():
    """Hundreds of groups share each graph, and their gains must not overflow together."""
    y = np.random.default_rng(0).normal(size=5000) + np.arange(5000) / 10
    chain = PartialOrder(5000, zip(range(4999), range(1, 5000), strict=True))
    assert_allclose(irp_path(chain, y).fitted(), isotonic_regression(y).x, atol=1e-12)


def test_an_order_without_edges_fits_every_value():
    assert_array_equal(irp_path(PartialOrder(3, []), [3, 1, 2]).fitted(), [3, 1, 2])


@pytest.mark.parametrize("always_monotone", [False, True])
@few
@given(seed=seeds, n_features=dimensions)
def test_unseen_rows_follow_the_rule_at_every_step(always_monotone, seed, n_features):
    X, y, weights = sample(seed, n_features, n_rows=25)
    unseen, unseen_y, unseen_weights = sample(seed + 1, n_features, n_rows=20, levels=16)
    unseen = unseen / 2 - 0.5
    path = irp_path(X, y, weights, always_monotone=always_monotone)
    errors = path.mean_squared_errors(unseen, unseen_y, unseen_weights)
    mean = np.average(y, weights=weights)
    assert len(errors) == path.n_steps + 1
    for step, predicted in enumerate(path.staged_predict(unseen)):
        expected = plain_predict(X, path.fitted(step), mean, unseen, always_monotone)
        assert_allclose(predicted, expected, atol=1e-12)
        assert_array_equal(predicted, path.predict(unseen, step))
        squares = (unseen_y - expected) ** 2
        assert errors[step] == pytest.approx(np.average(squares, weights=unseen_weights))


@few
@given(seeds, dimensions)
def test_the_always_monotone_rule_is(seed, n_features):
    X, y, _ = sample(seed, n_features)
    unseen = np.random.default_rng(seed).uniform(-1, 4, (200, n_features))
    predicted = irp_path(X, y, always_monotone=True).predict(unseen)
    assert is_isotonic(predicted, below_matrix(unseen))


@few
@given(seeds, dimensions, st.integers(0, 12))
def test_max_steps_gives_the_start_of_the_path(seed, n_features, steps):
    X, y, weights = sample(seed, n_features)
    short = irp_path(X, y, weights, max_steps=steps)
    assert_allclose(all_fits(short), all_fits(irp_path(X, y, weights))[: steps + 1], atol=1e-12)
    assert_array_equal(short.fitted(steps + 5), short.fitted())


@few
@given(seeds, dimensions)
def test_weights_equal_repeated_rows_and_zero_equals_none(seed, n_features):
    X, y, _ = sample(seed, n_features)
    y, counts = y.round(), np.random.default_rng(seed).integers(0, 4, len(y))
    y[counts == 0] = 1e300
    weighted = irp_path(X, y, counts, increasing="auto")
    repeated = irp_path(X.repeat(counts, axis=0), y.repeat(counts), increasing="auto")
    assert_allclose(list(weighted.staged_predict(X)), list(repeated.staged_predict(X)), atol=1e-12)
    assert is_isotonic(weighted.fitted(), below_matrix(np.where(weighted.increasing, X, -X)))
    assert_array_equal(weighted.groups() == -1, counts == 0)


@few
@given(seeds, dimensions)
def test_the_order_of_rows_changes_nothing(seed, n_features):
    X, y, weights = sample(seed, n_features)
    y, weights = y.round(), weights.round() + 1
    rows = np.random.default_rng(seed).permutation(len(y))
    shuffled = irp_path(X[rows], y[rows], weights[rows])
    assert_array_equal(all_fits(shuffled), all_fits(irp_path(X, y, weights))[:, rows])


@pytest.mark.parametrize("value", [0, 0.1, -1e9 - 0.3, 1e-300, 1.7e308])
def test_a_constant_response_makes_no_cut(value):
    X, _, weights = sample(0, 2, n_rows=300)
    path = irp_path(X, np.full(300, value), weights)
    assert path.n_steps == 0
    assert (path.predict(X + 0.1) == value).all()


def test_a_single_row_and_identical_rows():
    assert irp_path([[1, 2]], [7]).predict([[0, 9]]) == 7
    assert_array_equal(irp_path(np.ones((4, 3)), [1, 2, 3, 6]).fitted(), [3] * 4)


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e12, 1e300])
def test_scaling_the_response_or_the_weights_keeps_the_path(scale):
    X, y, weights = sample(1, 3, n_rows=400)
    expected = all_fits(irp_path(X, y, weights))
    assert_allclose(all_fits(irp_path(X, y * scale, weights)) / scale, expected, atol=1e-12)
    assert_allclose(all_fits(irp_path(X, y, weights * scale)), expected, atol=1e-12)


def test_a_shift_by_1e9_keeps_the_path():
    X, y, weights = sample(2, 3, n_rows=2000, levels=12)
    y = (y + 1e9) - 1e9
    shifted, plain = irp_path(X, y + 1e9, weights), irp_path(X, y, weights)
    assert_array_equal(shifted.groups(), plain.groups())
    assert_allclose(all_fits(shifted) - 1e9, all_fits(plain), atol=8 * np.spacing(1e9), rtol=0)


def test_huge_outliers_do_not_blur_the_rest():
    _, y, _ = sample(3, 1, n_rows=200)
    y += np.linspace(0, 5, 200)
    fit = irp_path(np.arange(202), [-1e30, *y, 1e30]).fitted()
    assert_allclose(fit, [-1e30, *isotonic_regression(y).x, 1e30], atol=1e-12)


@few
@given(seeds, st.sampled_from([4, 20, 150]))
def test_wildly_unequal_weights(seed, decades):
    """Rows within ten decades of the heaviest are fitted as by PAVA, and all stay in order."""
    generator = np.random.default_rng(seed)
    y = generator.normal(size=60) + np.linspace(0, 6, 60)
    weights = 10 ** generator.uniform(-decades, decades, 60)
    fit, counts = irp_path(np.arange(60), y, weights).fitted(), weights > 1e-10 * weights.max()
    assert (np.diff(fit) >= 0).all()
    assert_allclose(fit[counts], isotonic_regression(y, weights=weights).x[counts], atol=1e-4)


def test_directions_by_list_by_name_and_by_correlation():
    X, y, _ = sample(4, 3, n_rows=200)
    expected = irp_path(X, y).predict(X + 0.2)
    signs = np.array([1, -1, 1])
    frame = pd.DataFrame(X * signs, columns=["a", "b", "c"])
    by_name = {"b": False, "c": "auto", "a": True}
    for increasing in ([True, False, True], by_name, pd.Series(by_name), signs > 0, "auto"):
        path = irp_path(frame, y, increasing=increasing)
        assert path.increasing.tolist() == [True, False, True]
        assert_array_equal(path.predict(frame + 0.2 * signs), expected)


@few
@given(seeds)
def test_auto_is_the_sign_of_spearmans_correlation(seed):
    X, _, y = sample(seed, 4)
    expected = [spearmanr(column, y).statistic > -1e-9 for column in X.T]
    assert irp_path(X, y, increasing="auto").increasing.tolist() == expected


def test_inputs_are_neither_changed_nor_kept():
    arrays = sample(5, 3)
    path = irp_path(*arrays, increasing=False)
    before = pickle.dumps(path)
    for array, original in zip(arrays, sample(5, 3), strict=True):
        assert_array_equal(array, original)
        array[:] = 0
    assert pickle.dumps(path) == before


def test_memory_is_proportional_to_the_rows():
    irp_path(*sample(6, 3)).predict([[0, 0, 0]])  # Compiling would count.
    X, y, _ = sample(6, 3, n_rows=8000, levels=1000)
    tracemalloc.start()
    irp_path(X, y).mean_squared_errors(X + 0.1, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * len(X)
