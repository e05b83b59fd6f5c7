"""The outer loop: stages on a working set of terms, until no other term should enter."""

from collections.abc import Callable
from typing import NamedTuple

from mqgm.admm.iterate import Iterate
from mqgm.admm.schedule import plan
from mqgm.admm.screen import Screen
from mqgm.admm.selection import Selection
from mqgm.admm.stage import Stage
from mqgm.admm.steps import StepRule
from mqgm.admm.task import Task

SETTLED = 200  # iterations after which no term leaves, so that the working set cannot cycle
TRUSTED = 0.1  # the accuracy at which multipliers are good enough to drop a term by


class Outcome(NamedTuple):
    iterate: Iterate
    n_iter: int
    accuracy: float


def minimise(task: Task, iterate: Iterate, accuracy: float, limit: int, poll: Callable[[], None]) -> Outcome:
    """Improve an iterate, whose `accuracy` on its own working set is known, for up to `limit` iterations."""
    tol, done, cleaned = task.settings.tol, 0, False
    screen, rule, selection = Screen(task), StepRule(task, cold=not accuracy), None
    while True:
        finished = accuracy <= tol or done >= limit
        blocks, excess = screen.revise(iterate, finished, prune=done < SETTLED and tol < accuracy < TRUSTED)
        if done >= limit:
            return Outcome(iterate, done, max(accuracy, excess))
        if max(accuracy, excess) <= tol:
            if cleaned or not done or not (needless := screen.needless(iterate)).any():
                return Outcome(iterate, done, max(accuracy, excess))
            blocks, cleaned = iterate.blocks[~needless], True
        poll()
        if selection is None or not iterate.is_on(blocks):
            iterate = iterate.on(task, blocks)
            selection = Selection(task, iterate, poll)
        iterate, count, accuracy = _stage(selection, rule, iterate, done, limit, accuracy)
        done += count


def _stage(
    selection: Selection, rule: StepRule, iterate: Iterate, done: int, limit: int, accuracy: float
) -> Outcome:
    task, tol = selection.task, selection.task.settings.tol
    kind = plan(task, len(iterate.columns), done)
    before = iterate.with_rises(task) if kind.local else iterate.without_rises()
    if task.layout.shapes:
        before = before.stretched(selection.stretch)
    steps = rule.choose(selection, before, kind, done, accuracy)
    stage = Stage(selection, before, steps)
    # Anchoring pays when it is restarted after each good gain.
    after = stage.run(
        min(kind.count, limit - done), kind.interval, max(tol, accuracy / 10) if kind.late else tol
    )
    count, accuracy = stage.loop.count, stage.loop.accuracy
    if accuracy > tol:
        rule.learn(selection, before, after, steps, done + count)
    return Outcome(after.stretched(1 / selection.stretch) if task.layout.shapes else after, count, accuracy)
