"""Measure a model in every cell of a grid or list of parameter values."""

import os
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from ..model import InputError, Model
from ._compile._cache import caching
from ._contract._measure import Measure, Settings
from ._engine import _precision
from ._engine._cluster import Cluster
from ._engine._grid import Over, read_grid
from ._engine._job import Job
from ._engine._layout import Layout, describe_size, least_size
from ._engine._provenance import attributes
from ._engine._results import USE_A_STORE, InMemory, Results
from ._engine._schedule import Schedule
from ._engine._settings import is_noisy, positive_number, switch, whole_number
from ._engine._workers import Threads, Workers
from ._machine._capacity import require_memory, usable_cores
from ._machine._progress import Progress
from ._measures._output import Output
from ._simulator._simulator import Simulator
from ._storage import as_path

__all__ = ["sweep"]


def sweep(
    model: Model | Simulator,
    measure: Measure,
    over: Over = None,
    *,
    paths: int | None = None,
    seed: int = 0,
    dt: float | None = None,
    t_max: float | None = None,
    solver: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    precision: float | None = None,
    refine: bool = True,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate `model` in every cell of `over`, and return what `measure` finds there.

    Args:
        over: Parameters or initial states. A dict of sequences is a grid, with one dimension for
            each name. A list of dicts gives the cells one by one, along the dimension "cell".
        paths: Noisy paths in each cell; 1,000 unless the measure has its own default.
        seed: Fixes the samples, whatever `threads`, `client` or `store` may be.
        dt, t_max, solver, rtol, atol: The step, the time after which a path is censored, a diffrax
            solver and its tolerances. Each is chosen automatically if left out.
        precision: The share of each value to which its two errors may add up. The paths, and the
            step or the tolerance, are then chosen from a trial run.
        refine: Whether to measure the numerical error with a second, finer run.
        store: A Zarr folder that receives chunks as they finish. The same call resumes from it.
        client: A `distributed.Client`, or a Dask scheduler's address, to run the chunks on.
        threads: How many threads run chunks here; one for each core by default.
        progress: Whether to draw a bar on standard error; by default, only after two seconds.

    Returns:
        A dataset with `value`, `sampling_error`, `numerical_error` and `status` for each cell and,
        with paths, `samples` and `completed`. Where `status` is not "ok", `value` is NaN.
    """
    check_pair(model, measure)
    grid = read_grid(over, [*model.parameters, *model.states])
    precision = positive_number("precision", precision)
    if precision and (any(given is not None for given in (paths, dt, rtol, atol)) or not refine):
        raise InputError("precision= chooses paths, dt, rtol and atol itself, and needs refine.")
    settings = Settings(
        paths=None if paths is None else whole_number("paths", paths, 1),
        seed=whole_number("seed", seed, 0),
        dt=positive_number("dt", dt),
        t_max=positive_number("t_max", t_max),
        solver=solver,
        rtol=positive_number("rtol", rtol),
        atol=positive_number("atol", atol),
        refine=switch("refine", refine),
        swept=tuple(grid.columns),
        cells=grid.size,
        noisy=is_noisy(model, grid),
    )
    progress = None if progress is None else switch("progress", progress)
    jumps = isinstance(model, Model) and model.equations.jumps
    maker = None
    if jumps:
        from ._measures._of_jumps import jump_kernel

        maker = jump_kernel

    bar, failures = Progress(measure.quantity, progress), list[str]()

    def run(store: str | os.PathLike[str] | None = None, **chosen: Any) -> xr.Dataset:
        layout = Layout(Job(model, measure, replace(settings, **chosen), maker), grid)
        share = 1.0 if precision is None else _precision.share_of_time(layout.job.settings)
        with (
            caching(),
            closing(_workers(layout.job, client, threads)) as workers,
            closing(_results(layout, store)) as results,
        ):
            failures[:] = Schedule(layout, results, workers).run(bar.stage(share, results.resumed))
            return results.dataset()

    keep = None if store is None else partial(run, store)
    with closing(bar):
        if precision is None:
            data = run(store)
        elif isinstance(model, Model) and not settings.noisy:
            data = _precision.noise_free(run, keep, precision)
        else:
            split = getattr(measure, "method", "") == "splitting"
            stepped = isinstance(model, Model) and model.kind == "flow" and not jumps
            data = _precision.noisy(run, keep, precision, stepped, split)
        bar.show(1.0)
    for line in failures:
        bar.say(line)
    return data


def check_pair(model: object, measure: object) -> None:
    if not isinstance(model, Model | Simulator):
        raise InputError(
            f"sweep needs a Model, a Network or a Simulator first, not {type(model).__name__}. "
            "Read text with nc.Model, or wrap a JAX function in nc.Simulator."
        )
    if not isinstance(measure, Measure):
        raise InputError(
            f'sweep needs a measure second, such as nc.FirstPassage("x > 1"), not {measure!r:.60}.'
        )
    if isinstance(model, Simulator) != isinstance(measure, Output):
        raise InputError(
            f"{type(measure).__name__} cannot measure a {type(model).__name__}: nc.Output goes "
            "with a Simulator, and every other measure with equations."
        )


def _workers(job: Job, client: Any, threads: int | None) -> Workers:
    if client is None:
        count = usable_cores() if threads is None else whole_number("threads", threads, 1)
        return Threads(job, count)
    if threads is not None:
        raise InputError("threads= is for this machine; with client=, the cluster sets its own.")
    return Cluster(job, client)


def _results(layout: Layout, store: str | os.PathLike[str] | None) -> Results:
    if store is None:
        sizes = layout.grid.size, layout.job.paths
        require_memory(least_size(*sizes), describe_size(*sizes), USE_A_STORE)
        return InMemory(layout, attributes(layout))
    from ._engine._store import Store  # Importing Zarr takes longer than many a sweep.

    return Store(as_path(store, "store="), layout, attributes(layout))
