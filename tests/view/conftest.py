import matplotlib
import numpy as np
import pandas as pd
import pytest

import mqgm

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def table():
    """The first column raises the second and widens the third, and the third lowers the fourth."""
    a, b, c, d, e = np.random.default_rng(0).normal(size=(5, 500))
    c = c * np.exp(a / 2)
    names = ["</script><b>a</b>", "$\\frac{b$ & co", '"c" {{ 1 }}', "_d\x07é", "alone"]
    return pd.DataFrame(dict(zip(names, [a, 2 * a + b, c, d - c / 2, e], strict=True)))


@pytest.fixture(scope="session")
def model(table):
    gappy = table.copy()
    gappy.iloc[:3, 4] = np.nan
    with pytest.warns(UserWarning, match="Dropped 3"):
        return mqgm.MQGM(n_jobs=1).fit(gappy)


@pytest.fixture(scope="session")
def steps():
    """u drives v at lags 1 and 2, and w at lag 2."""
    X = np.random.default_rng(1).normal(size=(400, 3))
    X[2:, 1] += 1.5 * X[1:-1, 0] - X[:-2, 0]
    X[2:, 2] += X[:-2, 0] ** 2
    return pd.DataFrame(X, columns=[*"uvw"])


@pytest.fixture(scope="session", params=["QuantileGranger", "TSSpAM"])
def directed(request, steps):
    return getattr(mqgm.timeseries, request.param)(lags=2, n_jobs=1).fit(steps)
