from mqgm.admm._cone import Cone
from mqgm.admm._penalty import Penalties
from mqgm.problem.checks import Floats

class Copies:
    def __init__(
        self,
        penalties: Penalties,
        cones: list[Cone | None],
        steps: Floats,
        state: Floats,
        peaks: Floats,
        level_free_block: int,
    ) -> None: ...
    def split(self) -> tuple[Floats, Floats, Floats]: ...
