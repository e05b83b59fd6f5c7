import numpy as np
import pandas as pd
import pytest

from mqgm import BasisTerm, KernelTerm, Problem, SplineTerm

X = np.array([0.0, 1.0, 2.0])
VALID = {"y": [1.0, 2.0, 4.0], "terms": [X], "quantiles": [0.25, 0.75]}
NOT_NUMBERS = [-1, np.nan, np.inf, "auto", None, True, [1.0]]
INVALID = {
    "y": [[], [1, np.nan, 2], [1, np.inf, 2], np.ones((3, 2)), ["a", "b", "c"], [1j, 2, 3], None, 1.0],
    "terms": [None, X, np.ones((3, 2)), BasisTerm(X), "abc", {"a": X}, [X[:2]], [[1, np.nan, 2]], [None]],
    "quantiles": [[], [0], [1], [np.nan], [0.5, 0.5], [0.7, 0.3], [[0.1, 0.2]], 19, "median", None],
    "lambda1": NOT_NUMBERS,
    "lambda2": NOT_NUMBERS,
    "exog_ridge": NOT_NUMBERS,
    "group": ["both", None, 1, ["level"]],
    "noncrossing": ["weak", None, 1, 0.0],
    "exog": [np.ones((2, 1)), [1, np.nan, 2], np.ones((3, 1, 1)), ["a", "b", "c"]],
    "sample_weight": [[1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1], np.ones((3, 1)), 2.0],
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for name in INVALID for value in INVALID[name]])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        Problem(**VALID | {name: value})


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (X - 1, r"non-negative features, but terms\[1\]"),
        (SplineTerm(X), r"terms\[1\] is a SplineTerm"),
        (KernelTerm(X, np.minimum.outer), r"terms\[1\] is a KernelTerm"),
    ],
)
def test_strong_noncrossing_says_why_it_is_impossible(term, message):
    with pytest.raises(ValueError, match=message):
        Problem(**VALID | {"terms": [X, term]}, noncrossing="strong")


def test_a_negative_feature_in_a_row_left_out_allows_strong_noncrossing():
    problem = Problem(**VALID | {"terms": [X - 1]}, noncrossing="strong", sample_weight=[0, 1, 1])
    assert problem.noncrossing == "strong"


def test_shape_levels_must_exist():
    with pytest.raises(ValueError, match=r"terms\[0\]: shape_levels holds index 2"):
        Problem(**VALID | {"terms": [SplineTerm(X, shape="convex", shape_levels=[2])]})


def test_arrays_are_copied_and_frozen():
    y, features = X.copy(), X.copy()
    problem = Problem(y, [features], 0.5)
    y[0] = features[0] = 9
    assert problem.y[0] == problem.terms[0].features[0, 0] == 0
    with pytest.raises(ValueError, match="read-only"):
        problem.y[0] = 9


def test_frames_generators_and_numpy_scalars_are_accepted():
    frame = pd.DataFrame({"a": X, "b": [1, 0, 1]})
    terms = (frame[columns] for columns in (["a", "b"], "a"))
    problem = Problem(frame["a"], terms, 0.5, lambda1=np.float32(2), noncrossing=np.False_, exog=frame["b"])
    assert [term.features.shape for term in problem.terms] == [(3, 2), (3, 1)]
    assert (problem.lambda1, problem.noncrossing, problem.exog.shape) == (2, False, (3, 1))


@pytest.mark.parametrize("y", [np.ma.masked_equal([1, 2, -99], -99), pd.array([1, 2, None], dtype="Int64")])
def test_a_missing_value_is_never_read_as_a_number(y):
    with pytest.raises(ValueError, match=r"^y"):
        Problem(**VALID | {"y": y})
