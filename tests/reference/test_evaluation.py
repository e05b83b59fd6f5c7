from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from mqgm import BasisTerm, KernelTerm, Problem, SplineTerm
from mqgm.reference import evaluate
from mqgm.reference.spline import roughness, spline_maps

Y = np.array([-2.0, -2.0, 2.0, 2.0])  # its standard deviation is 2
X = np.arange(4.0)


def answer(intercept, *coef, exog_coef=()):
    r = len(intercept)
    return SimpleNamespace(
        intercept=np.array(intercept, float),
        coef=[np.array(theta, float).reshape(-1, r) for theta in coef],
        exog_coef=np.array(exog_coef, float).reshape(-1, r),
    )


def integral_of_squared_curvature(knots, values):
    """Simpson's rule is exact on each interval, where f''^2 is quadratic."""
    grid = np.linspace(knots[:-1], knots[1:], 3)
    return simpson(CubicSpline(knots, values, bc_type="natural")(grid, 2) ** 2, x=grid, axis=0).sum()


@given(st.integers(0, 2**16), st.integers(3, 40), st.sampled_from([1e-3, 1.0, 1e3]))
def test_roughness_is_the_integral_of_the_squared_second_derivative(seed, size, scale):
    rng = np.random.default_rng(seed)
    knots, values = scale * rng.uniform(0.05, 1, size).cumsum(), rng.normal(size=size)
    expected = integral_of_squared_curvature(knots, values)
    assert roughness(knots, values[:, None])[0] == pytest.approx(expected, rel=1e-7)
    parameters = np.linalg.solve(spline_maps(knots)[0], values)
    assert np.sum(parameters[2:] ** 2) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("distance", [1e-6, 1e-10, 1e-15])
def test_roughness_ignores_rounding_at_near_ties_but_not_a_jump(distance):
    knots = np.linspace(0, 1, 6)
    spline = CubicSpline(knots, np.sin(5 * knots), bc_type="natural")
    more = np.sort(np.r_[knots, knots[2] + distance, knots[2] + 2 * distance])
    smooth = roughness(more, spline(more)[:, None])[0]
    assert smooth == pytest.approx(integral_of_squared_curvature(knots, spline(knots)), rel=1e-8)
    assert roughness(more, (spline(more) + 1e-4 * (more > knots[2]))[:, None])[0] > 100 * smooth


@pytest.mark.parametrize(("group", "norm"), [("variable", 5), ("level", 7)])
def test_penalties_by_hand(group, norm):
    def penalty(term, coef):
        problems = (
            Problem(Y, [term], [0.25, 0.75], lambda1=a, lambda2=b, group=group) for a, b in [(9, 2), (0, 0)]
        )
        with_it, without = (evaluate(problem, answer([0, 0], coef)).objective for problem in problems)
        return with_it - without

    assert penalty(BasisTerm(X, weight=2), [3, 4]) == pytest.approx(2 * (9 * norm + 25))
    assert penalty(SplineTerm(X), [3, 4] * 4) == pytest.approx(3 * 2 * norm)
    kernel = KernelTerm(X, lambda a, b: 4.0 * np.equal.outer(a, b))
    assert penalty(kernel, [3, 4] + [0] * 6) == pytest.approx((9 * 4 + 2 * 2) * norm)


def test_loss_and_exogenous_ridge_by_hand():
    problem = Problem(Y, [], [0.25], exog=np.ones(4), exog_ridge=4, sample_weight=[1, 0, 2, 3])
    assert evaluate(problem, answer([0], exog_coef=[1])).objective == 3 * 0.75 + 5 * 0.25 + 2


@pytest.mark.parametrize(
    ("shape", "values", "size"),
    [
        ("increasing", [0, 3, 2, 1], 2),
        ("decreasing", [0, 3, 2, 1], 3),
        ("convex", [0, 3, 2, 0], 3),
        ("concave", [0, 3, 2, 0], 0),
        ("concave", [0, -1, 2, 3], 2),
    ],
)
def test_shape_violations(shape, values, size):
    solution = answer([0, 0], np.c_[np.zeros(4), values])
    for levels, expected in [(None, size / 2), ([1], size / 2), ([0], 0)]:
        term = SplineTerm(X, shape=shape, shape_levels=levels)
        assert evaluate(Problem(Y, [term], [0.25, 0.75], noncrossing=False), solution).violation == expected


def test_a_near_tie_does_not_hide_a_bend():
    problem = Problem(Y, [SplineTerm([0, 1, 1 + 1e-12, 2], shape="convex")], [0.5])
    assert evaluate(problem, answer([0], [0, 1, 1, 0])).violation == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("solution", "plain", "strong"),
    [
        (answer([1, 0], [0, 0], exog_coef=[0, 0]), 0.5, 0.5),
        (answer([1, 0], [0, 1], exog_coef=[0, 0]), 0, 0.5),
        (answer([0, 9], [1, 0], exog_coef=[0, 0]), 0, 2),
        (answer([0, 0], [0, 0], exog_coef=[0, 1]), 0, 1.5),
    ],
)
def test_crossing_violations(solution, plain, strong):
    for noncrossing, expected in [(False, 0), (True, plain), ("strong", strong)]:
        problem = Problem(Y, [X + 1], [0.25, 0.75], exog=X, noncrossing=noncrossing)
        assert evaluate(problem, solution).violation == expected


def test_rows_of_zero_weight_give_no_constraint():
    problem = Problem(Y, [[0, 0, 0, 1]], [0.25, 0.75], sample_weight=[1, 1, 1, 0])
    assert evaluate(problem, answer([0, 0], [1, 0])).violation == 0


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        (answer([0]), "has 0 terms"),
        (answer([0, 0], [0, 0]), "intercept has shape"),
        (answer([0], [0, 0]), r"coef\[0\] has shape"),
        (answer([0], [np.nan]), "must be finite"),
    ],
)
def test_a_solution_that_does_not_fit_the_problem_is_refused(solution, message):
    with pytest.raises(ValueError, match=message):
        evaluate(Problem(Y, [X], [0.5]), solution)
