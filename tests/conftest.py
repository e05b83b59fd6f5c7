import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

# Test processes run side by side, so a fit gets a second core only where a test asks for it.
os.environ.update(LOKY_MAX_CPU_COUNT="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MPLBACKEND="agg")
# A shell's background job ignores Ctrl-C, and the tests that interrupt an endless fit would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

common = {"deadline": None, "suppress_health_check": list(HealthCheck), "print_blob": True}
settings.register_profile("quick", max_examples=100, derandomize=True, database=None, **common)
settings.register_profile("deep", max_examples=5000, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

if settings().derandomize and hasattr(providers, "_local_constants"):
    # Hypothesis also draws numbers that it finds in our source, so any edit would change every example.
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Test processes run side by side, and their matrices are small."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets."""
    if not os.environ.get("MQGM_DATA"):
        pytest.skip("MQGM_DATA is not set")
    return Path(os.environ["MQGM_DATA"]).resolve()
