from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mqgm import BasisTerm, KernelTerm, SplineTerm

X = np.array([0.0, 1.0, 2.0])
KINDS = [partial(BasisTerm, X), SplineTerm, partial(KernelTerm, kernel=np.minimum.outer)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": [0, np.nan, 1]}, "x must be finite"),
        ({"x": np.ones((3, 2))}, "x must be 1-dimensional"),
        ({"weight": -1}, "weight must be"),
        ({"weight": np.inf}, "weight must be"),
        ({"shape": "monotone"}, "shape must be one of"),
        ({"shape": ("convex", 1)}, "shape must be one of"),
        ({"shape_levels": [0]}, "shape_levels was given without a shape"),
        ({"shape": "convex", "shape_levels": 0}, "shape_levels must list"),
        ({"shape": "convex", "shape_levels": [0.5]}, "shape_levels must be an integer"),
        ({"shape": "convex", "shape_levels": [-1]}, "shape_levels must be an integer"),
        ({"shape": "convex", "shape_levels": [True, False]}, "shape_levels must be an integer"),
    ],
)
def test_a_bad_argument_is_named(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**{"x": X} | options)


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        (np.ones((3, 0)), {}, "features must have at least one column"),
        ([1, np.inf, 2], {}, "features must be finite"),
        (X, {"x": X[:2]}, "x has 2 entries"),
        (X, {"shape": "increasing"}, "a shape needs x"),
        (X, {"shape": "increasing", "x": [0, 1, 1]}, "rows 1 and 2 have the same x"),
    ],
)
def test_an_impossible_basis_says_why(features, options, message):
    with pytest.raises(ValueError, match=message):
        BasisTerm(features, **options)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("gaussian", "kernel must be a function"),
        (np.maximum.outer, "not positive semidefinite"),
        (np.subtract.outer, "not symmetric"),
        (np.minimum, "must have shape"),
        (lambda a, b: np.full((len(a), len(b)), np.nan), "must be finite"),
    ],
)
def test_an_impossible_kernel_says_why(kernel, message):
    with pytest.raises(ValueError, match=message):
        KernelTerm(X, kernel)


def test_a_row_left_out_gives_no_knot_and_the_spline_continues_linearly():
    term, kept = SplineTerm([2, 0, 1, 1, 3, 4, 0.5]), np.arange(7) < 4
    assert term.n_coef(kept) == 3
    values = term.values(np.array([[0.0], [1.0], [0.0]]), kept)
    assert_allclose(values[:, 0], [0, 0, 1, 1, -1.5, -3, 11 / 16], atol=1e-12)


def test_kernel_values_in_blocks_equal_the_whole_product(monkeypatch):
    monkeypatch.setattr("mqgm.problem.terms._KERNEL_BLOCK", 20)
    x, *coef = np.random.default_rng(0).uniform(size=(3, 9))
    coef = np.transpose(coef)
    assert_allclose(KernelTerm(x, np.minimum.outer).values(coef, x > 0), np.minimum.outer(x, x) @ coef)


def test_reweighting_leaves_the_original():
    term = SplineTerm(X, shape="convex")
    assert (term.with_weight(2).weight, term.with_weight(2).shape, term.weight) == (2, ("convex",), 1)
