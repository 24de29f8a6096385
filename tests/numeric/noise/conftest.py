import numpy as np
import pytest


@pytest.fixture(scope="session")
def assert_agrees():
    """Checks that a sweep holds the exact values within errors no wider than a share of them."""

    def check(data, exact, resolves):
        error = (4 * data["sampling_error"] + data["numerical_error"].fillna(0)).values
        assert (data["status"] == "ok").all(), data
        assert (abs(data["value"].values - exact) <= error).all(), data
        assert (error <= resolves * np.abs(exact)).all(), data

    return check
