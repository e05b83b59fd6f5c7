"""Step weights, and how they follow the iterates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mqgm.admm.iterate import Iterate
from mqgm.admm.task import Task
from mqgm.problem.checks import Floats

LATE = 600
SINGLE_RESOLUTION = 5e-7  # the least error, in units of the target's scale, that single precision reaches


@dataclass(frozen=True, eq=False)
class Steps:
    """Row i has the step weight ``rho * row_scale[i]^2``, and a copy of a block has ``rho * kappa``."""

    rho: float
    row_scale: Floats
    dtype: type
    anchored: bool
    kappas: dict[int, Floats] = field(default_factory=dict)  # by block, where they are already chosen

    @classmethod
    def choose(cls, task: Task, iterate: Iterate, done: int) -> "Steps":
        """Weight each row by the inverse of its residuals' size, which is about the loss's curvature there."""
        target, sample = task.target, task.layout.sample
        sizes = np.abs(iterate.fitted - target.y.astype(iterate.fitted.dtype)).mean(axis=0, dtype=float)
        typical = max(float(sample.mean(np.minimum(sizes, 3 * np.median(sizes) + 0.3))), 1e-3)
        single = task.settings.tol * typical >= SINGLE_RESOLUTION and done < LATE and task.n >= 32
        single = single and np.abs(target.quantiles).max() < 100 and np.abs(target.y).max() < 1e30
        return cls(_bounded(1 / typical, iterate), sample.roots, np.float32 if single else np.float64, False)

    def rebalanced(self, before: Iterate, after: Iterate, stretch: Floats, kappa: Floats) -> "Steps":
        """For the slow end of a solve: even out how far each copy and its multiplier travel."""
        primal = np.linalg.norm((after.fitted - before.fitted) * self.row_scale)
        dual = np.linalg.norm((after.dual - before.dual) / self.row_scale)
        rho = _bounded(_evened(self.rho, primal, dual), after)
        primals = after.norms((after.points - before.points) / stretch)
        duals = after.norms((after.multipliers - before.multipliers) * stretch)
        kappa = _evened(self.rho * kappa, primals, duals) / rho
        return Steps(
            rho, self.row_scale, np.float64, True, dict(zip(after.blocks.tolist(), kappa.T, strict=True))
        )

    def kappa(self, iterate: Iterate, points: Floats, multipliers: Floats, penalties: Floats) -> Floats:
        """The (3, blocks) weights that make each copy and its multiplier equally long."""
        sizes = iterate.norms(points)
        pulls = iterate.norms(multipliers)
        pulls[0] = np.maximum(pulls[0], penalties / (sizes[0] + 1e-300))
        least = 1e-3 if self.dtype is np.float32 else 1e-11
        kappa = np.clip(pulls / (sizes + 1e-30), least, 1)
        kappa[1:] = np.maximum(kappa[1:], 0.03)
        for index, block in enumerate(iterate.blocks.tolist() if self.kappas else ()):
            kappa[:, index] = np.clip(self.kappas.get(block, kappa[:, index]), least, 100)
        return kappa


def _evened(step: Any, primal: Any, dual: Any) -> Any:
    """Move a step weight half of the way, in logarithms, to the ratio of the distances travelled."""
    return step * np.clip((dual + 1e-100) / (step * primal + 1e-100), 1 / 9, 9) ** 0.5


def _bounded(rho: float, iterate: Iterate) -> float:
    """A fit through every row has tiny multipliers. Too large a weight would round them away."""
    most = 1e4 * np.linalg.norm(iterate.dual) / (np.linalg.norm(iterate.fitted) + np.sqrt(iterate.dual.size))
    return max(min(float(rho), float(most)), 1e-5)
