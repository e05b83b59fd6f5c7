import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from mqgm import MQGM, MultiQuantileRegressor


@pytest.mark.filterwarnings("ignore::UserWarning", "error::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([MQGM(quantiles=3, n_jobs=1), MultiQuantileRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
