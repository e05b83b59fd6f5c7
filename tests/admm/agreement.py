"""What it means for the solver to agree with the oracle."""

import warnings

import mqgm
from mqgm import reference
from mqgm.reference.evaluation import relative_excess


def assert_agrees(problem):
    with warnings.catch_warnings(action="ignore"):
        exact = reference.solve(problem)
    for tol, violation_limit in ((1e-6, 1e-4), (1e-4, 1e-3)):
        solution = mqgm.solve(problem, tol=tol)
        objective, violation = reference.evaluate(problem, solution)
        assert solution.converged
        assert relative_excess(problem, objective, exact.objective) <= 10 * tol
        # Where the oracle says that it fell short, only its lower bound holds.
        least = exact.objective if exact.converged else exact.objective - exact.gap
        assert relative_excess(problem, objective, least) >= -10 * tol
        assert violation <= violation_limit
        assert abs(relative_excess(problem, solution.objective, objective)) <= 1e-6
        # The oracle's own answer is good to about 1e-7.
        assert relative_excess(problem, solution.objective - solution.gap, exact.objective) <= 5e-7
