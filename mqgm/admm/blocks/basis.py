"""Basis terms and exogenous columns: a rotation leaves their penalty unchanged."""

import numpy as np
from scipy.linalg.lapack import dsyev

from mqgm.admm.blocks.block import Block, Sample, reduce
from mqgm.admm.settings import Settings
from mqgm.problem import BasisTerm
from mqgm.problem.checks import Floats

# With columns scaled to unit length before centring, a shorter direction than this is rounding error.
COLLINEAR = 1e-12
# The Gram matrix squares the condition number, so it serves only where that stays below this.
WELL_CONDITIONED = 1e8

Axes = tuple[Floats, Floats, Floats | None]  # directions, lengths, and a steady decoder if it may differ


class BasisBlock(Block):
    """Coefficients are ``directions @ (B / lengths)``, and the directions are orthonormal.

    Among collinear columns these are the shortest coefficients, as a penalty wants. ``steady @ B`` gives the
    same values, but for a constant, with the least cancellation.
    """

    def __init__(self, features: Floats, sample: Sample, centre: bool = True, rotate: bool = True) -> None:
        self.given, self.kept = features, sample.kept
        centred = np.array(sample.take(features).T, order="C")  # long rows, for speed
        mean = sample.mean(centred.T) if centre else np.zeros(len(centred))
        centred -= mean[:, None]
        directions, self.lengths, steady = (_principal_axes if rotate else _own_axes)(centred.T, mean, sample)
        self.mean, self.decoder = mean, directions / self.lengths
        self.steady = self.decoder if steady is None else steady
        self.features = self.steady.T @ centred
        self.offset = mean @ self.steady

    def penalty(self, settings: Settings) -> Floats:
        reach = 1 / self.lengths
        return np.array([settings.lambda1 * reach, 0 * reach, settings.lambda2 * reach * reach])

    def decode(self, coef: Floats) -> Floats:
        return self.decoder @ coef

    def decode_with_offset(self, coef: Floats, penalised: bool) -> tuple[Floats, Floats]:
        own = self.decode(coef) if penalised else self.steady @ coef
        return own, self.mean @ own

    def magnitudes(self) -> Floats:
        return np.abs(self.given[self.kept]).max(axis=0) @ np.abs(self.steady)


class ExogBlock(BasisBlock):
    def penalty(self, settings: Settings) -> Floats:
        return super().penalty(Settings(lambda2=settings.exog_ridge))


@reduce.register
def _(term: BasisTerm, sample: Sample, rank: int | None, strong: bool) -> Block:
    # Strong non-crossing orders the intercept and each coefficient as the caller wrote them.
    return BasisBlock(term.features, sample, centre=not strong, rotate=not strong)


def _own_axes(features: Floats, mean: Floats, sample: Sample) -> Axes:
    lengths = np.sqrt(sample.weights @ features**2)
    return np.eye(len(lengths))[:, lengths > 0], lengths[lengths > 0], None


def _principal_axes(centred: Floats, mean: Floats, sample: Sample) -> Axes:
    """The right singular vectors and singular values that are not rounding error."""
    weighted = centred if sample.even else centred * sample.roots[:, None]
    n, m = weighted.shape
    if 0 < m < min(n, 64):
        squares, directions, failed = dsyev(weighted.T @ weighted)
        if not failed and squares[0] * WELL_CONDITIONED > squares[-1] + 1e-12 * n * (mean @ mean):
            return directions, np.sqrt(squares), None

    # The rank must not depend on the columns' units, so decide it on columns of equal length.
    sizes = np.sqrt(np.einsum("ij,ij->j", weighted, weighted) + n * mean**2)
    varies = np.flatnonzero(np.ptp(centred, axis=0) > 4e-16 * np.abs(mean))
    varies = varies[np.argsort(-sizes[varies])]  # largest first keeps small singular values accurate
    if not varies.size:
        return np.empty((m, 0)), np.empty(0), None
    triangle = np.linalg.qr(weighted[:, varies] / sizes[varies], mode="r")
    _, values, rows = np.linalg.svd(triangle, full_matrices=False)
    real = values > COLLINEAR
    values, rows, sizes = values[real, None], rows[real], sizes[varies]
    axes, lengths, turn = np.linalg.svd((values * rows * sizes).T, full_matrices=False)
    directions, steady = np.zeros((2, m, np.count_nonzero(lengths)))
    directions[varies] = axes[:, lengths > 0]
    steady[varies] = (turn[lengths > 0] @ (rows / values / sizes)).T
    return directions, lengths[lengths > 0], steady
