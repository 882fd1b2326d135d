import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from irp_core import IRPClassifier, IRPClassifierCV, IRPRegressor, IRPRegressorCV, irp_path


@pytest.fixture
def sample():
    generator = np.random.default_rng(0)
    X = generator.random((240, 3))
    return X, 2 * X.sum(axis=1) + generator.normal(size=240), generator.uniform(0.5, 2, 240)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("increasing", [True, "auto"])
@pytest.mark.parametrize("kind", [IRPRegressor, IRPClassifier, IRPRegressorCV, IRPClassifierCV])
def test_scikit_learns_checks(kind, increasing):
    check_estimator(kind(increasing=increasing))


def test_one_feature_equals_scikit_learn(sample):
    X, y, weights = sample
    x = X[:, :1].round(1)
    expected = IsotonicRegression(increasing="auto").fit(x, -y, weights).predict(x)
    assert_allclose(IRPRegressor(increasing="auto").fit(x, -y, weights).predict(x), expected)


def test_options_reach_the_path(sample):
    X, y, weights = sample
    frame = pd.DataFrame(X, columns=list("abc"))
    options = {"max_steps": 4, "always_monotone": True}
    model = IRPRegressor(increasing={"c": False, "a": True, "b": "auto"}, **options)
    path = irp_path(X, y, weights, increasing=[True, True, False], **options)
    stages = list(model.fit(frame, y, weights).staged_predict(frame * 2))
    assert model.n_steps_ == 4
    assert model.increasing_.tolist() == [True, True, False]
    assert_array_equal(stages, list(path.staged_predict(X * 2)))
    assert_array_equal(stages[-1], model.predict(frame * 2))


def test_the_classifier_fits_the_share_of_the_second_class(sample):
    X, y, weights = sample
    model = IRPClassifier().fit(X, np.where(y > 3, "ill", "healthy"), weights)
    expected = np.array(list(irp_path(X, y > 3, weights).staged_predict(X + 0.01)))
    assert_allclose(np.array(list(model.staged_predict_proba(X + 0.01)))[:, :, 1], expected)
    labels = np.where(expected > 0.5, "ill", "healthy")
    assert_array_equal(list(model.staged_predict(X + 0.01)), labels)
    assert_array_equal(model.predict(X + 0.01), labels[-1])


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_the_chosen_step_is_that_of_refitting_each_step(sample, rule):
    X, y, _ = sample
    folds = KFold(4)
    model = IRPRegressorCV(cv=folds, rule=rule, max_steps=15).fit(X, y)
    errors = -np.array(
        [
            cross_val_score(
                IRPRegressor(max_steps=step), X, y, cv=folds, scoring="neg_mean_squared_error"
            )
            for step in range(16)
        ]
    )
    mean, standard_error = errors.mean(axis=1), errors.std(axis=1, ddof=1) / 2
    best = mean.argmin()
    simplest = np.argmax(mean <= mean[best] + standard_error[best])
    assert simplest < best
    assert_allclose(model.cv_error_, mean)
    assert_allclose(model.cv_standard_error_, standard_error)
    assert model.n_steps_ == (best if rule == "min" else simplest)
    assert_allclose(model.predict(X), IRPRegressor(max_steps=model.n_steps_).fit(X, y).predict(X))
    assert len(list(model.staged_predict(X))) == model.n_steps_ + 1


def test_the_classifiers_error_is_the_weighted_brier_score(sample):
    X, y, weights = sample
    model = IRPClassifierCV(cv=KFold(3)).fit(X, y > 3, weights)
    held_out = np.empty(len(y))
    for train, test in KFold(3).split(X):
        fold = IRPClassifier(max_steps=2).fit(X[train], y[train] > 3, weights[train])
        held_out[test] = fold.predict_proba(X[test])[:, 1]
    brier = np.average((held_out - (y > 3)) ** 2, weights=weights)
    assert model.cv_error_[2] == pytest.approx(brier)


def test_sorted_rows_are_shuffled_into_folds():
    x = np.linspace(0, 1, 200)
    assert IRPRegressorCV().fit(x[:, None], x).cv_error_.min() < 1e-4


def test_groups_stay_in_one_fold(sample):
    X, y, _ = sample
    groups = np.arange(len(y)) // 8
    folds = list(GroupKFold(5, shuffle=True, random_state=0).split(X, y, groups))
    expected = IRPRegressorCV(cv=folds).fit(X, y).cv_error_
    assert_array_equal(IRPRegressorCV().fit(X, y, groups=groups).cv_error_, expected)
