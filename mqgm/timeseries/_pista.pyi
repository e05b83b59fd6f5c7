from collections.abc import Callable

from mqgm.problem.checks import Floats, Indices

class Pista:
    def __init__(
        self, features: Floats, y: Floats, width: int, penalty: str, gamma: float, poll: Callable[[], None]
    ) -> None: ...
    def run(
        self, lambdas: Floats, tol: float, max_iter: int, floor: float, most_blocks: int
    ) -> tuple[Floats, Indices, Floats]: ...
