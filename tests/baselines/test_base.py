"""What every baseline promises."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from bench.scoring import auc, tally
from mqgm import datasets
from mqgm.baselines import ForestDensity, NeighborhoodSelection, Nonparanormal, SpaceJam, SpAM, SpAMClassifier

GRAPHS = [
    NeighborhoodSelection(),
    SpaceJam(),
    Nonparanormal(),
    Nonparanormal(method="skeptic"),
    ForestDensity(),
]


@pytest.fixture(params=GRAPHS, ids=repr)
def model(request):
    return clone(request.param)


@pytest.fixture
def chain():
    return datasets.make_gaussian_chain(400, 6, correlation=0.6, random_state=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([*GRAPHS, SpAM(), SpAMClassifier()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("tied", [False, True])
def test_independent_columns_get_almost_no_edge(model, tied):
    tables = (datasets.make_independent(300, 12, tied=tied, random_state=seed)[0] for seed in range(6))
    assert sum(len(model.fit(X).edges_) for X in tables) <= 3


def test_units_do_not_matter(model, chain):
    X, _ = chain
    expected = model.fit(X).edges_
    pd.testing.assert_frame_equal(model.fit((X + 5) * np.logspace(-170, 170, 6)).edges_, expected, rtol=1e-3)


@pytest.mark.parametrize("library", [pd, pl])
def test_edges_carry_the_column_names(model, chain, library):
    names = list("abcdef")
    edges = model.fit(library.DataFrame(dict(zip(names, chain[0].T, strict=True)))).edges_
    listed = {(names.index(edge.source), names.index(edge.target)) for edge in edges.itertuples()}
    assert listed == set(map(tuple, np.argwhere(np.triu(model.adjacency_))))
    assert {(j, j + 1) for j in range(5)} <= listed
    assert edges["strength"].is_monotonic_decreasing


def test_the_path_starts_empty_and_ranks_true_edges_first(model, chain):
    X, graph = chain
    path = model.path(X)
    assert (np.diff(path.lambdas) < 0).all()
    assert not path.adjacency[0].any()
    assert path.adjacency[1].any()
    assert auc(path.scores, graph) == 1
    assert not hasattr(model, "n_features_in_")
    assert np.array_equal(model.set_params(lambda1=path.lambdas[10]).fit(X).adjacency_, path.adjacency[10])


def test_stars_keeps_the_true_edges_and_few_false_ones(model):
    X, graph = datasets.make_pairs(600, 16, link="threshold", random_state=1)
    counts = tally(model.set_params(lambda1="stars").fit(X).adjacency_, graph)
    assert counts.missed == 0
    assert counts.false <= 3


def test_a_constant_column_is_named_and_has_no_edge(model, chain):
    frame = pd.DataFrame(chain[0], columns=list("abcdef")).assign(c=0.1)
    with pytest.warns(UserWarning, match="'c'"):
        model.fit(frame)
    assert not model.adjacency_[2].any()
    assert model.adjacency_[0, 1]


def test_repeated_columns_are_named_and_joined(model, chain):
    frame = pd.DataFrame(chain[0], columns=list("abcdef"))
    with pytest.warns(UserWarning, match="'copy'"):
        model.fit(frame.assign(copy=2 * frame["a"]))
    assert model.adjacency_[0, 6]
    assert model.adjacency_[3, 4]
    assert np.isfinite(model.edges_["strength"]).all()


def test_more_columns_than_rows(model):
    X, graph = datasets.make_gaussian_chain(40, 45, correlation=0.85, random_state=0)
    assert tally(model.fit(X).adjacency_, graph).f1 > 0.5


@pytest.mark.parametrize("cell", [np.nan, np.inf, "text"])
def test_a_bad_cell_is_located(model, chain, cell):
    frame = pd.DataFrame(chain[0], columns=list("abcdef")).astype(
        {"d": type(cell) if cell != "text" else object}
    )
    frame.loc[17, "d"] = cell
    with pytest.raises(ValueError, match=r"'d'.*17|17.*'d'"):
        model.fit(frame)


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        (NeighborhoodSelection, {"edge_rule": "both"}),
        (NeighborhoodSelection, {"lambda1": 0}),
        (Nonparanormal, {"method": "kendall"}),
        (SpaceJam, {"degree": 0}),
        (ForestDensity, {"lambda1": "bic"}),
        (SpAM, {"bandwidth": 0}),
        (SpAM, {"lambda1": "stars"}),
    ],
)
def test_a_bad_option_is_named(kind, option, chain):
    with pytest.raises(ValueError, match=next(iter(option))):
        kind(**option).fit(chain[0][:, 1:], chain[0][:, 0])
