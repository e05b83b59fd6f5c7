"""The check that two fits gave one model, to the last bit."""

import numpy as np
import pandas as pd


def assert_same_model(first, second, X, exog=None):
    assert len(first.edges_) > 0
    pd.testing.assert_frame_equal(first.edges_, second.edges_, check_exact=True)
    np.testing.assert_array_equal(
        first.predict_quantiles(X, exog=exog), second.predict_quantiles(X, exog=exog)
    )
    assert (first.lambda1_, first.n_iter_, first.notes_) == (second.lambda1_, second.n_iter_, second.notes_)
