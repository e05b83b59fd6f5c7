import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.sparse.csgraph import connected_components

from bench.scoring import tally
from mqgm import datasets
from mqgm.baselines import ForestDensity
from mqgm.baselines.kernel_density import bandwidths, mutual_information


@pytest.mark.parametrize("link", ["ring", "oscillating", "spread"])
def test_the_default_recovers_nonlinear_forests(link):
    X, graph = datasets.make_pairs(800, 10, link=link, random_state=0)
    assert tally(ForestDensity().fit(X).adjacency_, graph).f1 > 0.9


def test_there_is_never_a_cycle():
    rng = np.random.default_rng(0)
    model = ForestDensity().fit(rng.normal(size=(400, 6)) + 2 * rng.normal(size=(400, 1)))
    assert len(model.edges_) == 5
    assert connected_components(model.adjacency_)[0] == 1


def test_the_density_integrates_to_one():
    model = ForestDensity().fit(datasets.make_gaussian_chain(60, 3, correlation=0.9, random_state=0)[0])
    assert len(model.edges_) == 2
    axis = np.arange(-6, 6, 0.4)
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    assert np.exp(model.score_samples(grid)).sum() * 0.4**3 == pytest.approx(1, abs=1e-3)


def test_it_beats_a_gaussian_on_new_rows_of_a_ring_chain():
    X, new = np.split(datasets.make_ring_chain(800, 4, random_state=0)[0], 2)
    gaussian = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T))
    assert ForestDensity().fit(X).score(new) > gaussian.logpdf(new).mean() + 0.5


def test_scores_match_columns_by_name_and_stay_finite_far_away():
    frame = pd.DataFrame(datasets.make_ring(random_state=0)[0], columns=list("abcd"))
    model = ForestDensity().fit(frame)
    assert model.score(frame[list("dcba")]) == model.score(frame)
    assert np.isfinite(model.score_samples(frame * 1e6)).all()


@pytest.mark.parametrize("outlier", [0, 1e9])
def test_mutual_information_is_that_of_the_smoothed_gaussian(outlier):
    X, _ = datasets.make_gaussian_chain(20_000, 2, correlation=0.7, random_state=0)
    X[0, 0] = outlier
    smoothed = 0.7 / np.sqrt(np.prod(1 + bandwidths(X, 2) ** 2))
    assert mutual_information(X)[0, 1] == pytest.approx(-np.log(1 - smoothed**2) / 2, abs=0.015)
