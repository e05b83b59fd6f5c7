import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import kstest, norm

from mqgm.model import Distribution
from tests.model.examples import LEVELS, chain_covariance, gaussian_model, tangled_model

MODEL, SUPPORTS, ROWS = tangled_model(0)


def repeated(column, row, count):
    quantiles = MODEL.raw_quantiles(column, ROWS[[row]], np.ones((1, 2)))
    return Distribution(LEVELS, np.repeat(quantiles, count, axis=0), SUPPORTS[column])


@given(st.integers(0, 4), st.integers(0, 499), st.lists(st.floats(1e-9, 1 - 1e-9), min_size=2, max_size=20))
def test_the_cdf_inverts_the_quantiles(column, row, levels):
    levels = np.sort(levels)
    distribution = repeated(column, row, len(levels))
    values = distribution.quantile(levels[:, None])[:, 0]
    assert (np.diff(values) >= -1e-12).all()
    assert (distribution.cdf(values + 1e-9) >= levels - 1e-12).all()
    assert (distribution.cdf(values - 1e-9) <= levels + 1e-12).all()


def test_fitted_levels_give_the_sorted_fitted_quantiles():
    raw = MODEL.raw_quantiles(0, ROWS, np.ones((len(ROWS), 2)))
    assert (np.diff(raw) < 0).any()
    assert (Distribution(LEVELS, raw, SUPPORTS[0]).quantile(LEVELS) == np.sort(raw)).all()


@pytest.mark.parametrize("column", range(5))
def test_the_density_and_the_atoms_add_up_to_the_cdf(column):
    support, edges = SUPPORTS[column], np.linspace(-30, 30, 120_001)
    middles = edges[1:] - 0.00025
    atoms = support.values if support.discrete else support.bounds[np.isfinite(support.bounds)]
    mass = np.exp(repeated(column, 3, len(middles)).log_density(middles)) * 0.0005
    atom_mass = np.exp(repeated(column, 3, len(atoms)).log_density(atoms))
    total = np.cumsum(mass) + (atoms <= edges[1:, None]) @ atom_mass
    assert_allclose(total, repeated(column, 3, len(middles)).cdf(edges[1:]), atol=5e-3)
    assert total[-1] == pytest.approx(1, abs=5e-3)


def test_exact_normal_quantiles_give_nearly_the_normal_distribution():
    model, supports, _ = gaussian_model(chain_covariance(1, 0.0))
    y = np.random.default_rng(5).normal(size=20_000)
    distribution = Distribution(LEVELS, np.tile(model.conditionals[0].intercept, (len(y), 1)), supports[0])
    assert kstest(distribution.cdf(y), "uniform").statistic < 0.012
    assert distribution.log_density(y).mean() == pytest.approx(norm.logpdf(y).mean(), abs=0.01)
    assert_allclose(distribution.quantile(np.array([0.001, 0.01]))[0], norm.ppf([0.001, 0.01]), rtol=0.1)


@pytest.mark.parametrize("column", range(5))
def test_tied_quantiles_and_far_values_score_finitely(column):
    y = np.array([-1e12, 0.0, 0.3, 1e12])
    distribution = Distribution(LEVELS, np.zeros((4, 19)), SUPPORTS[column])
    scores = distribution.log_density(y)
    assert np.isfinite(scores).all()
    assert max(scores[0], scores[3]) < scores[1]
    assert distribution.cdf(y)[[0, 3]].tolist() == [0, 1]
