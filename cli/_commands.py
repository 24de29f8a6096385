"""Each command: read the options, call the library, print. Each returns the exit status."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .. import analytic, model, numeric, studies, validate
from . import _options as options
from ._nearest import nearest_points, nearest_text
from ._printing import point_record, point_text, print_dataset, print_json, save_figure, say
from ._printing_cycles import cycle_point_record, cycle_record, cycle_text

if TYPE_CHECKING:
    import xarray as xr

_REPORTS = Path("reports")


def _folder(arguments: Namespace, name: str) -> Path:
    """The report's folder, made at once so that a bad one does not waste a run."""
    folder = Path(arguments.out or _REPORTS / name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _deliver(result: validate.Report, folder: Path, as_json: bool) -> int:
    result.save(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
    say(f"The report is {folder / 'report.html'}")
    return result.exit_status


def check(arguments: Namespace) -> int:
    loaded = options.loaded(arguments)
    varied = options.varied(arguments.vary)
    folder = _folder(arguments, Path(arguments.file).stem)
    result = validate.check_model(
        loaded,
        *varied,
        seed=arguments.seed,
        resolution=arguments.resolution,
        progress=True,
        command=arguments.typed,
        cycles=not arguments.no_cycles,
    )
    return _deliver(result, folder, arguments.json)


def study(arguments: Namespace) -> int:
    names = studies.NAMES if arguments.name == "all" else (arguments.name,)
    values = options.values(arguments)
    if values and len(names) > 1:
        raise model.InputError("--set goes with one study, as each has its own parameters.")
    if arguments.full:
        minutes = sum(map(studies.estimated_minutes, names))
        say(f"At the paper's sizes, this should take about {minutes:.0f} minutes.")
    folder = _folder(arguments, arguments.name if len(names) == 1 else "")
    reports = {
        name: studies.study(name, full=arguments.full, values=values, seed=arguments.seed).run(
            seed=arguments.seed, progress=True, command=arguments.typed
        )
        for name in names
    }
    if len(names) == 1:
        return _deliver(reports[arguments.name], folder, arguments.json)
    status = validate.save_index(reports, folder)
    if arguments.json:
        print_json({"reports": {name: result.to_dict() for name, result in reports.items()}})
    else:
        print(*reports.values(), sep="\n\n")
    say(f"The index is {folder / 'index.html'}")
    return status


def report(arguments: Namespace) -> int:
    if arguments.set:
        raise model.InputError("--set cannot change stored datasets. Run the check or study again.")
    folder = Path(arguments.folder)
    return _deliver(validate.Report.open(folder), folder, arguments.json)


def _nearest(arguments: Namespace) -> int:
    rows = nearest_points(options.loaded(arguments))
    if arguments.json:
        print_json({"nearest": rows})
    else:
        print(nearest_text(rows))
    return 0


def derive(arguments: Namespace) -> int:
    from ..analytic._internals import all_points, typical_cycle

    if arguments.vary is None:
        return _nearest(arguments)
    loaded = options.loaded(arguments)
    varied = options.varied(arguments.vary)
    loaded, _, fixed, periodic, (searched, *notes) = all_points(
        loaded, *varied, not arguments.no_cycles
    )
    derived, of_cycles = (
        [(point, analytic.derive(loaded, point)) for point in points or []]
        for points in (fixed, periodic)
    )
    cycle = typical_cycle(loaded, periodic) if periodic is not None and loaded.noisy else None
    phases = [(cycle, analytic.derive(cycle.model, cycle))] if cycle else []
    if arguments.json:
        print_json(
            {
                "points": [point_record(*pair) for pair in derived],
                "cycle_points": [cycle_point_record(*pair) for pair in of_cycles],
                "cycles": [cycle_record(*pair) for pair in phases],
                "searched": searched,
                "notes": notes,
            }
        )
    else:
        found = [point_text(*pair) for pair in (*derived, *of_cycles)]
        found = found or ["No critical point was found."]
        print(
            *found, *(cycle_text(varied[0], *pair) for pair in phases), searched, *notes, sep="\n"
        )
    return 0


def _hand_over(data: xr.Dataset, shown: xr.Dataset, arguments: Namespace) -> int:
    if arguments.out:
        numeric.save(data, arguments.out)
        say(f"Saved {arguments.out}")
    if arguments.json or not arguments.out:
        print_dataset(shown, arguments.json)
    return 0


def _require_writable(path: str | None, option: str = "--out") -> None:
    if path and (Path(path).is_dir() or not Path(path).parent.is_dir()):
        raise model.InputError(f"{option}: {path!r} must name a file in a folder that exists.")


def simulate(arguments: Namespace) -> int:
    _require_writable(arguments.out)
    data = numeric.simulate(
        options.loaded(arguments),
        arguments.t_end,
        times=arguments.times,
        observe=arguments.observe,
        **options.stepping(arguments),
    )
    return _hand_over(data, data, arguments)


def sweep(arguments: Namespace) -> int:
    _require_writable(arguments.out)
    data = numeric.sweep(
        options.loaded(arguments),
        options.measure(arguments),
        options.grid(arguments.over),
        t_max=arguments.t_max,
        precision=arguments.precision,
        refine=not arguments.no_refine,
        store=arguments.store,
        client=arguments.scheduler,
        **options.stepping(arguments),
    )
    return _hand_over(data, data.drop_dims("path", errors="ignore"), arguments)


def fit(arguments: Namespace) -> int:
    _require_writable(arguments.plot, "--plot")
    if arguments.plot and Path(arguments.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise model.InputError(f"--plot: {arguments.plot!r} must end in .png, .pdf or .svg.")
    result = validate.fit(
        model.load(arguments.file, arguments.xpp_set), arguments.data, **options.fitting(arguments)
    )
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(result)
    if arguments.plot:
        save_figure(result.plot, arguments.plot)
    return 0 if result.converged else 3


def convert(arguments: Namespace) -> int:
    from ..model._internals import is_sbml, is_xpp, require_apart

    loaded, target = options.loaded(arguments), arguments.target
    if target:
        if arguments.to and (arguments.to == "ode") != is_xpp(target):
            raise model.InputError(f"--to {arguments.to} does not go with the name {target!r}.")
        require_apart(arguments.file, Path(target))
        model.convert(loaded, target)
        say(f"Saved {target}")
        return _print_text(Path(target).read_text("utf-8"), True) if arguments.json else 0
    foreign = is_xpp(arguments.file) or is_sbml(Path(arguments.file))
    to_xpp = arguments.to == "ode" if arguments.to else not foreign
    return _print_text(loaded.to_xpp() if to_xpp else loaded.text, arguments.json)


def examples(arguments: Namespace) -> int:
    if arguments.name:
        text = model.example(arguments.name).with_values(**options.values(arguments)).text
        return _print_text(text, arguments.json)
    from ..model._internals import example_files

    titles = {
        name: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, path in example_files().items()
    }
    if arguments.json:
        print_json({"examples": titles})
    else:
        width = max(map(len, titles))
        print(*(f"{name:{width}}  {title}" for name, title in titles.items()), sep="\n")
    return 0


def _print_text(text: str, as_json: bool) -> int:
    if as_json:
        print_json({"text": text})
    else:
        print(text.rstrip("\n"))
    return 0
