"""The outer loop: which terms to iterate on, and when to stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mqgm.admm.iterate import Iterate
from mqgm.admm.stage import Stage
from mqgm.admm.steps import LATE, Steps
from mqgm.admm.task import Task
from mqgm.problem.checks import Indices

FIRST_STAGE = 10  # iterations; each later stage doubles the total
FIRST_TERMS = 6  # the most that may enter at once, until the working set is larger than this
SETTLED = 200  # iterations after which no term leaves, so that the working set cannot cycle


class Outcome(NamedTuple):
    iterate: Iterate
    n_iter: int
    accuracy: float


def minimise(task: Task, iterate: Iterate, accuracy: float, limit: int, poll: Callable[[], None]) -> Outcome:
    """Improve an iterate, whose `accuracy` on its own working set is known, for up to `limit` iterations."""
    tol, done = task.settings.tol, 0
    stage = None
    while True:
        blocks, excess = _revised(task, iterate, prune=0 < done < SETTLED and accuracy > tol)
        accuracy = max(accuracy, excess)
        if accuracy <= tol or done >= limit:
            return Outcome(iterate, done, accuracy)
        poll()
        if stage and done >= LATE:
            steps = stage.steps.rebalanced(stage.start, iterate, stage.stretch, stage.block_kappa)
            count, goal = done // 6, max(tol, accuracy / 10)
        else:
            steps = Steps.choose(task, iterate, done)
            count, goal = max(done, FIRST_STAGE), tol
        before = iterate.on(task, blocks)
        stage = Stage(task, before, steps)
        iterate = stage.run(min(count, limit - done), 10 if done < 300 else 25, goal, poll)
        done += stage.loop.count
        accuracy = stage.loop.accuracy


def _revised(task: Task, iterate: Iterate, prune: bool) -> tuple[Indices, float]:
    """The next working set, and by how much the terms outside the present one break optimality."""
    inside = np.zeros(len(task.allowed), bool)
    inside[iterate.blocks] = True
    if not prune and (inside == task.allowed).all():
        return iterate.blocks, 0.0
    scores = task.scores(iterate.dual)
    scores[task.permanent] = np.inf
    outside = np.where(inside, 0, scores)
    entering = np.flatnonzero(outside > 1 + task.settings.tol)
    room = max(FIRST_TERMS, len(iterate.blocks))
    if len(entering) > room:
        entering = entering[np.argpartition(-outside[entering], room)[:room]]
    if prune:
        inside[iterate.blocks] = (iterate.norms(iterate.coef) > 0) | (scores[iterate.blocks] > 0.9)
    inside[entering] = True
    return np.flatnonzero(inside | task.permanent), float(outside.max()) - 1
