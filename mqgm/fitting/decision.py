"""From each target's selection and evidence to the links that are kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from mqgm.fitting.evidence import Evidence
from mqgm.fitting.score_test import PRIOR, overall
from mqgm.problem.checks import Floats, Indices, Mask

_VETO = -np.log(0.01)  # a selected link with less surprise than this only stood in for another
_PRIOR_LINKS = 3.0  # the prior shares of the alternatives count for this many links


def join(selected: Mask, edge_rule: str) -> Mask:
    """The symmetric graph of (..., d, d) selections."""
    return selected & selected.mT if edge_rule == "and" else selected | selected.mT


@dataclass(frozen=True, eq=False)
class Verdict:
    """The links that were tested; in a graph, each appears from both sides."""

    targets: Indices
    predictors: Indices
    surprise: Floats  # minus the log of a p-value over all the alternatives
    significant: Mask

    def links(self, selected: Mask) -> Mask:
        """The (targets, predictors) links that are significant, or selected and not vetoed."""
        links = np.zeros_like(selected)
        where = self.targets, self.predictors
        links[where] = self.significant | (selected[where] & (self.surprise > _VETO))
        return links


def weigh(evidence: Sequence[Evidence], n_predictors: int, n_tests: int, symmetric: bool) -> Verdict:
    """Pool the targets' evidence about `n_tests` possible links."""
    targets = np.repeat(np.arange(len(evidence)), [len(each.columns) for each in evidence])
    predictors = np.concatenate([each.columns for each in evidence])
    surprise = np.concatenate([each.surprise for each in evidence])
    needed = np.concatenate([each.needed for each in evidence])
    if symmetric:
        pairs = np.minimum(targets, predictors) * n_predictors + np.maximum(targets, predictors)
        pairs, pair = np.unique(pairs, return_inverse=True)
        surprise = _pooled(surprise, np.concatenate([each.direction for each in evidence]), pair, len(pairs))
        needed = np.bincount(pair, needed, len(pairs)) > 0
        targets, predictors = np.divmod(pairs, n_predictors)
    surprise = overall(surprise, _learnt_shares(surprise, n_tests))
    significant = _significant(np.where(needed, surprise, 0), n_tests)
    if symmetric:
        targets, predictors = np.r_[targets, predictors], np.r_[predictors, targets]
        surprise, significant = np.tile(surprise, 2), np.tile(significant, 2)
    return Verdict(targets, predictors, surprise, significant)


def _pooled(surprise: Floats, direction: Floats, pair: Indices, n_pairs: int) -> Floats:
    """A trend looks the same from both sides, so it is averaged. For all else, one side is enough."""
    pooled = np.zeros((n_pairs, surprise.shape[1]))
    np.maximum.at(pooled, pair, surprise - np.log(2))
    z = np.bincount(pair, -direction * ndtri_exp(-surprise[:, 0] - np.log(2)), n_pairs) / 2
    pooled[:, 0] = -log_ndtr(-np.abs(z)) - np.log(2)
    return pooled


def _learnt_shares(surprise: Floats, n_tests: int) -> Floats:
    """Empirical Bayes: give each alternative the share of the clear links that it explains best."""
    clear = surprise[overall(surprise) > np.log(max(n_tests, 20))]
    winners = np.argmax(clear + np.log(PRIOR), axis=1)
    # A trend that is plain on its own needs no other alternative, even one that fits better still.
    winners[clear[:, 0] > np.log(100 * max(n_tests, 20))] = 0
    counts = np.bincount(winners, minlength=len(PRIOR)) + _PRIOR_LINKS * PRIOR
    return counts / counts.sum()


def _significant(surprise: Floats, n_tests: int) -> Mask:
    """Benjamini and Hochberg's step-up rule, at a rate that grows from 0.5% for one link to 4% for many.

    Among few links, one that is false does much harm.
    """
    ordered = np.sort(surprise)[::-1]
    count = np.arange(1, len(ordered) + 1)
    rate = np.minimum(0.003 + 0.002 * count, 0.04)
    passed = ordered[ordered > -np.log(rate * count / max(n_tests, 1))]
    return surprise >= passed.min(initial=np.inf)
