"""The convex case of `mqgm.timeseries.TSSpAM` in cvxpy: least squares with a group lasso on functions.

With ``|v|_n`` the root mean square of a vector, and each f_j in the span of one block's centred columns::

    minimise  |y - mean(y) - sum_j f_j|_n^2 / 2  +  lambda1 sum_j |f_j|_n
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import orth
from sklearn.preprocessing import SplineTransformer

from mqgm.problem.checks import Floats

from .formulation import cp


def splines(x: Floats, n_basis: int) -> Floats:
    """B-splines with even knots, which span `n_basis` functions beside the constant."""
    if not np.ptp(x):
        return np.ones((len(x), 1))
    degree = min(n_basis, 3)
    unit = (x - x.min()) / np.ptp(x)
    return SplineTransformer(n_knots=n_basis + 2 - degree, degree=degree).fit_transform(unit[:, None])


def objective(y: Floats, components: Floats, lambda1: float) -> float:
    """The objective at the (p, n) values of the functions."""
    residual = y - y.mean() - components.sum(axis=0)
    return float(np.mean(residual**2) / 2 + lambda1 * np.sqrt(np.mean(components**2, axis=1)).sum())


@dataclass(frozen=True, eq=False)
class Additive:
    """The problem for one target. `lambda1` is a parameter, so that a path is compiled once."""

    program: Any
    lambda1: Any
    coef: Any  # (p, width)
    spans: Floats  # (p, n, width) orthonormal columns, then columns of zeros

    @classmethod
    def of(cls, blocks: Sequence[Floats], y: Floats) -> "Additive":
        """On an orthonormal basis of a block, a function's size is the length of its coefficients."""
        n = len(y)
        found = [orth(block - block.mean(axis=0), rcond=1e-7) for block in blocks]
        width = max(1, *(span.shape[1] for span in found))
        spans = np.array([np.pad(span, ((0, 0), (0, width - span.shape[1]))) for span in found])
        coef, lambda1 = cp.Variable((len(blocks), width)), cp.Parameter(nonneg=True)
        residual = (y - y.mean()) / np.sqrt(n) - np.hstack(list(spans)) @ cp.vec(coef, order="C")
        total = cp.sum_squares(residual) / 2 + lambda1 * cp.sum(cp.norm(coef, axis=1))
        return cls(cp.Problem(cp.Minimize(total)), lambda1, coef, spans)

    def components(self) -> Floats:
        """The (p, n) values of the functions at the last solution."""
        return np.einsum("jnk,jk->jn", self.spans, self.coef.value) * np.sqrt(self.spans.shape[1])

    def solve(self, lambda1: float) -> Floats:
        """The optimal `components`, by Clarabel."""
        self.lambda1.value = lambda1
        self.program.solve("CLARABEL", ignore_dpp=True)
        return self.components()
