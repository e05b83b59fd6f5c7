import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

from mqgm.model import Sampler, Schedule, starting_rows
from tests.model.examples import chain_covariance, gaussian_model, tangled_model

NO_EXOG = np.empty(0)


def sampler(model, supports, X):
    return Sampler(model, supports, starting_rows(X, np.ones(len(X))), np.random.default_rng(0))


def test_exact_conditionals_give_the_joint_distribution():
    covariance = chain_covariance(4, 0.7)
    sample, mixing = sampler(*gaussian_model(covariance)).sample(
        np.full(4, np.nan), NO_EXOG, 20_000, Schedule()
    )
    assert_allclose(np.cov(sample.T), covariance, atol=0.07)
    assert max(kstest(column, "norm").statistic for column in sample.T) < 0.02
    assert mixing.r_hat.max() < 1.03
    assert mixing.correlation_time.max() < 2


def test_conditioning_and_exog_move_the_distribution_as_they_should():
    covariance = chain_covariance(4, 0.7)
    row = np.array([np.nan, np.nan, np.nan, 11.5])
    sample, _ = sampler(*gaussian_model(covariance, n_exog=1)).sample(
        row, np.array([10.0]), 10_000, Schedule()
    )
    assert_allclose(sample.mean(axis=0), 10 + 1.5 * covariance[3], atol=0.04)
    assert_allclose(sample.std(axis=0), np.sqrt(1 - covariance[3] ** 2), atol=0.04)


def test_the_default_schedule_copes_with_slow_mixing_that_a_short_one_reveals():
    chains, row = sampler(*gaussian_model(chain_covariance(3, 0.985))), np.full(3, np.nan)
    assert chains.sample(row, NO_EXOG, 100, Schedule(0, 1))[1].r_hat.max() > 1.5
    assert chains.sample(row, NO_EXOG, 100, Schedule())[1].r_hat.max() < 1.1


def test_best_values_are_the_conditional_means():
    covariance = chain_covariance(4, 0.7)
    model, supports, X = gaussian_model(covariance)
    rows = X[:300].copy()
    rows[:, 1:3] = np.nan
    best = sampler(model, supports, X).summarise(rows, np.empty((300, 0)), "mean", 50, 1)
    exact = rows[:, [0, 3]] @ np.linalg.solve(covariance[np.ix_([0, 3], [0, 3])], covariance[[0, 3], 1:3])
    assert np.sqrt(np.mean((best[:, 1:3] - exact) ** 2)) < 0.08


@pytest.mark.parametrize("statistic", ["mean", "median", None])
def test_gaps_get_possible_values_and_the_rest_is_untouched(statistic):
    model, supports, X = tangled_model(0)
    gaps = np.random.default_rng(0).random(X.shape) < 0.4
    rows, exog, chains = np.where(gaps, np.nan, X), np.ones((len(X), 2)), sampler(model, supports, X)
    filled = chains.summarise(rows, exog, statistic, 5, 1) if statistic else chains.draw(rows, exog, 2, 5)[1]
    assert_array_equal(filled[~gaps], X[~gaps])
    assert filled[:, [1, 4]].min() >= 0
    assert -0.5 <= filled[:, 2].min() <= filled[:, 2].max() <= 1
    assert np.isin(filled[:, 3], X[:, 3]).all()


@pytest.mark.parametrize("n", [30, 3000])
def test_starting_rows_treat_weights_as_repeats(n):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(n, 2)), rng.integers(0, 4, n)
    repeated = rng.permutation(np.repeat(X, weights, axis=0))
    starts = starting_rows(X, 1.0 * weights)
    assert_array_equal(starts, starting_rows(repeated, np.ones(len(repeated))))
    assert len(starts) == min(weights.sum(), 1000)
