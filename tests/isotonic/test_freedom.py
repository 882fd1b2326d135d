import numpy as np

from irp_core import degrees_of_freedom, irp_path


def test_pure_noise_on_a_line_has_the_harmonic_number():
    """The mean has one degree, and the expected number of groups is 1 + 1/2 + ... + 1/n."""
    result = degrees_of_freedom(np.arange(30), np.zeros(30), 2.0, draws=300)
    expected = [1, sum(1 / np.arange(1, 31))]
    assert (result.standard_error < 0.2).all()
    assert (np.abs(result.estimate[[0, -1]] - expected) < 4 * result.standard_error[[0, -1]]).all()
    assert abs(result.mean_groups - expected[1]) < 0.25


def test_each_step_is_the_covariance_of_response_and_fit():
    X = np.random.default_rng(1).random((60, 3))
    mean, sigma = 4 * X.sum(axis=1), 1.5
    result = degrees_of_freedom(X, mean, sigma, draws=3, random_state=7, max_steps=4)
    products = [
        [noise @ fit for fit in irp_path(X, mean + noise, max_steps=4).staged_predict()]
        for draw in np.random.default_rng(7).normal(0, sigma, (3, 60))
        for noise in (draw, -draw)
    ]
    np.testing.assert_allclose(result.estimate, np.mean(products, axis=0) / sigma**2)
