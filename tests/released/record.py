"""Record what a release promises: its public surface, and a file of each stored format.

Run it with the release installed: `python tests/released/record.py tests/released/COMMIT`.
`test_promises.py` then holds every later version to each such folder.
"""

import argparse
import contextlib
import datetime
import inspect
import io
import json
import shutil
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import sympy as sp

import nearcrit as nc
from nearcrit.cli import main
from nearcrit.cli._parser import parser

FOLD = "x' = r + x^2 + s*xi; r = 0.1; s = 0; x(0) = -1; x in [-2, 2]"
SWEEPS = {
    "plain": (nc.FirstPassage("x > 1"), {"r": [1e-5, 1e-4, 1e-3, 1e-2, 0.1]}, {}),
    "noisy": (nc.FirstPassage("x > 1"), {"s": [0.2, 0.4]}, {"paths": 16, "dt": 0.01}),
    "race": (nc.Race({"up": "x > 1", "down": "x < -1.5"}), {"r": [0.5, 1]}, {}),
    "final": (nc.FinalState("x"), {"r": [-0.5, -0.25]}, {}),
}
ATTRIBUTES = {
    "nothing": None,
    "flag": True,
    "nested": {"a": (1, 2.5), "b": {3}},
    "fraction": Fraction(1, 3),
    "complex": 1 + 2j,
    "bytes": b"\x00\xff",
    "day": datetime.date(2020, 2, 29),
    "formula": sp.pi / sp.sqrt(sp.Symbol("r", positive=True)) + sp.LambertW(sp.Symbol("a"), -1),
}
COMMANDS = {
    "derive": "derive fold.model --vary r=-1:1",
    "sweep": "sweep fold.model --over r=0.5,1 --until x>1",
    "report": "report report",
    "fit": "fit fold.model table.csv --free r --starts 1",
}


def sweep(name, **keywords):
    measure, over, own = SWEEPS[name]
    return nc.sweep(nc.Model(FOLD), measure, over, progress=False, **own, **keywords)


def printed(name):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        main([*COMMANDS[name].split(), "--json"])
    return json.loads(output.getvalue())


def _arguments(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{p.name} {p.kind.name}" + (f" ={p.default!r}" if p.default is not p.empty else "")
        for p in found
        if not p.name.startswith("_")
    ]


def surface():
    """Each public name with its arguments, and each command with its flags."""
    names = {}
    for module in nc, nc.model, nc.analytic, nc.numeric, nc.validate, nc.studies, nc.testing:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            detailed = module in (nc, nc.studies, nc.testing)
            names[path] = _arguments(value) if detailed and callable(value) else None
            if detailed and inspect.isclass(value):
                ours = [c for c in value.__mro__ if c.__module__.startswith("nearcrit")]
                for member in {m for c in ours for m in [*vars(c), *inspect.get_annotations(c)]}:
                    if not member.startswith("_"):
                        found = getattr(value, member, None)
                        names[f"{path}.{member}"] = _arguments(found) if callable(found) else None
    [commands] = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = {
        f"{command} {flag}": {"required": action.required, "choices": list(action.choices or ())}
        for command, options in commands.choices.items()
        for action in options._actions
        for flag in action.option_strings or [action.dest]
    }
    return {"names": dict(sorted(names.items())), "flags": flags}


def write_files():
    Path("fold.model").write_text(FOLD)
    rows = (f"{t},{0.5 * np.tan(0.5 * t - np.arctan(2)):.3f}\n" for t in (0.5, 1, 2, 3))
    Path("table.csv").write_text("t,x\n" + "".join(rows))
    runs = {name: sweep(name, store=f"{name}.zarr") for name in SWEEPS}
    for name, data in runs.items():
        nc.save(data, f"{name}.nc")
        Path(f"{name}.json").write_text(json.dumps(data.to_dict()))
    for suffix in "nc", "zarr":
        nc.save(runs["plain"].assign_attrs(ATTRIBUTES), f"attributes.{suffix}")
    # What a sweep leaves if it is killed before its last unit is journalled.
    shutil.copytree("noisy.zarr", "unfinished.zarr")
    attrs, entries = Path("unfinished.zarr/.zattrs"), Path("unfinished.zarr/_journal/units/entries")
    attrs.write_text(json.dumps(json.loads(attrs.read_text()) | {"unfinished": 1}))
    entries.write_bytes(b"".join(entries.read_bytes().splitlines(keepends=True)[:-1]))
    Path("unfinished.zarr/.zmetadata").unlink()
    model = nc.Model(FOLD)
    [fold] = nc.critical_points(model, "r", (-1, 1))
    claims = [
        nc.passage_time(model, fold, until="x > 1"),
        nc.passage_time(model, fold, until="x > 1", order=2),
        nc.Law("1/r", near=fold),
        nc.Trend("r", "falls"),
        nc.Within(low=0),
    ]
    nc.Report([nc.check(claim, runs["plain"]) for claim in claims]).save("report")
    for name in COMMANDS:
        Path(f"{name}.out.json").write_text(json.dumps(printed(name)))


if __name__ == "__main__":
    folder, sys.argv = Path(sys.argv[1]).resolve(), ["record.py"]
    folder.mkdir(parents=True, exist_ok=True)
    lines = {
        part: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in surface().items()
    }
    text = ",\n".join(f'"{part}": {{\n{body}\n}}' for part, body in lines.items())
    (folder / "surface.json").write_text(f"{{\n{text}\n}}\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_files()
        shutil.make_archive(str(folder / "files"), "zip")
