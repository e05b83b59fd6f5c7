"""Sparse backfitting along a decreasing sequence of penalties."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

from mqgm.baselines.smoother import LocalLinear
from mqgm.problem.checks import Floats


@dataclass(frozen=True, eq=False)
class AdditiveFit:
    """The solution at one penalty. The dictionaries hold the non-zero components, by column."""

    penalty: float
    intercept: float
    components: dict[int, tuple[Floats, Floats]]  # knots, and the values there
    norms: dict[int, float]
    deviance: float  # the mean squared error, or minus twice the mean log-likelihood
    degrees_of_freedom: float
    n_iter: int


class Backfitting:
    """The state of a sparse additive fit to `y`, which is standardised, or 0 and 1 if `logistic`."""

    def __init__(self, X: Floats, y: Floats, bandwidth: float, logistic: bool = False):
        self._y = y
        self._logistic = logistic
        self._smoothers = {j: LocalLinear(x, bandwidth) for j, x in enumerate(X.T) if np.ptp(x)}
        self._intercept = float(logit(y.mean()) if logistic else y.mean())
        self._fitted = np.full(len(y), self._intercept)
        self._active: dict[int, tuple[Floats, Floats]] = {}  # values at the knots, and at the rows
        smooths = (smoother.at_rows(smoother.smooth(y - y.mean())) for smoother in self._smoothers.values())
        self.lambda_max = max(map(_norm, smooths), default=0.0) * (1 + 1e-9)

    def path(self, lambdas: Iterable[float], tol: float, max_iter: int) -> Iterator[AdditiveFit]:
        """The fit at each penalty, started from the one before."""
        for penalty in lambdas:
            n_iter = self._solve(penalty, tol, max_iter)
            y, fitted = self._y, self._fitted
            losses = 2 * (np.logaddexp(0, fitted) - y * fitted) if self._logistic else (y - fitted) ** 2
            yield AdditiveFit(
                penalty,
                self._intercept,
                {j: (self._smoothers[j].knots, values) for j, (values, _) in self._active.items()},
                {j: _norm(rows) for j, (_, rows) in self._active.items()},
                float(losses.mean()),
                sum(self._smoothers[j].trace for j in self._active),
                n_iter,
            )

    def _solve(self, penalty: float, tol: float, max_iter: int) -> int:
        """Sweep the non-zero components until they settle, then check all the others."""
        settled = True
        for n_iter in range(1, max_iter + 1):
            change = self._sweep(sorted(self._smoothers if settled else self._active), penalty)
            if settled and change <= tol:
                return n_iter
            settled = change <= tol
        warnings.warn(
            f"Backfitting stopped at lambda1={penalty:.3g} after {max_iter} sweeps, the last of which moved "
            f"the fit by {change:.2g} (tol={tol:g}). Raise max_iter, lambda1 or the bandwidth.",
            ConvergenceWarning,
            stacklevel=2,
        )
        return max_iter

    def _sweep(self, columns: list[int], penalty: float) -> float:
        """Update the intercept and each of `columns` once, and return the largest change."""
        # The logistic loss has curvature at most 1/4, so this step on a working response always lowers it.
        step = 4 if self._logistic else 1
        residual = step * (self._y - (expit(self._fitted) if self._logistic else self._fitted))
        response = self._fitted + residual
        shift = float(residual.mean())
        self._intercept += shift
        residual -= shift
        largest = abs(shift)
        for j in columns:
            smoother = self._smoothers[j]
            partial = residual + self._active.pop(j)[1] if j in self._active else residual
            values = smoother.smooth(partial)
            rows = smoother.at_rows(values)
            size = _norm(rows)
            if size > step * penalty:
                shrinkage = 1 - step * penalty / size
                self._active[j] = shrinkage * values, shrinkage * rows
                partial = partial - self._active[j][1]
            largest = max(largest, _norm(partial - residual))
            residual = partial
        self._fitted = response - residual
        return largest


def _norm(values: Floats) -> float:
    return float(values @ values / len(values)) ** 0.5
