"""One solve's fixed data, in the solver's units."""

import numpy as np

from mqgm.admm._cone import Cone
from mqgm.admm._penalty import Penalties
from mqgm.admm.layout import FIRST_TERM, Layout
from mqgm.admm.settings import Settings
from mqgm.admm.target import Target
from mqgm.problem.checks import Floats, Indices


class Task:
    """A layout, a target and a penalty. The objective is the caller's, divided by `unit`.

    `weights` has one entry per term, and infinity leaves a term out.
    """

    def __init__(self, layout: Layout, target: Target, settings: Settings, weights: Floats) -> None:
        self.layout, self.target, self.settings = layout, target, settings
        self.n, self.r = layout.sample.n, len(target.levels)
        self.unit = layout.sample.unit * target.scale
        self.weights = np.concatenate([np.ones(FIRST_TERM), weights])
        self.allowed = np.isfinite(self.weights) & (layout.sizes > 0)
        # A block with a coefficient that no norm covers is never zero, so it never leaves the working set.
        uncovered = np.concatenate([[0], np.cumsum(layout.penalty(settings)[0] == 0)])
        self.permanent = self.allowed & ((np.diff(uncovered[layout.starts]) > 0) | (self.weights == 0))
        self._cones: dict[int, tuple[Cone | None, Floats]] = {}

    def penalty(self, blocks: Indices, columns: Indices) -> Floats:
        """The (3, p) weights of some blocks' penalties."""
        weights = np.repeat(self.weights[blocks] / self.layout.sample.unit, self.layout.sizes[blocks])
        penalty = self.layout.penalty(self.settings).take(columns, axis=1) * weights
        penalty[2] *= self.target.scale
        return penalty

    def penalties(self, penalty: Floats, starts: Indices) -> Penalties:
        return Penalties(penalty[0], penalty[1], penalty[2], starts, self.r, self.settings.by_level)

    def scores(self, dual: Floats, leaks: str | None = None) -> Floats:
        """Each block's dual norm: above 1, it should not be zero. Blocks that cannot enter get 0."""
        norms = (
            self.layout.dual_norms(dual, self.settings, self.allowed, leaks).max(axis=1)
            * self.layout.sample.unit
        )
        return np.divide(
            norms, self.weights, out=np.zeros_like(norms), where=self.allowed & (self.weights > 0)
        )

    def cone(self, block: int) -> tuple[Cone | None, Floats]:
        """A shaped block's cone, and the factors by which its coefficients are stretched.

        The answer is the shape's copy. Stretching makes that copy accurate where the penalty is steep.
        """
        if block not in self._cones:
            blocks = np.array([block])
            first, second, ridge = self.penalty(blocks, self.layout.columns(blocks)[0])
            typical = 0.1 * self.n * (1 if self.settings.by_level else self.r)
            stretch = (1 + (first + second) ** 2 / typical + ridge / 2) ** -0.5
            self._cones[block] = self.layout.shapes[block].cone(stretch, self.r), stretch
        return self._cones[block]
