"""Every example of Debian's xppaut package, against the program itself with a far finer step."""

import contextlib
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

import nearcrit as nc

FOLDER = Path("/usr/share/doc/xppaut")
FILES = sorted(FOLDER.rglob("*.ode")) if shutil.which("xppaut") else []
STEPS = 40  # of the file's own step
# What an example may be refused for, and the words by which its text shows that it uses that.
UNSUPPORTED = {
    "Volterra integral equations": r"int\s*[\[{]|^volt",
    "compiled libraries ('export')": r"^export",
    "algebraic constraints (DAE)": r"^0\s*=|^solv",
    "delays": r"delay\(|del_shft\(",
    "Markov chains": r"^markov",
    "convolutions and other 'special' sums": r"^special|^vector",
}
PRESENTATION = re.compile(r"^(set|only)\s.*|\b(poi\w+|range\w*|output)\s*=\s*[^\s,]+", re.I | re.M)


def option(text, name, default):
    lines = "\n".join(re.findall(r"^@.*", text, re.M))
    return float([default, *re.findall(rf"\b{name}=([-+.\de]+)", lines, re.I)][-1])


def converged(path, kind, folder):
    """XPP's step is only of first order across a jump, so there it has to shrink further."""
    coarse, fine = (by_xppaut(path, kind, folder, finer) for finer in (100, 1000))
    return fine if np.allclose(coarse, fine, 1e-5, 1e-8) else by_xppaut(path, kind, folder, 20_000)


def by_xppaut(path, kind, folder, finer):
    """The last row of XPP's output: the time, the states, and the aux columns."""
    text = path.read_text("latin-1").replace("\r", "")
    text = PRESENTATION.sub("", re.sub(r"\\.*\n", "", text))
    body = re.split(r"^d(?:one?)?\s*$", text, flags=re.I | re.M)[0]
    dt = abs(option(text, "dt", 0.05))
    stepping = "total=10,njmp=1"
    if kind == "flow":
        stepping = f"meth=rk4,total={STEPS * dt},dt={dt / finer},njmp={finer}"
    shutil.copytree(path.parent, folder, dirs_exist_ok=True)
    (folder / "run.ode").write_text(
        f"{body}\n@ {stepping},trans=-1e9,bound=1e30\ndone\n", "latin-1"
    )
    (folder / "output.dat").unlink(missing_ok=True)
    subprocess.run(["xppaut", "run.ode", "-silent"], cwd=folder, capture_output=True, timeout=600)
    return np.loadtxt((folder / "output.dat").read_text().splitlines(), ndmin=2)[-1]


@pytest.mark.slow
@pytest.mark.skipif(not FILES, reason="xppaut or its examples are not installed")
def test_most_examples_load():
    loaded = 0
    for path in FILES:
        with warnings.catch_warnings(), contextlib.suppress(nc.ModelError):
            warnings.simplefilter("ignore")
            loaded += bool(nc.load(path).states)
    assert loaded >= 0.6 * len(FILES)


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_example_gives_xpps_result_or_is_refused_by_name(path, tmp_path, record_property):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = nc.load(path)
        except nc.ModelError as error:
            if not (named := re.search(r"line \d+: (.*?) are not supported", str(error))):
                with pytest.raises(FileNotFoundError):  # XPP gives no output either.
                    by_xppaut(path, "flow", tmp_path, 1)
            else:
                assert re.search(UNSUPPORTED[named[1]], path.read_text("latin-1"), re.I | re.M)
            record_property("outcome", f"refused: {named[1] if named else 'malformed'}")
            return
    if model.noisy or any("random" in str(warning.message) for warning in caught):
        run = nc.simulate(model, model.t0 + (5 if model.kind == "map" else 0.2), times=2)
        assert all(np.isfinite(run[name]).all() for name in model.states)
        record_property("outcome", "random")
        return
    time, *expected = converged(path, model.kind, tmp_path)
    end = nc.simulate(model, times=[model.t0, time]).isel(t=-1)
    # States that stand for parameters which an event changes come last, and XPP has no column.
    own = model.states[: len(expected) - len(model.outputs)]
    found = [end[name].item() for name in (*own, *model.outputs)]
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-8)
    record_property("outcome", "matched")
