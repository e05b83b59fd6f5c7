import _thread
import pickle
import threading
import time

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

import mqgm
from mqgm import Problem, SplineTerm

LEVELS = np.arange(1, 10) / 10


def sparse_problem(n=300, n_terms=12, lambda1=40.0, **options):
    rng = np.random.default_rng(0)
    terms = list(rng.normal(size=(n_terms, n, 3)))
    y = terms[0][:, 0] - terms[5][:, 1] + rng.standard_t(3, n)
    return Problem(y, terms, LEVELS, lambda1=lambda1, **options)


def test_engel_in_raw_units_gives_the_published_coefficients(data):
    engel, published = pd.read_csv(data / "engel.csv"), pd.read_csv(data / "engel_coefficients.csv")
    problem = Problem(engel.foodexp, [engel[["income"]]], published.tau, noncrossing=False)
    solution = mqgm.solve(problem, tol=1e-8)
    np.testing.assert_allclose(solution.intercept, published.intercept, rtol=1e-3)
    np.testing.assert_allclose(solution.coef[0][0], published.slope, rtol=1e-3)


def test_dropped_terms_are_exactly_zero_and_the_gap_is_small():
    solution = mqgm.solve(sparse_problem(lambda1=60.0))
    assert [index for index, coef in enumerate(solution.coef) if coef.any()] == [0, 5]
    assert solution.status == "converged"
    assert 0 <= solution.gap < 1e-3 * solution.objective
    np.testing.assert_allclose(solution.fitted, solution.intercept + sum(solution.components))


def test_each_level_has_its_share_of_points_below_it():
    problem = sparse_problem(n=2000, noncrossing=False)
    below = problem.y[:, None] < mqgm.solve(problem).fitted
    np.testing.assert_allclose(below.mean(axis=0), LEVELS, atol=0.01)


def test_a_constant_y_is_fitted_exactly():
    solution = mqgm.solve(Problem([0.1] * 5, [np.eye(5)], LEVELS))
    assert (solution.fitted == 0.1).all()
    assert solution.objective == solution.gap == 0


def test_a_warm_start_saves_iterations():
    nearby = mqgm.solve(sparse_problem(lambda1=41.0))
    assert mqgm.solve(sparse_problem(), warm_start=nearby).n_iter < mqgm.solve(sparse_problem()).n_iter


def test_the_oracles_solution_is_a_warm_start():
    problem = sparse_problem(n=40, lambda1=10.0)
    exact = mqgm.reference.solve(problem)
    assert mqgm.solve(problem, warm_start=exact).objective == pytest.approx(exact.objective, rel=1e-3)


def test_stopping_early_warns_with_the_accuracy_reached():
    with pytest.warns(ConvergenceWarning, match=r"max_iter=5 with an accuracy of about \d"):
        solution = mqgm.solve(sparse_problem(), max_iter=5)
    assert (solution.status, solution.converged, solution.n_iter) == ("max_iter", False, 5)


def test_a_solution_can_cross_between_processes():
    x = np.linspace(0, 1, 30)
    solution = mqgm.solve(Problem(np.sin(9 * x), [SplineTerm(x, shape="convex")], LEVELS, lambda2=0.1))
    assert pickle.loads(pickle.dumps(solution)).gap == solution.gap


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"warm_start": [1.0]}, "warm_start must be a Solution"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mqgm.solve(sparse_problem(), **options)


def test_a_warm_start_of_another_size_is_refused():
    with pytest.raises(ValueError, match="warm_start has 6 terms, but the problem has 12"):
        mqgm.solve(sparse_problem(), warm_start=mqgm.solve(sparse_problem(n_terms=6)))


def test_ctrl_c_stops_a_long_solve_within_a_second():
    problem, pressed = sparse_problem(n=50_000, lambda1=1.0), []

    def press():
        pressed.append(time.process_time())
        _thread.interrupt_main()

    threading.Timer(1.0, press).start()
    with pytest.raises(KeyboardInterrupt):
        mqgm.solve(problem, tol=1e-15)
    assert time.process_time() - pressed[0] < 1
