import numpy as np
import pytest
from scipy.signal import lfilter

from mqgm.model.mixing import measure_mixing


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_an_autoregression_has_its_known_correlation_time(rho):
    mixing = measure_mixing(lfilter([1], [1, -rho], noise(16, 30_000, 1), axis=1))
    assert mixing.correlation_time[0] == pytest.approx((1 + rho) / (1 - rho), rel=0.12)
    assert mixing.r_hat[0] < 1.01


def test_chains_that_differ_in_centre_spread_or_drift_are_caught():
    draws = noise(4, 500, 4)
    draws[0, :, 0] += 2
    draws[0, :, 1] *= 5
    draws[:, :, 2] += np.linspace(-2, 2, 500)
    assert (measure_mixing(draws).r_hat > 1.1).tolist() == [True, True, True, False]


def test_a_constant_is_fine_and_stuck_chains_are_not():
    draws = np.zeros((4, 50, 2))
    draws[0, :, 1] = 1
    mixing = measure_mixing(draws)
    assert mixing.r_hat.tolist() == [1, np.inf]
    assert mixing.correlation_time[0] == 1
    assert mixing.correlation_time[1] > 25
