"""Step weights, and how they follow the iterates."""

from dataclasses import dataclass

import numpy as np

from mqgm.admm.iterate import Iterate
from mqgm.admm.task import Task
from mqgm.problem.checks import Floats

T = dict(rho=1.0, kappa=1.0, kmax=3.0, row=0.5, anchor=1000, cone=1.0, cmin=0.03, rowclip=10.0)

SINGLE_RESOLUTION = 3e-7  # the least error, in units of the target's scale, that single precision reaches


@dataclass(frozen=True, eq=False)
class Steps:
    """Row i has the step weight ``rho * row_scale[i]^2``, and a copy of a block has ``rho * kappa``."""

    rho: float
    row_scale: Floats
    dtype: type
    anchored: bool

    @classmethod
    def choose(cls, task: Task, iterate: Iterate, done: int) -> "Steps":
        """Weight each row by the inverse of its residuals' size, which is about the loss's curvature there."""
        target, sample = task.target, task.layout.sample
        sizes = np.abs(iterate.fitted - target.y.astype(iterate.fitted.dtype)).mean(axis=0, dtype=float)
        typical = max(float(sample.mean(np.minimum(sizes, 3 * np.median(sizes) + 0.01))), 1e-3)
        ratio = np.clip(typical / (sizes + 0.1 * typical), 1 / T["rowclip"], T["rowclip"]) ** T["row"]
        single = task.settings.tol * typical >= SINGLE_RESOLUTION and done < T["anchor"] and task.n >= 32
        single = single and np.abs(target.quantiles).max() < 100 and np.abs(target.y).max() < 1e30
        return cls(T["rho"] / typical, sample.roots * np.sqrt(ratio), np.float32 if single else np.float64, False)

    def rebalanced(self, task: Task, before: Iterate, after: Iterate) -> "Steps":
        """For the slow end of a solve: even out how far the primal and the dual variables travel."""
        after_on = after
        primal = np.linalg.norm((after_on.fitted - before.fitted) * self.row_scale)
        dual = np.linalg.norm((after_on.dual - before.dual) / self.row_scale)
        rho = self.rho
        if primal > 0 and dual > 0:
            rho = float(np.clip(np.sqrt(rho * dual / primal), rho / 5, rho * 5))
        elif primal or dual:
            rho *= 5 if dual else 0.2
        return Steps(float(np.clip(rho, 1e-7, 1e7)), self.row_scale, np.float64, True)

    def kappa(self, iterate: Iterate, points: Floats, multipliers: Floats, penalties: Floats) -> Floats:
        """The (3, blocks) weights that make each copy and its multiplier equally long."""
        sizes = iterate.norms(points)
        pulls = iterate.norms(multipliers)
        pulls[0] = np.maximum(pulls[0], penalties / (sizes[0] + 1e-300))
        least = 1e-3 if self.dtype is np.float32 else 1e-11
        kappa = np.clip(T["kappa"] * pulls / (sizes + 1e-30), least, T["kmax"])
        kappa[1:] = np.maximum(T["cone"] * kappa[1:], T["cmin"])
        return kappa
