"""Bases, shapes and strong non-crossing in the estimators."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import SplineTransformer

from mqgm import MQGM, MultiQuantileRegressor, datasets

rng = np.random.default_rng(0)
X = rng.uniform(-2, 2, size=(250, 2))
NOISE = rng.normal(size=250)
GRID = np.c_[np.linspace(-5, 5, 701), np.zeros(701)]


def raw(model, rows, target=0):
    """Quantiles before any sorting."""
    return model._model.raw_quantiles(target, rows, np.empty((len(rows), 0)))


def cubic(x):
    return np.c_[x, x**2, x**3]


@pytest.mark.parametrize(
    "options",
    [
        *({"basis": name} for name in ("rbf", "bspline", "even_rbf", "smoothing_spline")),
        *({"basis": "rkhs", "kernel": name} for name in ("gaussian", "laplacian", "matern", "sobolev")),
        {"basis": "rkhs", "kernel": lambda a, b: (1 + np.outer(a, b)) ** 3},
        {"basis": cubic},
        {"basis": SplineTransformer()},
        {"basis": {0: "smoothing_spline", 1: "rkhs"}, "group": "level"},
        {"noncrossing": "strong"},
        {"noncrossing": False},
    ],
    ids=lambda options: re.sub(" at 0x\\w+", "", str(options)),
)
def test_every_basis_selects_and_follows_a_curve(options):
    model = MultiQuantileRegressor(quantiles=5, **options).fit(X, X[:, 0] ** 2 + 0.3 * NOISE)
    assert list(model.selected_) == [True, False]
    assert np.sqrt(np.mean((model.predict(X) - X[:, 0] ** 2) ** 2)) < 0.13


@pytest.mark.parametrize("basis", ["rbf", "smoothing_spline", "rkhs", cubic])
@pytest.mark.parametrize(
    ("shape", "truth"),
    [
        (("increasing",), lambda x: 2 * x + np.sin(4 * x)),
        (("convex",), lambda x: np.abs(x) + 0.2 * np.sin(4 * x)),
        (("decreasing", "concave"), lambda x: -np.exp(x)),
    ],
)
def test_a_shape_holds_everywhere(basis, shape, truth):
    y = truth(X[:, 0]) + 0.3 * NOISE
    model = MultiQuantileRegressor(quantiles=3, basis=basis, shape={0: shape}).fit(X, y)
    for name in shape:
        order, sign = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}[
            name
        ]
        assert (sign * np.diff(raw(model, GRID), order, axis=0)).min() > -1e-9
    assert model.score(X, y) > 0.6


def test_a_shape_can_hold_at_chosen_levels():
    y = (2.2 + X[:, 0]) * NOISE
    model = MultiQuantileRegressor(quantiles=[0.1, 0.9], shape={0: "increasing"}, shape_levels={0: [0.9]})
    low, high = np.diff(raw(model.fit(X, y), GRID), axis=0).T
    assert high.min() > -1e-9
    assert low.sum() < -2 < 2 < high.sum()


def test_a_shape_binds_only_its_own_pair():
    table = pd.DataFrame({"x": X[:, 0], "u": X[:, 0] ** 2 + NOISE / 2, "v": X[:, 0] ** 2 + X[:, 1] / 2})
    model = MQGM(quantiles=3, shape={("u", "x"): "increasing"}).fit(table)
    rows = np.c_[GRID, GRID[:, 1]]
    assert np.diff(raw(model, rows, 1), axis=0).min() > -1e-9
    assert np.diff(raw(model, rows, 2), axis=0).min() < -1e-3


@pytest.mark.parametrize("options", [{}, {"shape": {0: "increasing"}}, {"refit": False}])
def test_strong_non_crossing_holds_far_from_the_data(options):
    y = X[:, 0] + (2.2 - X[:, 0]) * NOISE / 2 + X[:, 1] ** 2
    model = MultiQuantileRegressor(quantiles=9, noncrossing="strong", **options).fit(X, y)
    assert model.selected_.all()
    assert np.diff(raw(model, np.random.default_rng(1).standard_cauchy((2000, 2)) * 3)).min() > -1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noncrossing": "strong", "basis": "smoothing_spline"}, "never negative"),
        ({"noncrossing": "strong", "basis": cubic}, "column 0.*negative"),
        ({"basis": "rkhs", "kernel": lambda a, b: -np.outer(a, b)}, "positive semidefinite"),
        ({"basis": lambda x: x[:3]}, "rows of features"),
    ],
)
def test_an_impossible_request_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        MultiQuantileRegressor(**options).fit(X, NOISE)


def test_a_spline_continues_linearly():
    model = MultiQuantileRegressor(basis="smoothing_spline").fit(X, X[:, 0] ** 2 + 0.3 * NOISE)
    steps = np.diff(raw(model, np.array([[3.0, 0], [4, 0], [5, 0]]))[:, 9])
    assert steps[0] == pytest.approx(steps[1])
    assert steps[0] > 1


def test_as_published():
    table, graph = datasets.make_ring(400, 4, random_state=0)
    model = MQGM.as_published(22.0, quantiles=20).fit(table)
    assert (model.group, model.edge_rule, model.reweight, model.refit) == ("level", "or", 0, False)
    assert_array_equal(model.adjacency_, graph)


def test_no_penalty_gives_the_published_lines_for_engel(data):
    engel, published = (
        pd.read_csv(data / name).to_numpy() for name in ("engel.csv", "engel_coefficients.csv")
    )
    model = MultiQuantileRegressor(
        quantiles=published[:, 0], basis="linear", lambda1=0, noncrossing=False, tol=1e-8
    )
    income = np.array([[800.0], [2000.0]])
    lines = raw(model.fit(engel[:, :1], engel[:, 1]), income)
    assert_allclose(lines, published[:, 1] + income * published[:, 2], rtol=1e-3)


@pytest.mark.parametrize("basis", ["smoothing_spline", "rkhs"])
def test_the_motorcycle_quantiles_follow_the_spread(data, basis):
    times, acceleration = pd.read_csv(data / "mcycle.csv").to_numpy().T
    model = MultiQuantileRegressor(basis=basis).fit(times[:, None], acceleration)
    calm, wild = np.diff(model.predict_interval([[8.0], [30.0]], 0.8))[:, 0]
    assert wild > 4 * calm
    assert model.predict([[21.0]]) < -95
