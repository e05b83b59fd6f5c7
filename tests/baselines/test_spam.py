import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from mqgm.baselines import SpAM, SpAMClassifier
from mqgm.baselines.smoother import LocalLinear


def four_effects(n, d, seed=0):
    """Predictors, the sum of four smooth effects of them, and a generator for the noise."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2.5, 2.5, (n, d))
    mean = -2 * np.sin(2 * X[:, 0]) + X[:, 1] ** 2 + X[:, 2] + np.exp(-X[:, 3])
    return X, mean - mean.mean(), rng


def test_the_default_finds_four_effects_among_more_predictors_than_rows():
    X, mean, rng = four_effects(1150, 200)
    model = SpAM().fit(X[:150], mean[:150] + rng.normal(size=150))
    assert model.selected_[:4].all()
    assert model.selected_.sum() <= 8
    assert model.score(X[150:], mean[150:]) > 0.9


def test_the_logistic_default_finds_them_and_their_probabilities():
    X, odds, rng = four_effects(1600, 12)
    y = rng.uniform(size=1600) < expit(odds)
    model = SpAMClassifier().fit(X[:600], y[:600])
    assert model.selected_[:4].all()
    assert model.selected_.sum() <= 7
    ours, linear = (
        np.mean((fitted.predict_proba(X[600:])[:, 1] - expit(odds[600:])) ** 2)
        for fitted in (model, LogisticRegression().fit(X[:600], y[:600]))
    )
    assert ours < linear / 2


@pytest.mark.parametrize("logistic", [False, True])
def test_the_fit_is_stationary(logistic):
    """The residuals' smooth has norm lambda1 against a selected predictor, and less against any other."""
    X, mean, rng = four_effects(300, 8)
    y = mean + rng.normal(size=300)
    if logistic:
        model = SpAMClassifier(lambda1=0.05, tol=1e-8).fit(X, y > 0)
        residuals = (y > 0) - model.predict_proba(X)[:, 1]
    else:
        model = SpAM(lambda1=0.05, tol=1e-8).fit(X, y)
        residuals = (y - model.predict(X)) / y.std()
    smoothers = [LocalLinear(x, model.bandwidth) for x in X.T]
    norms = np.array([smoother.at_rows(smoother.smooth(residuals)).std() for smoother in smoothers])
    assert 0 < model.selected_.sum() < 8
    assert residuals.mean() == pytest.approx(0, abs=1e-7)
    assert (norms[~model.selected_] <= 0.05).all()
    # A smoother is not a projection: it also flattens the function itself, which the residuals must make up.
    assert (norms[model.selected_] >= 0.045).all()


def test_units_and_column_order_do_not_matter():
    X, y, _ = four_effects(200, 5)
    frame = pd.DataFrame(X * np.logspace(-100, 100, 5), columns=list("abcde"))
    rescaled = SpAM().fit(frame, 1e9 * y + 7).predict(frame[list("edcba")])
    np.testing.assert_allclose((rescaled - 7) / 1e9, SpAM().fit(X, y).predict(X), atol=1e-6)


def test_a_constant_target_is_predicted():
    X, _, _ = four_effects(50, 4)
    model = SpAM().fit(X, np.full(50, 0.1))
    assert not model.selected_.any()
    assert model.predict(X) == pytest.approx(0.1)


def test_stopping_early_warns():
    X, y, _ = four_effects(100, 4)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        SpAM(lambda1=0.01, max_iter=1).fit(X, y)


@pytest.mark.parametrize("shape", [np.positive, np.exp, np.round, np.sign, lambda z: np.maximum(z - 1, 0)])
def test_the_smoother_keeps_lines_and_knows_its_trace(shape):
    x = shape(np.random.default_rng(0).normal(size=120))
    smoother = LocalLinear(x, 0.08)
    np.testing.assert_allclose(smoother.at_rows(smoother.smooth(3 * x)), 3 * (x - x.mean()), atol=1e-3)
    centred = np.array([smoother.at_rows(smoother.smooth(unit)) for unit in np.eye(120)])
    assert smoother.trace == pytest.approx(np.trace(centred) + 1, abs=0.3)
