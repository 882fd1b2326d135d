"""The algorithm and its engines, on integer tables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irp_core.isotonic.kdtree import first_above
from irp_core.isotonic.order import covering_edges
from irp_core.isotonic.ortools_cut import OrToolsEngine, best_upper_set
from irp_core.isotonic.path import partition, split_points
from irp_core.isotonic.response import ExactResponse, RealResponse
from irp_core.isotonic.transport_cut import TransportEngine
from tests.isotonic.reference import below_matrix, brute_force_path, closure, random_edges, sides

seeds = st.integers(0, 2**32 - 1)


def random_table(generator, rows, dimensions, levels):
    """Small counts, so that ties abound."""
    points = np.unique(generator.integers(levels, size=(rows, dimensions)), axis=0)
    weights = generator.integers(1, 5, len(points))
    trend = generator.choice([0, 0.4, 1]) * (points.mean(axis=1) / (levels - 1) - 0.5)
    return points, generator.binomial(weights, 0.5 + trend), weights


def transport_path(points, sums, weights):
    return partition(len(points), ExactResponse(sums, weights), TransportEngine(points))


@pytest.mark.parametrize("solve", [split_points, transport_path])
@settings(max_examples=150)
@given(seed=seeds, dimensions=st.integers(1, 4), levels=st.integers(2, 4))
def test_every_cut_equals_brute_force(solve, seed, dimensions, levels):
    points, sums, weights = random_table(np.random.default_rng(seed), 9, dimensions, levels)
    expected = brute_force_path(below_matrix(points), sums, weights)
    assert sides(solve(points, sums, weights)) == expected


@given(seed=seeds, n_nodes=st.integers(1, 9))
def test_every_cut_of_a_graph_equals_brute_force(seed, n_nodes):
    generator = np.random.default_rng(seed)
    edges = random_edges(generator, n_nodes)
    sums, weights = generator.integers(-4, 5, n_nodes), generator.integers(1, 4, n_nodes)
    splits = partition(n_nodes, ExactResponse(sums, weights), OrToolsEngine(n_nodes, *edges.T))
    assert sides(splits) == brute_force_path(closure(n_nodes, edges), sums, weights)


@settings(max_examples=120)
@given(seed=seeds, dimensions=st.integers(1, 6), levels=st.sampled_from([2, 3, 8, 1000]))
def test_the_engines_agree_on_larger_tables(seed, dimensions, levels):
    table = random_table(np.random.default_rng(seed), 500, dimensions, levels)
    assert sides(transport_path(*table)) == sides(split_points(*table))


@given(seed=seeds, dimensions=st.integers(1, 4), unit=st.sampled_from([1, 0.1, 1e-12, 3e12]))
def test_floats_break_no_tie_of_the_exact_path(seed, dimensions, unit):
    points, sums, weights = random_table(np.random.default_rng(seed), 150, dimensions, 6)
    y = np.concatenate([np.arange(count) < ones for ones, count in zip(sums, weights, strict=True)])
    response = RealResponse.of(
        np.arange(len(points)).repeat(weights), y * unit, np.full(len(y), 0.3)
    )
    splits = partition(len(points), response, TransportEngine(points))
    assert sides(splits) == sides(split_points(points, sums, weights))


def test_the_order_runs_through_empty_cells():
    splits = split_points(np.array([[0, 0], [1, 1]]), np.array([1, 0]), np.array([1, 1]))
    assert sides(splits) == []


def test_an_overflowing_flow_is_an_error_and_not_a_cut():
    gains = np.array([2**62] * 3 + [-(2**62)] * 3)
    with pytest.raises(RuntimeError, match="OVERFLOW"):
        best_upper_set(gains, np.arange(3), np.arange(3, 6))


@settings(max_examples=30)
@given(seed=seeds, dimensions=st.integers(1, 4))
def test_covering_edges_are_the_transitive_reduction(seed, dimensions):
    points, _, _ = random_table(np.random.default_rng(seed), 120, dimensions, 7)
    strictly = below_matrix(points) & ~np.eye(len(points), dtype=bool)
    expected = np.argwhere(strictly & ~(strictly @ strictly))
    assert np.array_equal(np.column_stack(covering_edges(points)), expected)


@settings(max_examples=30)
@given(seed=seeds, dimensions=st.integers(1, 5))
def test_the_tree_finds_the_first_point_above(seed, dimensions):
    generator = np.random.default_rng(seed)
    points = generator.permutation(random_table(generator, 300, dimensions, 40)[0])
    origins = generator.integers(-1, 42, (100, dimensions))
    above = (origins[:, None] <= points).all(axis=2)
    expected = np.where(above.any(axis=1), above.argmax(axis=1), -1)
    assert np.array_equal(first_above(points, origins), expected)
