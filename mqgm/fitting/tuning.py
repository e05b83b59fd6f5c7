"""Choosing lambda1 from the data: by held-out loss, or by stability.

A summed loss makes the right penalty grow as the square root of the rows. So a grid is carried to a part of the
table as multiples of the pivotal penalty.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from mqgm.fitting.decision import join
from mqgm.fitting.dictionary import Penalty
from mqgm.fitting.path import falling_lambdas, walk
from mqgm.fitting.selection import Selector
from mqgm.fitting.stars import N_SUBSAMPLES, last_stable, subsample_size, subsamples
from mqgm.fitting.task import Rows, Task
from mqgm.problem.checks import Floats, Indices, Mask


def cross_validate(
    task: Task, selector: Selector, folds: Iterable[tuple[Indices, Indices]]
) -> tuple[Floats, Floats]:
    """The grid, and at each penalty the mean held-out pinball loss of the standardised targets."""
    lambdas = falling_lambdas(selector, 14, end=0.2)
    scales = np.array([selector.dictionary.margin(target).scale for target in range(len(task.targets))])
    loss, held_out = np.zeros(len(lambdas)), 0.0
    for train, test in folds:
        if not len(train) or not len(test):
            continue
        part, rows = Selector(task.take(train), selector.options), task.rows.take(test)
        losses = part.map(partial(_losses, part, _carried(lambdas, selector, part), rows), "Cross-validating")
        loss += np.mean(losses / scales[:, None], axis=0)
        held_out += rows.weights.sum()
    if not held_out:
        raise ValueError("cv gave no split with usable rows on both sides")
    return lambdas, loss / held_out


def _losses(part: Selector, penalties: Sequence[Penalty], rows: Rows, target: int) -> list[float]:
    fitter, levels = part.fitter(target), part.options.levels
    losses = []
    for _, fit in walk(fitter, penalties):
        quantiles = part.dictionary.model([fitter.regression(fit)]).raw_quantiles(0, rows.values, rows.exog)
        residual = rows.values[:, [part.task.targets[target]]] - np.sort(quantiles, axis=1)
        losses.append(float(rows.weights @ (residual * (levels - (residual < 0))).mean(axis=1)))
    return losses


def stable_lambda(task: Task, selector: Selector) -> float:
    """The smallest penalty at which subsamples still agree on the links."""
    options, n_rows = selector.options, len(task.rows)
    pivotal = selector.dictionary.pivotal_lambda
    # Instability comes from noise, which enters near the pivotal penalty however strong the links are.
    lambdas = np.geomspace(2 * pivotal, 0.3 * pivotal, 14)
    counts = np.zeros((len(lambdas), len(task.targets), task.n_predictors), dtype=np.uint8)
    for rows in subsamples(n_rows, subsample_size(n_rows), N_SUBSAMPLES, options.random_state):
        part = Selector(task.take(rows), options)
        paths = part.map(partial(_selections, part, _carried(lambdas, selector, part)), "Subsampling")
        selected = np.stack(paths, axis=1)
        counts += join(selected, options.edge_rule) if task.is_graph else selected
    n_possible = sum(int(task.candidates(target).sum()) for target in range(len(task.targets)))
    return float(lambdas[last_stable((count / N_SUBSAMPLES for count in counts), n_possible=n_possible)])


def _selections(part: Selector, penalties: Sequence[Penalty], target: int) -> Mask:
    fitter = part.fitter(target)
    return np.array([fitter.selected(fit) for _, fit in walk(fitter, penalties)])


def _carried(lambdas: Floats, whole: Selector, part: Selector) -> list[Penalty]:
    ratio = part.dictionary.pivotal_lambda / whole.dictionary.pivotal_lambda
    return [part.dictionary.penalty(float(ratio * lambda1)) for lambda1 in lambdas]
