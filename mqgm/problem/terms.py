"""The kinds of term: each is one function of one predictor."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mqgm.problem import checks
from mqgm.problem.checks import Floats, Mask

SHAPES = ("increasing", "decreasing", "convex", "concave")
Shape = str | Iterable[str] | None
Kernel = Callable[[Floats, Floats], ArrayLike]

# Kernel matrices are formed at most this many entries at a time.
_KERNEL_BLOCK = 2**22


def shape_names(shape: Any) -> tuple[str, ...]:
    """Return a shape argument as a tuple of distinct names."""
    if shape is None:
        return ()
    names = shape if isinstance(shape, Iterable) and not isinstance(shape, str) else [shape]
    return tuple(dict.fromkeys(checks.one_of("shape", name, SHAPES) for name in names))


class Term(ABC):
    """What every kind of term has: a weight on its penalty, and perhaps a shape."""

    x: Floats | None

    def __init__(self, shape: Shape, shape_levels: Iterable[int] | None, weight: float) -> None:
        self.weight = checks.number("weight", weight)
        self.shape = shape_names(shape)
        self.shape_levels: tuple[int, ...] | None = None
        if shape_levels is not None:
            if not self.shape:
                raise ValueError("shape_levels was given without a shape")
            if not isinstance(shape_levels, Iterable):
                raise ValueError(f"shape_levels must list levels by index, got {shape_levels!r}")
            indices = {checks.integer("each of shape_levels", index, 0) for index in shape_levels}
            self.shape_levels = tuple(sorted(indices))

    @property
    @abstractmethod
    def n_rows(self) -> int:
        """The number of observations."""

    @abstractmethod
    def n_coef(self, kept: Mask) -> int:
        """The number of coefficients per level, given the rows of positive weight."""

    @abstractmethod
    def values(self, coef: Floats, kept: Mask) -> Floats:
        """The (n, r) values at the observations, given the rows of positive weight."""

    def with_weight(self, weight: float) -> Self:
        """The same term, sharing its arrays, with another weight."""
        term = copy(self)
        term.weight = checks.number("weight", weight)
        return term


class BasisTerm(Term):
    """The function ``features @ theta``, with penalty ``lambda1 |theta| + lambda2 / 2 |theta|^2``.

    Parameters
    ----------
    features : array of shape (n, m)
    x : array of shape (n,), optional
        The predictor that the features are functions of. A shape needs it.
    shape : {"increasing", "decreasing", "convex", "concave"} or a tuple of them, optional
        Holds along the sorted distinct `x`.
    shape_levels : sequence of int, optional
        Indices of the levels at which the shape holds. By default, all.
    weight : float, default 1
        Multiplies the penalty.

    Examples
    --------
    >>> BasisTerm([[0, 0], [1, 1], [2, 4]], x=[0, 1, 2], shape="convex").shape
    ('convex',)
    """

    def __init__(
        self,
        features: ArrayLike,
        *,
        x: ArrayLike | None = None,
        shape: Shape = None,
        shape_levels: Iterable[int] | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(shape, shape_levels, weight)
        self.features = checks.finite_array("features", features, 2)
        if not self.features.shape[1]:
            raise ValueError("features must have at least one column")
        self.x = None if x is None else checks.finite_array("x", x, 1)
        if self.x is not None and len(self.x) != self.n_rows:
            raise ValueError(f"x has {len(self.x)} entries, but features has {self.n_rows} rows")
        if self.shape:
            self._check_function_of_x()

    def _check_function_of_x(self) -> None:
        if self.x is None:
            raise ValueError("a shape needs x, the predictor along which it holds")
        _, first, inverse = np.unique(self.x, return_index=True, return_inverse=True)
        slack = 1e-9 * np.abs(self.features).max(axis=0, initial=0)
        differs = (np.abs(self.features - self.features[first[inverse]]) > slack).any(axis=1)
        if differs.any():
            row = int(np.argmax(differs))
            raise ValueError(
                f"a shape needs features that are functions of x, but rows {first[inverse[row]]} "
                f"and {row} have the same x and different features"
            )

    @property
    def n_rows(self) -> int:
        return len(self.features)

    def n_coef(self, kept: Mask) -> int:
        return self.features.shape[1]

    def values(self, coef: Floats, kept: Mask) -> Floats:
        return self.features @ coef


class SplineTerm(Term):
    """A natural cubic spline f, with penalty ``sqrt(lambda1 |f|^2 + lambda2 integral of f''^2)``.

    It has a knot at each distinct `x` of positive row weight. Its coefficients are its values there.

    Parameters
    ----------
    x : array of shape (n,)
    shape, shape_levels, weight
        As for `BasisTerm`.

    Examples
    --------
    >>> SplineTerm([3.0, 1.0, 3.0, 2.0]).n_rows
    4
    """

    x: Floats

    def __init__(
        self,
        x: ArrayLike,
        *,
        shape: Shape = None,
        shape_levels: Iterable[int] | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(shape, shape_levels, weight)
        self.x = checks.finite_array("x", x, 1)

    @property
    def n_rows(self) -> int:
        return len(self.x)

    def n_coef(self, kept: Mask) -> int:
        return len(np.unique(self.x[kept]))

    def values(self, coef: Floats, kept: Mask) -> Floats:
        knots, inverse = np.unique(self.x[kept], return_inverse=True)
        values = np.empty((self.n_rows, coef.shape[1]))
        values[kept] = coef[inverse]
        if not kept.all():
            values[~kept] = natural_spline(knots, coef, self.x[~kept])
        return values


def natural_spline(knots: Floats, values: Floats, x: Floats) -> Floats:
    """Evaluate at `x` the natural cubic splines through the columns of `values`: linear outside the knots."""
    if len(knots) == 1:
        return np.repeat(values, len(x), axis=0)
    spline = scipy.interpolate.CubicSpline(knots, values, bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (x - inside)[:, None]


class KernelTerm(Term):
    """The function ``K @ theta``, with penalty ``lambda1 |K theta| + lambda2 sqrt(theta' K theta)``.

    Parameters
    ----------
    x : array of shape (n,)
    kernel : callable
        ``kernel(a, b)`` returns the ``(len(a), len(b))`` matrix of a positive semidefinite kernel.
    shape, shape_levels, weight
        As for `BasisTerm`.

    Examples
    --------
    >>> KernelTerm([1.0, 2.0], np.minimum.outer).matrix(np.array([1.0, 2.0]), np.array([1.5]))
    array([[1. ],
           [1.5]])
    """

    x: Floats

    def __init__(
        self,
        x: ArrayLike,
        kernel: Kernel,
        *,
        shape: Shape = None,
        shape_levels: Iterable[int] | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(shape, shape_levels, weight)
        self.x = checks.finite_array("x", x, 1)
        if not callable(kernel):
            raise ValueError(f"kernel must be a function kernel(a, b), got {kernel!r}")
        self.kernel = kernel
        self._check_semidefinite()

    def _check_semidefinite(self) -> None:
        """Test up to 256 evenly spread points. The solvers test what else they factorise."""
        distinct = np.unique(self.x)
        points = distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), 256)).astype(int)]
        matrix = self.matrix(points, points)
        size = np.abs(matrix).max(initial=0)
        if np.abs(matrix - matrix.T).max(initial=0) > 1e-9 * size:
            raise ValueError("kernel is not symmetric, so it is not positive semidefinite")
        lowest = np.linalg.eigvalsh(matrix).min(initial=0)
        if lowest < -1e-9 * size * len(points):
            raise ValueError(f"kernel is not positive semidefinite: its matrix has eigenvalue {lowest:.3g}")

    def matrix(self, a: Floats, b: Floats) -> Floats:
        """The kernel between two vectors of points, checked."""
        matrix = checks.finite_array("kernel(a, b)", self.kernel(a, b), 2)
        if matrix.shape != (len(a), len(b)):
            raise ValueError(f"kernel(a, b) must have shape {(len(a), len(b))}, got {matrix.shape}")
        return matrix

    def at(self, x: Floats, coef: Floats) -> Floats:
        """Evaluate at any points, without forming an n by n matrix."""
        values = np.zeros((len(x), coef.shape[1]))
        used = np.flatnonzero(coef.any(axis=1))
        step = max(1, _KERNEL_BLOCK // max(len(x), 1))
        for start in range(0, len(used), step):
            centres = used[start : start + step]
            values += self.matrix(x, self.x[centres]) @ coef[centres]
        return values

    @property
    def n_rows(self) -> int:
        return len(self.x)

    def n_coef(self, kept: Mask) -> int:
        return self.n_rows

    def values(self, coef: Floats, kept: Mask) -> Floats:
        return self.at(self.x, coef)
