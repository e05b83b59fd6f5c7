"""The one place that spreads work over targets, folds and resamples."""

import sys
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# With verbose="auto", a stage shows its progress on a terminal once it has run this many seconds.
_PATIENCE = 2.0


class _Stop:
    requested = False


_stops: ContextVar[tuple[_Stop, ...]] = ContextVar("stops", default=())  # of the maps that this thread serves


def map_jobs(
    job: Callable[[int], Result],
    names: Sequence[Hashable],
    *,
    stage: str,
    n_jobs: int | None,
    verbose: bool | str,
    unit: str = "column",
) -> list[Result]:
    """Return ``[job(0), job(1), ...]``, one for each name. An error names the job that raised it.

    Jobs run in threads, which share the features, unless the caller has chosen a joblib back end.
    """
    stop = _Stop()
    calls = (delayed(_named)(job, index, f"{unit} {name!r}", stop) for index, name in enumerate(names))
    workers = Parallel(n_jobs if len(names) > 1 else 1, prefer="threads", return_as="generator")
    results = []
    with one_blas_thread(), _progress(stage, len(names), verbose) as advance:
        try:
            for result in workers(calls):
                results.append(result)
                advance()
        finally:
            stop.requested = True
    return results


def poll() -> None:
    """Raise in a worker whose caller has given up, after Ctrl-C or another worker's error."""
    if any(stop.requested for stop in _stops.get()):
        raise CancelledError


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that workers do not multiply it and no result depends on it."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _named(job: Callable[[int], Result], index: int, name: str, stop: _Stop) -> Result:
    token = _stops.set((*_stops.get(), stop))
    try:
        return job(index)
    except Warning:
        raise
    except Exception as error:
        kind = next((kind for kind in (ValueError, MemoryError) if isinstance(error, kind)), RuntimeError)
        raise kind(f"{name}: {error}") from error
    finally:
        _stops.reset(token)


@contextmanager
def _progress(stage: str, total: int, verbose: bool | str) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each job."""
    if not verbose or (verbose == "auto" and not (sys.stderr and sys.stderr.isatty())):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=verbose == "auto")
    task = bar.add_task(stage, total=total)
    show_at = time.monotonic() + (_PATIENCE if verbose == "auto" else 0)

    def advance() -> None:
        bar.advance(task)
        if time.monotonic() >= show_at:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
