import shutil
import subprocess

import numpy as np
import pytest

import nearcrit as nc


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "m.ode").write_text(text)
        return nc.load(tmp_path / "m.ode", **keywords)

    return read


@pytest.fixture
def xppaut(tmp_path):
    """Runs the text of a file, and gives XPP's rows: the time, the states, the aux columns."""
    if not shutil.which("xppaut"):
        pytest.skip("xppaut is not installed")

    def run(text, options=""):
        body = text.removesuffix("done\n")
        (tmp_path / "run.ode").write_text(f"{body}\n@ bound=1e30,{options}\ndone\n", "utf-8")
        (tmp_path / "output.dat").unlink(missing_ok=True)
        command = ["xppaut", "run.ode", "-silent"]
        subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=600)
        return np.loadtxt((tmp_path / "output.dat").read_text().splitlines(), ndmin=2)

    return run
