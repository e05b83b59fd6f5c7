"""The report's charts as SVG coordinates, for its templates to write out."""

from dataclasses import dataclass

import numpy as np

from mqgm.problem.checks import Floats
from mqgm.view.calibration import Calibration
from mqgm.view.fans import Fan
from mqgm.view.scales import Scale


@dataclass(frozen=True)
class Axis:
    """A scale laid along `length` units. Coordinates are rounded to whole ones, to keep the page small."""

    scale: Scale
    length: int
    upward: bool = False

    def __call__(self, values: Floats) -> Floats:
        low, high = self.scale.share(np.array(self.scale.limits))
        share = ((self.scale.share(values) - low) / (high - low)).clip(-10, 10)
        return self.length * (1 - share if self.upward else share)

    @property
    def ticks(self) -> list[tuple[int, str]]:
        values = self.scale.ticks
        return list(zip(map(round, self(values)), _numerals(values), strict=True))


def _numerals(values: Floats) -> list[str]:
    """With the fewest digits that leave each value as it is."""
    slack = 1e-3 * np.diff(values).min(initial=np.inf)
    values = np.where(np.abs(values) < slack, 0.0, values) if len(values) > 1 else values
    for digits in range(3, 17):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if (np.abs(rounded - values) <= slack).all():
            break
    plain = [f"{each:,.15g}" for each in rounded]
    powers = [np.format_float_scientific(each, trim="-", exp_digits=1) if each else "0" for each in rounded]
    shorter = max(map(len, powers)) + 3 < max(map(len, plain)) or "e" in "".join(plain)
    return [text.replace("+", "") for text in powers] if shorter else plain


@dataclass(frozen=True)
class Chart:
    across: Axis
    upward: Axis

    def line(self, x: Floats, y: Floats) -> str:
        return "M" + " ".join(self._pairs(x, y))

    def band(self, x: Floats, lower: Floats, upper: Floats) -> str:
        return self.line(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]) + "z"

    def dots(self, x: Floats, y: Floats) -> str:
        """Lines of no length, which round caps turn into dots."""
        return "".join(f"M{pair}h0" for pair in self._pairs(x, y))

    def _pairs(self, x: Floats, y: Floats) -> list[str]:
        return [
            f"{a:.0f} {b:.0f}" for a, b in zip(self.across(x).tolist(), self.upward(y).tolist(), strict=True)
        ]


@dataclass(frozen=True)
class FanChart:
    frame: Chart
    source: str
    target: str
    bands: list[str]  # widest first
    middle: str | None
    dots: str
    n_dots: int
    n_outside: int


def fan_chart(fan: Fan, source: str, target: str, most_dots: int) -> FanChart:
    chart = Chart(Axis(fan.scales[0], 560), Axis(fan.scales[1], 380, upward=True))
    points = np.random.default_rng(0).permutation(fan.points)[:most_dots]
    return FanChart(
        chart,
        source,
        f"{target}, adjusted" if fan.adjusted else target,
        [chart.band(fan.grid, lower, upper) for _, lower, upper in fan.bands],
        chart.line(fan.grid, fan.middle[1]) if fan.middle else None,
        chart.dots(*points.T),
        len(points),
        fan.n_outside,
    )


@dataclass(frozen=True)
class CalibrationChart:
    frame: Chart
    chance: str
    lines: list[str]  # for each target


def calibration_chart(calibration: Calibration) -> CalibrationChart:
    reach = calibration.reach
    chart = Chart(Axis(Scale(0, 1, False), 800), Axis(Scale(-reach, reach, False), 480, upward=True))
    x = calibration.span
    lower, upper, *errors = (np.broadcast_to(y, x.shape) for y in (*calibration.chance, *calibration.errors))
    return CalibrationChart(chart, chart.band(x, lower, upper), [chart.line(x, y) for y in errors])
