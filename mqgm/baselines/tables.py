"""Reading a table for a baseline, by the rules of the main estimators but with no gaps allowed."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mqgm.estimators.base import MIN_ROWS
from mqgm.estimators.tables import Table
from mqgm.fitting.screening import constant_columns, listed, repeated_columns
from mqgm.fitting.task import Rows, Task
from mqgm.problem.checks import Floats


def training_table(estimator: Any, X: Any) -> tuple[Floats, list[Hashable]]:
    """The values and labels of `X`. The estimator keeps what it needs to match new rows to them."""
    table = Table.of("X", X)
    values, labels = table.numbers(allow_nan=False), table.labels
    n, d = values.shape
    if n < MIN_ROWS:
        raise ValueError(f"A fit needs at least {MIN_ROWS} rows, but has {n} sample(s) to use.")

    task = Task(Rows(values, np.empty((n, 0)), np.ones(n)), tuple(labels), d, tuple(range(d)))
    if constant := [labels[column] for column in constant_columns(task)]:
        warnings.warn(f"Constant columns can have no link: {listed(constant)}.", stacklevel=3)
    if copies := repeated_columns(task):
        pairs = listed((labels[original], labels[copy]) for copy, original in copies.items())
        warnings.warn(f"Columns that repeat one another can hide each other's links: {pairs}.", stacklevel=3)

    estimator._labels, estimator._by_name, estimator.n_features_in_ = labels, bool(table.library), d
    vars(estimator).pop("feature_names_in_", None)
    if table.library and all(isinstance(label, str) for label in labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)
    return values, labels


def new_table(estimator: Any, X: Any) -> Floats:
    """New rows, with the columns in the order of the fit."""
    check_is_fitted(estimator, "lambda1_")
    table = Table.of("X", X).matched(estimator._labels, estimator._by_name, type(estimator).__name__)
    return table.numbers(allow_nan=False)
