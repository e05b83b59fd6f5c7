"""What must hold of any solution, with no oracle to ask."""

import copy

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import mqgm
from mqgm import BasisTerm, Problem
from mqgm.reference.evaluation import evaluate, relative_excess
from tests.admm.hard_recipes import HARD
from tests.strategies import basis_problems, build, problems

TOL = 1e-6


def changed(problem, **changes):
    names = [
        "y",
        "terms",
        "quantiles",
        "lambda1",
        "lambda2",
        "group",
        "noncrossing",
        "exog",
        "exog_ridge",
        "sample_weight",
    ]
    return Problem(**{name: getattr(problem, name) for name in names} | changes)


def with_rows(problem, rows, weights):
    terms = [copy.copy(term) for term in problem.terms]
    for term in terms:
        term.x = term.x[rows]
        if isinstance(term, BasisTerm):
            term.features = term.features[rows]
    return changed(problem, y=problem.y[rows], terms=terms, exog=problem.exog[rows], sample_weight=weights)


def assert_same_optimum(problem, other, factor=1.0):
    first, second = mqgm.solve(problem, tol=TOL), mqgm.solve(other, tol=TOL)
    assert abs(relative_excess(problem, second.objective / factor, first.objective)) <= 1e-5


@given(basis_problems(), st.sampled_from([1e-3, 0.5, 1e3]), st.sampled_from([0.0, -7.0, 1e3]))
def test_scaling_and_shifting_y_scales_the_optimum(problem, scale, shift):
    moved = changed(
        problem,
        y=scale * (problem.y + shift * problem.y.std()),
        lambda2=problem.lambda2 / scale,
        exog_ridge=problem.exog_ridge / scale,
    )
    assert_same_optimum(problem, moved, scale)


@given(problems(), st.randoms())
def test_the_order_of_rows_and_terms_does_not_matter(problem, random):
    rows = random.sample(range(len(problem.y)), len(problem.y))
    shuffled = with_rows(problem, rows, problem.sample_weight[rows])
    assert_same_optimum(problem, changed(shuffled, terms=shuffled.terms[::-1]))


@given(problems(), st.integers(0, 1000))
def test_weights_equal_repeats(problem, seed):
    counts = np.random.default_rng(seed).integers(1, 4, len(problem.y)) * (problem.sample_weight > 0)
    repeated = with_rows(problem, np.repeat(np.arange(len(counts)), counts), None)
    assert_same_optimum(changed(problem, sample_weight=counts), repeated)


@example(build(HARD["a penalty that trades evenly with the loss"]))
@example(build(HARD["exogenous columns that fit every row"]))
@given(problems())
def test_every_term_is_zero_just_above_lambda_max(problem):
    top = mqgm.lambda_max(problem)
    assert np.isinf(top) == any(term.weight == 0 for term in problem.terms)
    assume(np.isfinite(top))
    solution = mqgm.solve(changed(problem, lambda1=1.001 * top + 1e-9))
    assert not any(coef.any() for coef in solution.coef)


@given(st.integers(0, 1000), st.sampled_from(["variable", "level"]), st.sampled_from([0, 2]))
def test_some_term_is_not_zero_just_below_lambda_max(seed, group, n_exog):
    rng = np.random.default_rng(seed)
    terms, exog = list(rng.normal(size=(3, 41, 2))), rng.normal(size=(41, n_exog))
    y = terms[0][:, 0] + rng.standard_t(3, 41)
    problem = Problem(y, terms, [0.2, 0.5, 0.7], group=group, noncrossing=False, exog=exog)
    solution = mqgm.solve(changed(problem, lambda1=0.99 * mqgm.lambda_max(problem)), tol=1e-8)
    assert any(coef.any() for coef in solution.coef)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(problems(), st.sampled_from([1, 7, 40, 1000]))
def test_the_gap_is_never_below_the_true_error_however_early_the_stop(problem, max_iter):
    rough, tight = mqgm.solve(problem, max_iter=max_iter), mqgm.solve(problem, tol=1e-8)
    assert rough.n_iter <= max_iter
    assert relative_excess(problem, rough.objective - rough.gap, tight.objective) <= 1e-7


@given(problems(), st.sampled_from([0.5, 1.0, 2.0]))
def test_a_warm_start_leads_to_the_same_optimum(problem, factor):
    nearby = mqgm.solve(changed(problem, lambda1=factor * problem.lambda1))
    cold, warm = mqgm.solve(problem, tol=TOL), mqgm.solve(problem, tol=TOL, warm_start=nearby)
    objective, violation = evaluate(problem, warm)
    assert abs(relative_excess(problem, objective, cold.objective)) <= 1e-5
    assert violation <= 1e-4
