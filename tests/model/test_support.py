from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mqgm.model import Distribution
from mqgm.model.support import learn_support
from tests.model.examples import LEVELS

N = 1000
COLUMNS = {
    "binary": lambda z: 1.0 * (z > 0.3),
    "rare": lambda z: 1.0 * (z > 2.2),
    "share on a level": lambda z: 1.0 * (z > np.sort(z)[N // 20 - 1]),
    "rare at both ends and between": lambda z: np.array([-7, 0, 0.1, 5, 90])[
        np.digitize(z, [-2.3, 0, 0.03, 2])
    ],
    "counts": lambda z: np.floor(np.exp(0.8 * z)),
    "constant": lambda z: 0 * z + 3,
    "rain": lambda z: np.maximum(z, 0) ** 2,
    "mostly zero": lambda z: np.maximum(z - 2, 0),
    "rarely zero": lambda z: np.maximum(z + 2, 0),
    "turbine": lambda z: np.clip(z, -0.5, 1),
    "skewed": lambda z: np.exp(z) - 1,
}


def fitted(name, dependence, levels=LEVELS):
    """A column, and quantiles blurred as a smooth fit would blur them."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=N)
    y = COLUMNS[name](dependence * x + np.sqrt(1 - dependence**2) * rng.normal(size=N))
    if not dependence:
        return y, np.tile(np.quantile(y, levels, method="inverted_cdf"), (N, 1))
    centres = np.linspace(-2, 2, 9)
    kernel = np.exp(-4 * np.subtract.outer(x, centres) ** 2)
    local = [np.quantile(y, levels, weights=weights, method="inverted_cdf") for weights in kernel.T]
    return y, kernel / kernel.sum(axis=1, keepdims=True) @ np.array(local)


def draws(levels, quantiles, support):
    return (
        Distribution(levels, quantiles, support).quantile(np.random.default_rng(1).random((N, 200))).ravel()
    )


@pytest.mark.parametrize("levels", [LEVELS, np.array([0.5]), np.array([0.25, 0.5, 0.75])], ids=len)
@pytest.mark.parametrize("dependence", [0.0, 0.8])
@pytest.mark.parametrize("name", list(COLUMNS)[:-1])
def test_only_possible_values_are_drawn_and_in_their_shares(name, dependence, levels):
    y, quantiles = fitted(name, dependence, levels)
    support = learn_support(levels, quantiles, y, np.ones(N))
    sample = draws(levels, quantiles, support)
    assert support.discrete == (list(COLUMNS).index(name) < 6)
    assert sample.min() == y.min()
    if support.discrete:
        assert np.isin(sample, y).all()
    if name == "turbine":
        assert sample.max() == y.max()
    values, counts = np.unique(y, return_counts=True)
    for value, share in zip(values, counts / N, strict=True):
        if support.discrete or share > 0.01:
            assert np.mean(sample == value) == pytest.approx(share, abs=5 * np.sqrt(share / len(sample)))


def test_the_rest_of_a_mostly_zero_column_keeps_its_size():
    y, quantiles = fitted("mostly zero", 0.0)
    sample = draws(LEVELS, quantiles, learn_support(LEVELS, quantiles, y, np.ones(N)))
    assert sample[sample > 0].mean() == pytest.approx(y[y > 0].mean(), rel=0.3)


@pytest.mark.parametrize("n", [3, 20, N])
def test_a_continuous_column_is_left_alone(n):
    y, quantiles = fitted("skewed", 0.8)
    support = learn_support(LEVELS, quantiles[:n], y[:n], np.ones(n))
    assert not support.discrete
    assert not support.cuts.size
    assert np.isinf(support.bounds).all()


def test_tails_follow_the_data_but_not_one_outlier():
    y, quantiles = fitted("skewed", 0.0)
    lower, upper = learn_support(LEVELS, quantiles, y, np.ones(N)).tail_slope
    assert upper > 1.5 * lower
    y[0] = -1e12
    assert learn_support(LEVELS, quantiles, y, np.ones(N)).tail_slope[0] <= 5 * lower


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, -3e10)])
def test_units_do_not_matter(name, scale, shift):
    y, quantiles = fitted(name, 0.8)
    moved = scale * quantiles + shift
    plain = draws(LEVELS, quantiles, learn_support(LEVELS, quantiles, y, np.ones(N)))
    other = draws(LEVELS, moved, learn_support(LEVELS, moved, scale * y + shift, np.ones(N)))
    assert_allclose((other - shift) / scale, plain, atol=1e-6)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_weight_equals_repeating_the_row(name):
    y, quantiles = fitted(name, 0.8)
    weights = np.random.default_rng(2).integers(1, 4, N)
    rows = np.repeat(np.arange(N), weights)
    weighted = learn_support(LEVELS, quantiles, y, 1.0 * weights)
    repeated = learn_support(LEVELS, quantiles[rows], y[rows], np.ones(len(rows)))
    for one, other in zip(astuple(weighted), astuple(repeated), strict=True):
        assert_allclose(one, other, atol=1e-9)
