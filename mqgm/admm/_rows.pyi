from numpy.typing import NDArray

class Rows:
    def __init__(
        self,
        features: NDArray,
        y: NDArray,
        reach: NDArray,
        scale: NDArray,
        levels: NDArray,
        state: NDArray,
        ordered: bool,
        anchored: bool,
    ) -> None: ...
    def split(self) -> tuple[NDArray, NDArray]: ...
