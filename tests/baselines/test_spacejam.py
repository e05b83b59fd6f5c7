from itertools import combinations

import numpy as np
import pytest

from bench.scoring import tally
from mqgm import datasets
from mqgm.baselines import NeighborhoodSelection, SpaceJam
from mqgm.baselines.spacejam import orthonormal_polynomials


@pytest.mark.parametrize("penalty", [0.1, 0.3])
def test_it_solves_its_convex_problem(penalty):
    cp = pytest.importorskip("cvxpy")
    X, _ = datasets.make_student_t(60, 5, random_state=0)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    powers = Z[:, :, None] ** [1, 2, 3]
    powers -= powers.mean(axis=0)
    f = {(j, k): powers[:, j] @ cp.Variable(3) / np.sqrt(60) for j in range(5) for k in range(5) if j != k}
    loss = sum(
        cp.sum_squares(Z[:, k] / np.sqrt(60) - sum(f[j, k] for j in range(5) if j != k)) for k in range(5)
    )
    norms = {(j, k): cp.norm(cp.hstack([f[j, k], f[k, j]])) for j, k in combinations(range(5), 2)}
    cp.Problem(cp.Minimize(loss / 2 + penalty * sum(norms.values()))).solve("CLARABEL")

    found = {(e.source, e.target): e.strength for e in SpaceJam(lambda1=penalty).fit(X).edges_.itertuples()}
    assert found
    assert [found.get(pair, 0) for pair in norms] == pytest.approx(
        [n.value for n in norms.values()], abs=2e-3
    )


def test_the_default_finds_curved_means_that_the_lasso_misses():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 12))
    X[:, 1::2] += X[:, ::2] ** 2 - 1
    graph = datasets.make_pairs(1, 12)[1]
    assert tally(SpaceJam().fit(X).adjacency_, graph).f1 > 0.9
    assert tally(NeighborhoodSelection().fit(X).adjacency_, graph).f1 < 0.6


def test_polynomials_are_orthonormal_or_zero():
    x = np.random.default_rng(0).lognormal(size=200)
    basis = orthonormal_polynomials(np.column_stack([x, x > 1, np.ones(200)]), 3)
    for column, rank in enumerate([3, 1, 0]):
        gram = basis[:, column].T @ basis[:, column] / 200
        np.testing.assert_allclose(gram, np.diag(np.arange(3) < rank), atol=1e-9)
