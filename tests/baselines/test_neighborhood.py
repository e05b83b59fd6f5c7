import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

from bench.scoring import tally
from mqgm import datasets
from mqgm.baselines import NeighborhoodSelection


@pytest.mark.parametrize(("rule", "join"), [("and", np.logical_and), ("or", np.logical_or)])
@pytest.mark.parametrize("n", [15, 200])
def test_it_is_a_lasso_for_each_column(rule, join, n):
    X, _ = datasets.make_normal(n, 20, random_state=0)
    Z = scale(X)
    lasso = Lasso(alpha=0.15, tol=1e-10, max_iter=100_000)
    chosen = np.array([lasso.fit(Z * (np.arange(20) != j), Z[:, j]).coef_ != 0 for j in range(20)])
    model = NeighborhoodSelection(lambda1=0.15, edge_rule=rule).fit(X)
    assert np.array_equal(model.adjacency_, join(chosen, chosen.T))


@pytest.mark.parametrize("make", [datasets.make_normal, datasets.make_gaussian_chain])
def test_the_default_recovers_gaussian_graphs(make):
    tables = (make(500, 20, random_state=seed) for seed in range(5))
    assert np.mean([tally(NeighborhoodSelection().fit(X).adjacency_, graph).f1 for X, graph in tables]) > 0.9
