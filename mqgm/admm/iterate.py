"""The changing state of a solve, in a form that does not depend on step weights."""

from dataclasses import dataclass, replace

import numpy as np

from mqgm.admm.layout import INTERCEPT
from mqgm.admm.task import Task
from mqgm.problem.checks import Floats, Indices

PENALTY, SHAPE, ORDER = range(3)  # the copies of the coefficients


@dataclass(frozen=True, eq=False)
class Iterate:
    """Primal and dual variables, on the p features of the blocks in the working set."""

    blocks: Indices  # increasing
    columns: Indices  # (p,)
    starts: Indices
    coef: Floats  # (p, r): the answer so far
    points: Floats  # (3, p, r): each copy of it
    multipliers: Floats  # (3, p, r)
    fitted: Floats  # (r, n): the copy of the fitted values
    dual: Floats  # (r, n)

    @classmethod
    def at(cls, task: Task, blocks: Indices, coef: Floats, dual: Floats | None = None) -> "Iterate":
        """Start from given coefficients and, if they are known, multipliers of the rows."""
        columns, starts = task.layout.columns(blocks)
        features = task.layout.features[columns]
        fitted = coef.T @ features
        if dual is None:
            dual = (task.target.levels[:, None] - (task.target.y < fitted)) * task.layout.sample.weights
        multipliers = np.zeros((3, *coef.shape))
        multipliers[PENALTY] = features @ dual.T * (task.penalty(blocks, columns).sum(axis=0) > 0)[:, None]
        return cls(blocks, columns, starts, coef, np.array([coef] * 3), multipliers, fitted, dual)

    @classmethod
    def null(cls, task: Task) -> "Iterate":
        """The optimum over the intercepts alone."""
        coef = task.target.quantiles[None] / task.layout.features[0, 0]
        return cls.at(task, np.array([INTERCEPT]), coef, task.target.null_dual())

    def norms(self, array: Floats) -> Floats:
        """The norm of each block of a (..., p, r) array."""
        return np.sqrt(np.add.reduceat(np.einsum("...r,...r->...", array, array), self.starts[:-1], axis=-1))

    def on(self, task: Task, blocks: Indices) -> "Iterate":
        """Move to another working set. New blocks start at zero."""
        if len(blocks) == len(self.blocks) and (blocks == self.blocks).all():
            return self
        columns, starts = task.layout.columns(blocks)
        source = np.minimum(np.searchsorted(self.columns, columns), len(self.columns) - 1)
        new = self.columns[source] != columns
        coef, points, multipliers = (
            a.take(source, axis=-2) for a in (self.coef, self.points, self.multipliers)
        )
        coef[new] = points[:, new] = multipliers[:, new] = 0
        new &= task.penalty(blocks, columns)[0] > 0
        multipliers[PENALTY, new] = task.layout.features[columns[new]] @ self.dual.T
        return replace(
            self,
            blocks=blocks,
            columns=columns,
            starts=starts,
            coef=coef,
            points=points,
            multipliers=multipliers,
        )
