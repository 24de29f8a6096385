import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

MEMORY = """\
# Working memory, mean field
tau*dI/dt = -I + omega*(N - 1)*gain(I) + tau*sigma*xi
gain(u) = log(u/C)*step(u/C - 1)
tau = 1; C = 2; N = 100; omega = 0.055; sigma = 0
I(0) = 14
I in [0, 200]
"""


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep the suite away from the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEARCRIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def memory():
    """The working-memory model, as a user would type it."""
    import nearcrit as nc

    return nc.Model(MEMORY)


@pytest.fixture(scope="session")
def shared():
    """Third-party data that may lie beside the checkout, and may not be kept in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no folder of third-party data beside the checkout")
    return folder
