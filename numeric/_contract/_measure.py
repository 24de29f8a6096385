"""The contract between the sweep engine and the code that measures.

A `Measure` says what to measure. For one model and one set of `Settings` it builds a `Kernel`,
which does the work in units: a block of `Cells` times a range of paths. For each block the engine
calls `pilot` once, `run` once for each range of paths, and `summarise` on the merged moments.

Units run in any order, in several threads at once or in other processes, each in 64-bit mode. So a
kernel keeps no state between calls, and what it returns for a path depends only on the seed, the
cell's `index` and the path's number.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ._moments import Moments

if TYPE_CHECKING:
    import xarray as xr

    from ...model import Model

Arrays = dict[str, np.ndarray]

DEFAULT_PATHS = 1000
# Metadata for a field that older stores do not know: at its default it is in no text.
OMITTED = {"omitted at its default": True}


class Status(enum.IntEnum):
    """How a path or a cell ended. A cell takes the highest code among its paths.

    Stores hold both codes and labels, so a new member goes at the end and none is renamed.
    """

    OK = 0
    CENSORED = 1
    NOT_SETTLED = 2
    NO_STABLE_START = 3
    TOO_MANY_STEPS = 4
    STEP_TOO_SMALL = 5
    NOT_FINITE = 6
    SOLVER_FAILED = 7
    BLOW_UP = 8
    NO_CYCLE = 9
    NO_DECAY = 10
    # A number was found, but its error is unknown. Set these with `doubted`.
    NOT_CONVERGED = 11
    LOST_TO_ROUNDING = 12
    HEAVY_TAIL = 13
    FLICKERING = 14

    @property
    def label(self) -> str:
        """The text that a dataset's `status` holds."""
        return self.name.lower().replace("_", " ")

    @property
    def remedy(self) -> str:
        """What went wrong, and what to change."""
        return _REMEDIES[self]


_REMEDIES = {
    Status.OK: "",
    Status.CENSORED: "It did not happen in the time allowed. If it should, give a larger t_max.",
    Status.NOT_SETTLED: "The solution kept changing: it may oscillate, drift or be chaotic. "
    "If it is only slow, give a larger t_max or start closer.",
    Status.NO_STABLE_START: "The initial state leads to no stable fixed point. Start elsewhere.",
    Status.TOO_MANY_STEPS: "The steps stayed tiny. If the solution slides along a jump or resets "
    "ever faster, smooth the jump or fix the step with dt; if it is stiff, leave solver out.",
    Status.STEP_TOO_SMALL: "No step met the tolerance. Look for a singularity, or raise rtol.",
    Status.NOT_FINITE: "The equations have no real value there, as for the root or logarithm of a "
    "negative number. Guard them with max or where, or reduce dt if you gave one.",
    Status.SOLVER_FAILED: "The solver failed. Try another, or a smaller dt.",
    Status.BLOW_UP: "The solution grows without bound. Stop earlier, add a saturating term or a "
    "reset, or reduce dt if you gave one.",
    Status.NO_CYCLE: "The solution comes to rest, so it has no frequency.",
    Status.NO_DECAY: "Small kicks do not decay at one rate: the state is neutral or lies on a "
    "kink, or the observable does not respond to them in proportion.",
    Status.NOT_CONVERGED: "Finer runs did not close in on one value. Give a smaller dt or rtol; "
    "if the solution is chaotic, a shorter t_max.",
    Status.LOST_TO_ROUNDING: "The result rests on a difference too small for 64-bit numbers. Make "
    "that difference, or its logarithm, a state of the model, or start nearer to the transition. "
    "If the solution is chaotic, give a shorter t_max.",
    Status.HEAVY_TAIL: "A few paths carry the result, so its error is unknown and it may be "
    "infinite. Give many more paths, or measure something bounded, such as a median.",
    Status.FLICKERING: "Noise carries the state back and forth across the condition, so the count "
    "depends on when it may count again. Say when with rearm=.",
}


def doubted(status: np.ndarray, where: np.ndarray, reason: Status) -> np.ndarray:
    """The statuses with `reason` in the cells `where`, except those that have already failed."""
    return np.where((status == Status.OK) & where, reason, status)


@dataclass(frozen=True)
class Aim:
    """What `precision=` asks of the automatic step of a noisy flow."""

    precision: float
    shortening: float = 1.0  # a factor on the step, once its error has been measured
    pairs: float = field(default=2.0, repr=False)  # a factor on the paths that measure that error
    # Whether a mean time's error may be inferred from twice the step, which takes fewer steps.
    wide: bool = field(default=False, repr=False)
    # The steps that the runs of one call have searched for. Without it they are found again.
    found: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)
    # Likewise the plans and paths at this step, where memory allows and a measure keeps them.
    kept: dict[Any, Any] | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Settings:
    """The keywords of `sweep`, already checked; None leaves the choice to the kernel."""

    paths: int | None = None
    seed: int = 0  # 0 <= seed < 2**63
    dt: float | None = None
    t_max: float | None = None
    solver: Any = None
    rtol: float | None = None
    atol: float | None = None
    refine: bool = True
    swept: tuple[str, ...] = ()  # the parameters and initial states that vary
    cells: int = 1  # in the whole sweep
    noisy: bool = False  # in some cell; `model.noisy` is not enough when the noise is swept
    aim: Aim | None = None


@dataclass(frozen=True)
class Cells:
    """A block of a sweep's cells. Every array has one row for each."""

    index: np.ndarray  # int64: the place in the whole sweep, which keys the random numbers
    values: Arrays  # the swept parameters and initial states only
    parameters: np.ndarray  # (cells, all parameters), ordered as `model.equations.parameters`
    pilot: Arrays = field(default_factory=dict)  # what `Kernel.pilot` returned for these cells

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: np.ndarray | slice) -> "Cells":
        """Some of the cells."""
        return replace(
            self,
            index=self.index[rows],
            values={name: column[rows] for name, column in self.values.items()},
            parameters=self.parameters[rows],
            pilot={name: column[rows] for name, column in self.pilot.items()},
        )

    def padded(self, size: int) -> "Cells":
        """The cells with the last one repeated, so that a short block needs no new compilation."""
        return self.take(np.minimum(np.arange(size), len(self) - 1))


class Tick(Protocol):
    """Called by a kernel between compiled calls, which should each last well under a second.

    It reports the finished fraction of the unit, if known, and raises once the sweep is stopped.
    """

    def __call__(self, fraction: float | None = None, /) -> None: ...


def no_tick(fraction: float | None = None, /) -> None:
    """The tick for running a kernel outside a sweep."""


def part_of(tick: Tick, start: float, end: float) -> Tick:
    """The tick for the work that lies between two fractions of a unit's."""
    return lambda done=None: tick(None if done is None else start + done * (end - start))


@dataclass(frozen=True)
class Tally:
    """All the paths of a block of cells, reduced."""

    status: np.ndarray  # the highest code among each cell's paths
    # One entry for each record but "status". With a "refined" record there are two more, over the
    # refined paths only: "coarse" (their samples) and "shift" (refined minus sample).
    moments: Mapping[str, Moments]
    records: Mapping[str, np.ndarray] = field(default_factory=dict)  # `Kernel.whole`, in path order


class Kernel(ABC):
    """A measure compiled for one model. Subclasses set the attributes that they need."""

    # Paths in each cell (usually `settings.paths or DEFAULT_PATHS`), or None if one run gives a
    # cell's value. The engine copies that value into `samples` if the user asked for paths.
    paths: int | None = None
    # The largest unit. Aim at 0.1 to 10 seconds and tens of megabytes, whatever the machine.
    cells_per_unit: int = 256
    paths_per_unit: int = 4096
    # Further arrays to keep from `pilot`, `run` or `summarise`, each with the names of its axes
    # after cell and path. List a standard variable here only if it has such axes.
    variables: Mapping[str, tuple[str, ...]] = {}
    untallied: Container[str] = ()  # records that are kept, but that `summarise` does not need
    tailed: Container[str] = ()  # records of shape (cells, paths) whose `Moments` keep extremes
    whole: Container[str] = ()  # records of that shape which `summarise` needs path by path
    allows_censoring = False  # if so, `summarise` alone says whether a cell is censored
    coords: Mapping[str, Sequence[Any] | np.ndarray] = {}  # labels for those axes
    attrs: Mapping[str, Any] = {}  # JSON values: "solver", "tolerances", "t_max", ...

    def pilot(self, cells: Cells, tick: Tick) -> Arrays:
        """Fix what all of a cell's paths share: its step, its start, its levels."""
        return {}

    @abstractmethod
    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        """Simulate one unit. A bad cell or path gets a `Status`, never an exception.

        Without paths (`paths` is then `range(1)`), return arrays of shape (cells, ...): "value",
        "status" and, if `settings.refine`, "numerical_error". The engine blanks the value of a
        cell that is not OK.

        With paths, return records of shape (cells, paths, ...): "samples", "status" and, if
        `settings.refine`, "refined": the best estimate of the same path at zero step, NaN for
        paths that were not refined. The engine blanks the samples of a path that is not OK.
        """

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        """With paths: each cell's "value", "sampling_error" and "numerical_error".

        A "status" may be returned too; the engine keeps the higher of it and the tally's, except
        that a doubt about the statistics never hides a path that failed or was censored.
        """
        return summarise_mean(tally)


def summarise_mean(tally: Tally) -> Arrays:
    """The mean over paths. Its numerical error is the refined shift plus that shift's own error."""
    samples = tally.moments["samples"]
    summary = {"value": samples.mean, "sampling_error": samples.mean_error}
    if shift := tally.moments.get("shift"):
        summary["numerical_error"] = np.abs(shift.mean) + np.nan_to_num(shift.mean_error)
    return summary


def summarise_std(tally: Tally) -> Arrays:
    """The standard deviation over paths, with errors as for the mean."""
    moments = tally.moments
    summary = {"value": moments["samples"].std, "sampling_error": moments["samples"].std_error}
    if shift := moments.get("shift"):
        change = moments["refined"].std - moments["coarse"].std
        summary["numerical_error"] = np.abs(change) + shift.mean_error
    return summary


def stated_fields(record: Any) -> list[Field[Any]]:
    """The fields that describe a dataclass: all but those `OMITTED` at their default."""
    return [
        f for f in fields(record) if f.metadata != OMITTED or getattr(record, f.name) != f.default
    ]


class Measure(ABC):
    """What a sweep measures in each cell.

    Subclasses are frozen dataclasses of plain values. Their fields describe the measure in a
    dataset's attributes, and tell one stored sweep from another.
    """

    @property
    @abstractmethod
    def quantity(self) -> str:
        """A short noun for axes and tables, such as "passage time"."""

    @abstractmethod
    def kernel(self, model: "Model", settings: Settings) -> Kernel:
        """Check the request (raising `InputError`) and prepare it, without simulating.

        Called once for each sweep and process. Compiled functions belong in a cache keyed on
        `model.equations`, so that the next sweep finds them.
        """

    @property
    def shared(self) -> "Measure":
        """The measure to sweep in place of this one, if others can `select` from the same run."""
        return self

    def select(self, data: "xr.Dataset") -> "xr.Dataset":
        """This measure's dataset, from a sweep of `shared`."""
        return data
