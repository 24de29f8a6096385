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
NETWORK = """
X1' = k1*X2 - k2*X1 - k8*X1*X5 - k9*X1*X6
X2' = -k1*X2 + k2*X1 + k8*X1*X5 + k9*X1*X6
X3' = -k3*X3 + k6*X4 + k8*X1*X5
X4' = k4*X5 - k5*X4 - k6*X4 + k9*X1*X6
X5' = k3*X3 - k4*X5 + k7*X6 - k8*X1*X5
X6' = k5*X4 - k7*X6 - k9*X1*X6
k1 = 2.8384448207706775e-9; k2 = 2.276606366932523e-10; k3 = 1.0000091094346868
k4 = 29473.54319518398; k5 = 0.01816749288551057; k6 = 0.002345143593835089
k7 = 2.499174147678733e-5; k8 = 1.6e9; k9 = 0.0005160737862267585
X1(0) = 1.6563516576558746; X2(0) = 3.5232975392793924e8; X3(0) = 1
X4(0) = 0.0038843824790898043; X5(0) = 3.7708607296986027e-10; X6(0) = 0.08021161610521155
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
def wide_network():
    """The text of a reaction network whose eigenvalues span 25 decades."""
    return NETWORK


@pytest.fixture(scope="session")
def shared():
    """Third-party data that may lie beside the checkout, and may not be kept in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no folder of third-party data beside the checkout")
    return folder
