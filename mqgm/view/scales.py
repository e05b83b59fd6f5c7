"""The range of an axis, such that a few wild values or a long tail do not flatten all the rest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator

from mqgm.problem.checks import Floats, Mask


@dataclass(frozen=True)
class Scale:
    """From `low` to `high`, which are the outermost values shown."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, values: Floats) -> Self:
        least, lower, median, upper, most = np.quantile(values, [0, 0.02, 0.5, 0.98, 1])
        log = bool(least > 0 and upper > 20 * lower and upper - median > 5 * (median - lower) > 0)
        shown = np.log(values) if log else values
        lower, upper = np.quantile(shown, [0.02, 0.98])
        if upper > lower:
            kept = values[np.abs(shown - (lower + upper) / 2) <= 1.25 * (upper - lower)]
            least, most = kept.min(), kept.max()
        if least == most:
            least, most = least - (abs(least) or 1) / 2, most + (abs(most) or 1) / 2
        return cls(float(least), float(most), log)

    @classmethod
    def like(cls, data: Floats, values: Floats) -> Self:
        """For values derived from the data. A few strays below zero do not rule out a logarithmic axis."""
        return cls.of(values[values > 0] if cls.of(data).log and np.mean(values > 0) > 0.95 else values)

    def widened(self, values: Floats) -> Self:
        """To hold these too, as far as half its length each way allows."""
        shares = self.share(values[values > 0] if self.log else values)
        low, high = self.at(np.clip([shares.min(initial=0), shares.max(initial=1)], -0.5, 1.5))
        return replace(self, low=float(low), high=float(high))

    @property
    def limits(self) -> tuple[float, float]:
        """With a margin."""
        low, high = self.at(np.array([-0.04, 1.04]))
        return float(low), float(high)

    def at(self, shares: Floats) -> Floats:
        """The values at these shares of the way from `low` to `high`."""
        if self.log:
            return self.low * (self.high / self.low) ** shares
        return self.low + shares * (self.high - self.low)

    def share(self, values: Floats) -> Floats:
        """The inverse of `at`."""
        if self.log:
            return np.log(np.maximum(values / self.low, 1e-300)) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> Floats:
        """From three to six round values within the limits."""
        low, high = self.limits
        if self.log and high > 10 * low:
            powers = np.arange(np.floor(np.log10(low)), np.log10(high))
            for multiples in ([1, 2, 5], [1, 3], [1]):
                values = np.outer(10**powers, multiples).ravel().astype(float)
                if np.count_nonzero(self.holds(values)) <= 6:
                    break
            values = values[self.holds(values)]
            return values[:: int(np.ceil(len(values) / 6))]
        values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
        return values[self.holds(values)]

    def holds(self, values: Floats) -> Mask:
        low, high = self.limits
        return (low <= values) & (values <= high)
