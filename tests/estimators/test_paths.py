"""Paths, cross-validation, StARS and stability."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

from mqgm import MQGM, MultiQuantileRegressor, datasets, edge_stability, graph_path
from mqgm.baselines import Nonparanormal

X, GRAPH = datasets.make_gaussian_chain(150, 4, random_state=0)
OTHERS = ~GRAPH & ~np.eye(4, dtype=bool)


@pytest.mark.parametrize("model", [MQGM(quantiles=5), MQGM.as_published(1.0, quantiles=5)])
def test_a_path_runs_from_empty_and_ranks_true_edges_first(model):
    path = graph_path(X, model)
    assert (np.diff(path.lambdas) < 0).all()
    assert not path.adjacency[0].any()
    assert (path.adjacency[-1] >= GRAPH).all()
    assert_array_equal(path.scores, path.scores.T)
    assert path.scores[GRAPH].min() > path.scores[OTHERS].max()
    assert len(set(path.scores[OTHERS])) == 3
    for step in (3, 7):
        alone = MQGM(**model.get_params() | {"lambda1": path.lambdas[step]}).fit(X)
        assert_array_equal(alone.adjacency_, path.adjacency[step])


def test_given_penalties_are_sorted():
    assert_array_equal(graph_path(X, lambdas=[50, 500]).lambdas, [500, 50])


@pytest.mark.parametrize(
    ("cv", "groups"), [(3, None), (TimeSeriesSplit(2), None), (GroupKFold(2), np.arange(150) % 4)]
)
def test_cross_validation_takes_any_splitter(cv, groups):
    model = MultiQuantileRegressor(quantiles=5, lambda1="cv", cv=cv).fit(X[:, 1:], X[:, 0], groups=groups)
    assert model.selected_[0]
    assert model.lambda1_ == model.cv_lambdas_[model.cv_loss_.argmin()]
    assert model.cv_loss_.min() < 0.75 * model.cv_loss_[0]


@pytest.mark.filterwarnings("ignore:Dropped")
def test_splits_index_the_users_rows():
    gappy = np.r_[np.full((10, 4), np.nan), X]
    rows, options = np.arange(160), {"quantiles": 3, "lambda1": "cv"}
    with_gaps = MQGM(cv=[(rows[:110], rows[110:])], **options).fit(gappy)
    assert_array_equal(with_gaps.cv_loss_, MQGM(cv=[(rows[:100], rows[100:150])], **options).fit(X).cv_loss_)


def test_stars_keeps_the_true_edges():
    assert_array_equal(MQGM(quantiles=3, lambda1="stars").fit(X).adjacency_, GRAPH)


@pytest.mark.parametrize("model", [MQGM(quantiles=5), MQGM(quantiles=5, lambda1=40.0), Nonparanormal()])
def test_true_edges_are_the_stable_ones(model):
    frequencies = edge_stability(X, model, n_resamples=6)
    assert frequencies[GRAPH].min() == 1
    assert frequencies[OTHERS].mean() < 0.7
    assert not hasattr(model, "adjacency_")


def test_a_baseline_has_a_path():
    assert_array_equal(graph_path(X, Nonparanormal()).scores, Nonparanormal().path(X).scores)
