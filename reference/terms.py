"""Each kind of term as matrices that act on its parameters z, one column of z per level."""

from dataclasses import dataclass, field
from functools import singledispatch

import numpy as np

from mqgm.problem import BasisTerm, KernelTerm, Problem, SplineTerm, Term
from mqgm.problem.checks import Floats, Indices

from .spline import spline_maps

# A kernel's eigenvalues under this share of the largest count as zero. Without a penalty on the RKHS
# norm, theta grows as their inverse, and ``K @ theta`` would be lost in rounding, so more must go.
_KERNEL_RANK = 1e-15
_UNPENALISED_KERNEL_RANK = 1e-10


@dataclass(frozen=True)
class Matrices:
    """A term with penalty ``sum(|A z| for A in norms) + sum(|B z|^2 / 2 for B in ridges)``."""

    values: Floats  # to the values at the rows of positive weight
    coef: Floats  # to the coefficients that a Solution holds
    norms: list[Floats] = field(default_factory=list)
    ridges: list[Floats] = field(default_factory=list)
    steps: Floats | None = None  # to the steps between distinct x, if known better than by subtraction


@singledispatch
def matrices(term: Term, problem: Problem) -> Matrices:
    """State a term. Each kind registers one function."""
    raise TypeError(f"the oracle cannot state a {type(term).__name__}")


@matrices.register
def _basis(term: BasisTerm, problem: Problem) -> Matrices:
    """``lambda1 |theta| + lambda2 / 2 |theta|^2``, with z = theta."""
    theta = np.eye(term.features.shape[1])
    return Matrices(
        values=term.features[problem.sample_weight > 0],
        coef=theta,
        norms=[term.weight * problem.lambda1 * theta],
        ridges=[np.sqrt(term.weight * problem.lambda2) * theta],
    )


@matrices.register
def _spline(term: SplineTerm, problem: Problem) -> Matrices:
    """``sqrt(lambda1 |f|^2 + lambda2 integral of f''^2)``."""
    knots, knot_of_row, weights = _distinct(term.x, problem)
    z = np.eye(len(knots))
    if term.weight * problem.lambda2 and len(knots) > 2:
        f, steps = spline_maps(knots)
        curvature = z[2:]
    else:  # roughness costs nothing, so z is simply the values at the knots
        f, steps, curvature = z, None, z[:0]
    both = np.vstack([np.sqrt(problem.lambda1 * weights)[:, None] * f, np.sqrt(problem.lambda2) * curvature])
    return Matrices(values=f[knot_of_row], coef=f, norms=[term.weight * both], steps=steps)


@matrices.register
def _kernel(term: KernelTerm, problem: Problem) -> Matrices:
    """``lambda1 |K theta| + lambda2 sqrt(theta' K theta)``, with ``|z|^2 = theta' K theta``."""
    points, point_of_row, weights = _distinct(term.x, problem)
    K, root = term.matrix(points, points), np.sqrt(weights)[:, None]
    eigenvalues, vectors = np.linalg.eigh(root * K * root.T)
    if eigenvalues[0] < -1e-9 * np.abs(eigenvalues).sum():
        raise ValueError(
            f"kernel is not positive semidefinite: its matrix has eigenvalue {eigenvalues[0]:.3g}"
        )
    cut = _KERNEL_RANK if term.weight * problem.lambda2 else _UNPENALISED_KERNEL_RANK
    real = eigenvalues > cut * eigenvalues[-1]
    f = vectors[:, real] * np.sqrt(eigenvalues[real]) / root

    # Tied rows share their point's theta by weight.
    kept = problem.sample_weight > 0
    theta = np.zeros((len(kept), f.shape[1]))
    theta[kept] = problem.sample_weight[kept, None] * f[point_of_row] / eigenvalues[real]
    norms = [problem.lambda1 * np.diag(np.sqrt(eigenvalues[real])), problem.lambda2 * np.eye(f.shape[1])]
    return Matrices(values=f[point_of_row], coef=theta, norms=[term.weight * A for A in norms])


def exog_matrices(problem: Problem) -> Matrices:
    """``exog_ridge / 2 |Gamma|^2``, with z = Gamma."""
    gamma = np.eye(problem.exog.shape[1])
    return Matrices(
        problem.exog[problem.sample_weight > 0], gamma, ridges=[np.sqrt(problem.exog_ridge) * gamma]
    )


def _distinct(x: Floats, problem: Problem) -> tuple[Floats, Indices, Floats]:
    """Over rows of positive weight: the sorted distinct x, each row's place among them, and their weights."""
    kept = problem.sample_weight > 0
    points, place = np.unique(x[kept], return_inverse=True)
    return points, place, np.bincount(place, problem.sample_weight[kept]).astype(float)
