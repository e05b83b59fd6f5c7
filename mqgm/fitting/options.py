"""The checked choices of one fit, with columns by position."""

from dataclasses import dataclass
from typing import Any, Literal

from mqgm.fitting.jobs import Store
from mqgm.problem.checks import Floats


@dataclass(frozen=True)
class Shape:
    """A shape constraint, and the indices of the levels at which it holds (None for all)."""

    names: tuple[str, ...]
    levels: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """See `mqgm.MQGM` for the meaning of each. None stands for "auto"."""

    levels: Floats
    bases: tuple[Any, ...]  # per predictor: a name, or the user's object
    kernels: tuple[Any, ...]  # per predictor: a name, or the user's function
    n_basis: int | None
    lambda1: float | str  # a number, "auto", "cv" or "stars"
    lambda2: float | None
    exog_ridge: float | None
    group: str
    noncrossing: bool | Literal["strong"]
    shapes: dict[int, dict[int, Shape]]  # position among the targets -> predictor -> shape
    reweight: int
    refit: bool
    edge_rule: str
    solver: str
    tol: float
    max_iter: int
    n_jobs: int | None
    random_state: Any
    verbose: bool | str
    checkpoint: Store | None = None

    @property
    def strong(self) -> bool:
        return self.noncrossing == "strong"
