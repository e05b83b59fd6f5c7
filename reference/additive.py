"""The convex case of `mqgm.timeseries.TSSpAM` in cvxpy: least squares with a group lasso on splines.

With ``|v|_n`` the root mean square of a vector, and Z_j the `block` of predictor j::

    minimise  |y - mean(y) - sum_j Z_j b_j|_n^2 / 2  +  lambda1 sum_j |b_j|
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import orth, qr
from sklearn.preprocessing import SplineTransformer

from mqgm.problem.checks import Floats

from .formulation import cp


def block(x: Floats, n_basis: int, smoothness: float) -> Floats:
    """Centred splines with even knots. Column k is nearest to degree k, and has ``|.|_n = k^-smoothness``."""
    if not np.ptp(x):
        return np.zeros((len(x), n_basis))
    unit, degree = (2 * (x - x.min()) / np.ptp(x) - 1)[:, None], min(n_basis, 3)
    splines = SplineTransformer(n_knots=n_basis + 2 - degree, degree=degree).fit_transform(unit)
    span = orth(splines - splines.mean(axis=0), rcond=1e-5)
    degrees = np.arange(1.0, span.shape[1] + 1)
    columns = span @ qr(span.T @ unit**degrees)[0] * np.sqrt(len(x)) / degrees**smoothness
    return np.pad(columns, ((0, 0), (0, n_basis - len(degrees))))


@dataclass(frozen=True, eq=False)
class Additive:
    """The problem for one target. `lambda1` is a parameter, so that a path is stated once."""

    blocks: Floats  # (p, n, n_basis)
    y: Floats  # centred
    program: Any
    lambda1: Any
    coef: Any  # (p, n_basis)

    @classmethod
    def of(cls, blocks: Sequence[Floats], y: Floats) -> "Additive":
        y = y - y.mean()
        coef, lambda1 = cp.Variable((len(blocks), blocks[0].shape[1])), cp.Parameter(nonneg=True)
        residual = (y - np.hstack(blocks) @ cp.vec(coef, order="C")) / np.sqrt(len(y))
        total = cp.sum_squares(residual) / 2 + lambda1 * cp.sum(cp.norm(coef, axis=1))
        return cls(np.array(blocks), y, cp.Problem(cp.Minimize(total)), lambda1, coef)

    def solve(self, lambda1: float) -> Floats:
        """The optimal coefficients, by Clarabel."""
        self.lambda1.value = lambda1
        self.program.solve("CLARABEL", ignore_dpp=True)
        return self.coef.value

    def coef_of(self, components: Floats) -> Floats:
        """The coefficients that give functions with these (p, n) values."""
        return np.array([np.linalg.lstsq(Z, f)[0] for Z, f in zip(self.blocks, components, strict=True)])

    def fitted(self, coef: Floats) -> Floats:
        return np.einsum("jnk,jk->n", self.blocks, coef)

    def objective(self, coef: Floats, lambda1: float) -> float:
        loss = np.mean((self.y - self.fitted(coef)) ** 2) / 2
        return float(loss + lambda1 * np.linalg.norm(coef, axis=1).sum())
