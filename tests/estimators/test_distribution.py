import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest, norm
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mean_pinball_loss

from mqgm import MQGM, MultiQuantileRegressor
from mqgm.datasets import make_gaussian_chain, make_pairs, make_ring
from tests.model.examples import chain_covariance

CHAIN, _ = make_gaussian_chain(6000, 4, correlation=0.7, random_state=0)
TRAIN, FRESH = CHAIN[:1000], CHAIN[1000:]


@pytest.fixture(scope="module")
def model():
    return MQGM(n_jobs=1).fit(TRAIN)


@pytest.fixture(scope="module")
def regressor():
    return MultiQuantileRegressor(n_jobs=1).fit(TRAIN[:, 1:], TRAIN[:, 0])


@pytest.mark.parametrize(
    "X",
    [CHAIN, make_ring(6000, 3, random_state=0)[0], make_pairs(6000, 2, link="spread", random_state=0)[0]],
    ids=["chain", "ring", "spread"],
)
def test_cdf_values_of_new_rows_are_near_uniform(X):
    values = MQGM(n_jobs=1).fit(X[:1000]).cdf(X[1000:])
    # The 0.1% point of the two-sample distance between 1000 and 5000 rows.
    assert max(kstest(column, "uniform").statistic for column in values.T) < 0.068


@pytest.mark.parametrize("coverage", [0.5, 0.83, 0.98])
def test_intervals_cover_at_any_level(model, regressor, coverage):
    lower, upper = model.predict_interval(FRESH, coverage).transpose(2, 0, 1)
    tolerance = 3 * np.sqrt(coverage * (1 - coverage) / len(TRAIN))
    assert np.mean((lower <= FRESH) & (upper >= FRESH)) == pytest.approx(coverage, abs=tolerance)
    assert_allclose(
        regressor.cdf(FRESH[:, 1:], regressor.predict_interval(FRESH[:, 1:], coverage)[:, 1]),
        (1 + coverage) / 2,
    )


def test_the_regressor_has_nearly_the_true_density(regressor):
    exact = norm.logpdf(FRESH[:, 0], 0.7 * FRESH[:, 1], np.sqrt(0.51)).mean()
    assert exact - 0.1 < regressor.log_density(FRESH[:, 1:], FRESH[:, 0]).mean() < exact


def test_score_is_minus_the_pinball_loss(model):
    quantiles = model.predict_quantiles(FRESH)
    losses = [mean_pinball_loss(FRESH, quantiles[..., i], alpha=a) for i, a in enumerate(model.quantiles_)]
    assert model.score(FRESH) == pytest.approx(-np.mean(losses))
    assert model.score(FRESH[:3], sample_weight=[2, 0, 1]) == pytest.approx(model.score(FRESH[[0, 0, 2]]))


def test_rows_that_break_the_dependence_score_lower_as_often_as_under_the_truth(model):
    broken = FRESH * [1, -1, 1, -1]
    precision = np.linalg.inv(chain_covariance(4, 0.7))
    exact = [-((rows @ precision) ** 2 / precision.diagonal()).sum(axis=1) for rows in (broken, FRESH)]
    assert np.mean(model.score_samples(broken) < model.score_samples(FRESH)) > np.mean(np.less(*exact)) - 0.02


def test_only_answers_that_need_a_gap_are_missing(model):
    rows = FRESH[:2].copy()
    rows[0, 0] = np.nan
    assert np.isnan(model.predict_quantiles(rows)[0, :, 0]).tolist() == [False, True, False, False]
    assert np.isnan(model.cdf(rows)[0]).tolist() == [True, True, False, False]
    assert np.isnan(model.score_samples(rows)).tolist() == [True, False]
    assert np.isfinite(model.score(rows))


def test_columns_are_matched_by_name():
    frame = pd.DataFrame(TRAIN[:200], columns=list("abcd"))
    model = MQGM(n_jobs=1).fit(frame)
    assert_array_equal(model.cdf(frame[list("dbca")]), model.cdf(frame))


def test_bad_arguments_are_named(model, regressor):
    for coverage in 0, 1, 90, np.nan, "0.9":
        with pytest.raises(ValueError, match="coverage"):
            model.predict_interval(FRESH, coverage)
    with pytest.raises(ValueError, match="strictly between 0 and 1, got 1"):
        model.predict_quantiles(FRESH, quantiles=[0.5, 1])
    with pytest.raises(ValueError, match="y has 2 entries"):
        regressor.cdf(FRESH[:3, 1:], [0, 1])
    with pytest.raises(NotFittedError):
        MQGM().cdf(FRESH)
