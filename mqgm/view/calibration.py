"""How often the rows fall below each fitted quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from mqgm.fitting.task import SAMPLE_ROWS
from mqgm.problem.checks import Floats, Indices
from mqgm.view.portrait import Regressions


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each target's share of rows below its quantiles."""

    nodes: list[int]  # (t,)
    levels: Floats  # (r,)
    shares: Floats  # (t, r)
    n_rows: int  # the fewest that any target was checked on

    @property
    def errors(self) -> Floats:
        """In percentage points."""
        return 100 * (self.shares - self.levels)

    @property
    def chance(self) -> Floats:
        """The (2, r) errors between which a right model stays, at one level, for 95% of new samples."""
        return 100 * (np.array(binom.interval(0.95, self.n_rows, self.levels)) / self.n_rows - self.levels)

    @property
    def largest_errors(self) -> Floats:
        return np.abs(self.errors).max(axis=1)

    @property
    def worst_first(self) -> Indices:
        return np.argsort(-self.largest_errors, kind="stable")

    @property
    def reach(self) -> float:
        """How far from zero a picture must extend."""
        return float(max(self.largest_errors.max(), np.abs(self.chance).max()))

    @property
    def span(self) -> Floats:
        """The levels, or a short stretch around a lone one, which has no width to fill."""
        return self.levels if len(self.levels) > 1 else self.levels + np.array([-0.02, 0.02])


def calibration_of(fit: Regressions, conditionals: Sequence[int]) -> Calibration:
    """A row whose value has mass is spread evenly over the levels that the value covers.

    Counted whole, it would make a right model of counts or of mostly zeros look wrong.
    """
    levels, shares, counts = fit.model.levels, [], []
    for conditional in conditionals:
        rows = fit.complete_rows(conditional)
        quantiles = fit.model.raw_quantiles(conditional, rows.values, rows.exog)
        y = rows.values[:, fit.targets[conditional]]
        below, up_to = (each[:, None] for each in fit.distribution(conditional, quantiles).cdf_bounds(y))
        parts = ((levels - below) / np.maximum(up_to - below, 1e-12)).clip(0, 1)
        shares.append(np.average(parts, axis=0, weights=rows.weights))
        # The weights of a thinned sample stand for more rows than it can show.
        counts.append(min(rows.weights.sum(), max(len(rows), SAMPLE_ROWS)))
    nodes = [fit.columns[fit.targets[conditional]][0] for conditional in conditionals]
    return Calibration(nodes, levels, np.array(shares), max(round(min(counts)), 1))
