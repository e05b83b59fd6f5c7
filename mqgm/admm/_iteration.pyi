from mqgm.admm._copies import Copies
from mqgm.admm._rows import Rows
from mqgm.admm.target import Yardstick
from mqgm.problem.checks import Floats

class Iteration:
    count: int
    accuracy: float
    loss: float
    primal_error: float
    dual_error: float
    constraint_error: float
    def __init__(
        self, rows: Rows, copies: Copies, whitener: Floats, anchored: bool, yardstick: Yardstick
    ) -> None: ...
    def run(self, steps: int, last: int, interval: int, goal: float) -> bool: ...
