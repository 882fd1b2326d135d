import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from irp_core import IRPClassifier, IRPRegressorCV, irp_path, plot_cv, plot_fit, plot_path

generator = np.random.default_rng(0)
X = pd.DataFrame(generator.random((80, 2)), columns=["dose", "cost $\\wrong$"])
y = X.to_numpy() @ [3, -3] + generator.normal(size=80)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_path_plot_shows_each_steps_error(ax):
    labels = np.where(y > 0, "yes", "no")
    model = IRPClassifier(increasing="auto").fit(X[:50], labels[:50])
    (line,) = plot_path(model, X[50:], labels[50:], ax=ax).lines
    squares = [(p[:, 1] - (y[50:] > 0)) ** 2 for p in model.staged_predict_proba(X[50:])]
    assert_allclose(line.get_ydata(), np.sqrt(np.mean(squares, axis=1)))


def test_the_cv_plot_marks_the_chosen_step(ax):
    model = IRPRegressorCV(increasing="auto", rule="1se").fit(X, y)
    curve, marker = plot_cv(model, ax=ax).lines
    assert_allclose(curve.get_ydata(), model.cv_error_)
    assert marker.get_xdata()[0] == model.n_steps_


def test_the_map_is_in_the_users_units_and_words(ax):
    path = irp_path(X, y, increasing=[True, False])
    mesh, dots = plot_fit(path, step=3, ax=ax).collections
    ax.figure.draw_without_rendering()
    corners = mesh.get_coordinates()
    centres = (corners[:-1, :-1] + corners[1:, 1:]).reshape(-1, 2) / 2
    assert_allclose(mesh.get_array().ravel(), path.predict(centres, step=3))
    assert_allclose(np.unique(dots.get_offsets(), axis=0), np.unique(X, axis=0))
    assert [ax.get_xlabel(), ax.get_ylabel()] == list(X.columns)
