"""The first stage of a fit: which predictors each target needs."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mqgm.fitting.decision import Verdict, join, weigh
from mqgm.fitting.dictionary import Dictionary, Penalty, Regression
from mqgm.fitting.evidence import Evidence, gather_evidence
from mqgm.fitting.options import Options
from mqgm.fitting.parallel import map_jobs
from mqgm.fitting.probes import Probes
from mqgm.fitting.regression import Effort, TargetFitter
from mqgm.fitting.screening import repeated_columns
from mqgm.fitting.task import Task
from mqgm.problem.checks import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Selection:
    """One target's penalised fit."""

    columns: Indices
    regression: Regression | None  # kept only if no refit will replace it
    evidence: Evidence | None
    effort: Effort


class Selector:
    """Holds what the targets of a task share while their predictors are selected."""

    def __init__(self, task: Task, options: Options) -> None:
        self.task, self.options = task.merged(), options
        self.dictionary = Dictionary(self.task, options)
        self.copies = repeated_columns(self.task)
        self._varies = np.zeros(task.n_predictors, dtype=bool)
        self._varies[self.dictionary.columns] = True

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.task, self.options, self.dictionary.exog)

    def candidates(self, target: int) -> Mask:
        """A column that repeats another has that one as its only link, so that the rest see one of them."""
        candidates = self.task.candidates(target) & self._varies
        column = self.task.targets[target]
        if column in self.copies:
            return candidates & (np.arange(len(candidates)) == self.copies[column])
        for copy, original in self.copies.items():
            candidates[copy] &= not candidates[original] and original != column
        return candidates

    def fitter(self, target: int) -> TargetFitter:
        return TargetFitter(self.dictionary, target, self.candidates(target))

    def map(self, job: Any, stage: str) -> list[Any]:
        """Run ``job(target)`` for every target."""
        options = self.options
        return map_jobs(
            job, self.task.target_names, stage=stage, n_jobs=options.n_jobs, verbose=options.verbose
        )

    def select(self, lambda1: float | None, n_kept: int | None = 30) -> list[Selection]:
        """Fit every target at `lambda1`. Without one, use the pivotal penalty and gather evidence too."""
        penalty = self.dictionary.penalty(self.dictionary.pivotal_lambda if lambda1 is None else lambda1)
        probes = self.probes if lambda1 is None else None
        if lambda1 is None and self.options.refit:
            penalty = penalty.rough  # its choice is only where the search for evidence starts
        return self.map(partial(self._select, penalty, probes, n_kept), "Selecting")

    def _select(self, penalty: Penalty, probes: Probes | None, n_kept: int | None, target: int) -> Selection:
        fitter = self.fitter(target)
        fit = fitter.reweighted(penalty, fitter.solve(penalty, penalty.weights))
        selected, evidence = fitter.selected(fit), None
        if probes is not None:
            test = fitter.score_test(probes, self.options.levels, fit)
            evidence = gather_evidence(test, selected, fitter.predictors, n_kept)
        regression = None if self.options.refit else fitter.regression(fit)
        return Selection(np.flatnonzero(selected), regression, evidence, fitter.effort)

    def links(self, selections: list[Selection]) -> Mask:
        """The (targets, predictors) links that are kept."""
        links = np.zeros((len(selections), self.task.n_predictors), dtype=bool)
        for target, selection in enumerate(selections):
            links[target, selection.columns] = True
        if self.task.is_graph:
            links = join(links, self.options.edge_rule)
        if selections[0].evidence:
            links = self.verdict(selections).links(links)
        return self.tie_copies(links)

    def verdict(self, selections: list[Selection]) -> Verdict:
        task = self.task
        n_tests = sum(int(self.candidates(target).sum()) for target in range(len(task.targets)))
        evidence = [each.evidence for each in selections if each.evidence]
        return weigh(evidence, task.n_predictors, n_tests // 2 if task.is_graph else n_tests, task.is_graph)

    def scores(self, selections: list[Selection]) -> Floats:
        """The (targets, predictors) evidence for each link that was tested: about minus its log p-value."""
        verdict = self.verdict(selections)
        scores = np.zeros((len(selections), self.task.n_predictors))
        scores[verdict.targets, verdict.predictors] = np.logaddexp(0, verdict.surprise)
        return scores

    def tie_copies(self, links: Mask) -> Mask:
        """Join, in (..., d, d) graphs, each repeated column to the one that it repeats."""
        for copy, original in self.copies.items() if self.task.is_graph else ():
            links[..., copy, original] = links[..., original, copy] = True
        return links
