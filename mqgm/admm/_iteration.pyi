from mqgm.admm._copies import Copies
from mqgm.admm._linear import LinearStep
from mqgm.admm._rows import Rows
from mqgm.admm.target import Yardstick
from mqgm.problem.checks import Floats

class Iteration:
    count: int
    accuracy: float
    ceiling: float
    primal_error: float
    dual_error: float
    constraint_error: float
    def __init__(
        self,
        rows: Rows,
        copies: Copies,
        linear: LinearStep,
        gauge: LinearStep,
        coef: Floats,
        yardstick: Yardstick,
        state: Floats | None = None,
    ) -> None: ...
    def run(self, steps: int, last: int, interval: int, goal: float) -> bool: ...
