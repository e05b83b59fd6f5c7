"""A term's shape as linear inequalities on its block's coefficients."""

import numpy as np

from mqgm.admm._cone import Cone
from mqgm.admm.blocks import Block, Sample
from mqgm.problem import Term
from mqgm.problem.checks import Floats

EPSILON = np.finfo(float).eps
NEAR_TIE = 1e-5  # of the range of x
SIGNS = {"increasing": 1, "decreasing": -1, "convex": 1, "concave": -1}


class Inequalities:
    """``rows @ B >= 0``, where `noise` is the rounding error in each entry of `rows`."""

    def __init__(self, term: Term, block: Block, sample: Sample) -> None:
        assert term.x is not None
        x, first = np.unique(sample.take(term.x), return_index=True)
        values = block.features[:, first].T
        error = 8 * EPSILON * block.magnitudes()
        parts = []
        for name in term.shape:
            if name in ("increasing", "decreasing"):
                rows = np.diff(values, axis=0)
                found = [(rows, np.broadcast_to(error, rows.shape))]
            else:
                exact = block.slope_changes()
                found = [_slope_changes(x, values, error) if exact is None else (exact, 0 * exact)]
                # The slope across a near tie is mostly rounding, so its neighbours are compared directly too.
                apart = _thinned(x)
                if len(apart) < len(x):
                    found.append(_slope_changes(x[apart], values[apart], error))
            parts += [(SIGNS[name] * rows, noise) for rows, noise in found]
        self.rows, self.noise = map(np.vstack, zip(*parts, strict=True))
        self.levels = term.shape_levels

    def cone(self, stretch: Floats, n_levels: int) -> Cone | None:
        """The cone of ``B / stretch``, or None if nothing constrains it."""
        rows = np.where(np.abs(self.rows) > self.noise, self.rows, 0) * stretch
        lengths = np.linalg.norm(rows, axis=1)
        noise = np.linalg.norm(self.noise * stretch, axis=1)
        real = lengths > 10 * noise
        if not real.any() or self.levels == ():
            return None
        applies = np.isin(np.arange(n_levels), range(n_levels) if self.levels is None else self.levels)
        normals = np.ascontiguousarray(rows[real].T / lengths[real])
        return Cone(normals, noise[real] / lengths[real], applies.view(np.uint8))


def _slope_changes(x: Floats, values: Floats, error: Floats) -> tuple[Floats, Floats]:
    gaps = np.diff(x)[:, None]
    return np.diff(np.diff(values, axis=0) / gaps, axis=0), error * (1 / gaps[:-1] + 1 / gaps[1:])


def _thinned(x: Floats) -> list[int]:
    """The positions of increasing values that leave no near tie."""
    least, kept = NEAR_TIE * (x[-1] - x[0]), [0]
    for index, value in enumerate(x.tolist()):
        if value - x[kept[-1]] > least:
            kept.append(index)
    return kept
