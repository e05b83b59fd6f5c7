"""What it means for the solver to agree with the oracle."""

import mqgm
from mqgm import reference
from mqgm.reference.evaluation import relative_excess


def assert_agrees(problem):
    optimum = reference.solve(problem).objective
    for tol, violation_limit in ((1e-6, 1e-4), (1e-4, 1e-3)):
        solution = mqgm.solve(problem, tol=tol)
        objective, violation = reference.evaluate(problem, solution)
        assert solution.converged
        assert abs(relative_excess(problem, objective, optimum)) <= 10 * tol
        assert violation <= violation_limit
        assert abs(relative_excess(problem, solution.objective, objective)) <= 1e-6
        # The oracle's own answer is good to about 1e-7.
        assert relative_excess(problem, solution.objective - solution.gap, optimum) <= 5e-7
