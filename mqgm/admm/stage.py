"""A stretch of iterations with one working set and one choice of step weights."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from mqgm.admm._copies import Copies
from mqgm.admm._iteration import Iteration
from mqgm.admm._rows import Rows
from mqgm.admm.iterate import ORDER, SHAPE, Iterate
from mqgm.admm.layout import EXOG
from mqgm.admm.steps import Steps
from mqgm.admm.task import Task

# Compiled code returns to Python, where Ctrl-C is noticed, after about this many multiplications.
SLICE = 2e8


class Stage:
    """The compiled loop sees rows multiplied by their scale, and an objective divided by rho."""

    def __init__(self, task: Task, iterate: Iterate, steps: Steps) -> None:
        self.task, self.start, self.steps = task, iterate, steps
        layout, target, rho, dtype = task.layout, task.target, steps.rho, steps.dtype
        scale = steps.row_scale.astype(dtype)
        features = np.empty((len(iterate.columns), task.n), dtype)
        for block, start, stop in zip(iterate.blocks, iterate.starts, iterate.starts[1:], strict=False):
            np.multiply(layout.features[layout.span(block)], steps.row_scale, out=features[start:stop])

        cones: list = [None] * len(iterate.blocks)
        self.stretch = np.ones((len(features), 1))
        for index, block in enumerate(iterate.blocks if layout.shapes else ()):
            if block in layout.shapes:
                span = slice(*iterate.starts[index : index + 2])
                cones[index], self.stretch[span, 0] = task.cone(block)
                features[span] *= self.stretch[span]
        penalty = task.penalty(iterate.blocks, iterate.columns) / rho * self.stretch.T
        penalty[2] *= self.stretch[:, 0]
        points, multipliers = iterate.points / self.stretch, iterate.multipliers * (self.stretch / rho)

        penalties = task.penalties(penalty, iterate.starts)
        kappa = steps.kappa(iterate, points, multipliers, penalties.values(points[0]))
        kappa[SHAPE] *= [cone is not None for cone in cones]
        kappa[ORDER] *= layout.strong
        self.block_kappa = kappa
        self.kappa = np.repeat(kappa, np.diff(iterate.starts), axis=1)[:, :, None]
        state = points + multipliers / np.where(self.kappa > 0, self.kappa, np.inf)
        peaks = np.abs(features / scale).max(axis=1) if layout.strong and layout.shapes else np.zeros(1)
        level_free = 1 if layout.strong and EXOG in iterate.blocks[:2] else -1
        self.copies = Copies(penalties, cones, kappa, state, peaks, level_free)

        state = np.multiply(iterate.fitted, scale, dtype=dtype)
        state -= np.multiply(iterate.dual, 1 / (rho * scale), dtype=dtype)
        reach = layout.sample.weights / (rho * steps.row_scale)
        ordered = task.settings.noncrossing is True
        y = target.y * steps.row_scale
        self.rows = Rows(features, y, reach, scale, target.levels, state, ordered, steps.anchored)

        whitener = _whitener(features, self.kappa.sum(axis=0)[:, 0])
        self.loop = Iteration(self.rows, self.copies, whitener, steps.anchored, target.yardstick(rho))
        self.work = task.r * (task.n + len(features)) * (len(features) + 20) * (10 if any(cones) else 1)

    def run(self, count: int, interval: int, goal: float, poll: Callable[[], None]) -> Iterate:
        """Iterate until the accuracy reaches `goal`, at most `count` times."""
        per_slice = max(int(SLICE / self.work), 1)
        while not self.loop.run(per_slice, count, interval, goal):
            poll()
        coef, points, excess = self.copies.split()
        fitted, dual = self.rows.split()
        dual *= self.steps.rho
        return replace(
            self.start,
            coef=coef * self.stretch,
            points=np.where(self.kappa > 0, points, coef) * self.stretch,
            multipliers=excess * (self.kappa * self.steps.rho / self.stretch),
            fitted=fitted,
            dual=dual,
        )


def _whitener(features: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The inverse Cholesky factor of the linear step's matrix."""
    matrix = np.zeros((len(features), len(features)), order="F")
    for start in range(0, features.shape[1], 8192):  # long sums in single precision lose digits
        piece = features[:, start : start + 8192]
        matrix += piece @ piece.T
    matrix.flat[:: len(matrix) + 1] += diagonal
    factor, failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise FloatingPointError("the linear step is singular: the features are too badly scaled")
    return dtrtri(factor, lower=True, overwrite_c=True)[0]
