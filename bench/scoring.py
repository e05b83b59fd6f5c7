"""Comparing an estimated graph with the true one, and a figure with its target."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from mqgm.problem.checks import Floats, Mask


class Tally(NamedTuple):
    """Edges that were rightly found, wrongly found and missed."""

    found: int
    false: int
    missed: int

    @property
    def f1(self) -> float:
        return 2 * self.found / max(2 * self.found + self.false + self.missed, 1)


def tally(adjacency: Mask, graph: Mask) -> Tally:
    """Count the edges of an undirected estimate against the true `graph`."""
    cases = (adjacency & graph, adjacency & ~graph, ~adjacency & graph)
    return Tally(*(int(np.triu(case, 1).sum()) for case in cases))


def auc(scores: Floats, graph: Mask) -> float:
    """The area under the ROC curve of a ranking of the unordered pairs."""
    pairs = np.triu_indices(len(graph), 1)
    return float(roc_auc_score(graph[pairs], scores[pairs]))


def graph_of(edges: pd.DataFrame, columns: pd.Index) -> Mask:
    """The undirected graph of a list of `source` and `target` names."""
    graph = np.zeros((len(columns), len(columns)), dtype=bool)
    for source, target in zip(edges["source"], edges["target"], strict=True):
        graph[columns.get_loc(source), columns.get_loc(target)] = True
    return graph | graph.T


def verdict(met: bool | np.bool_) -> str:
    return "met" if met else "**missed**"
