"""The measure for a `Simulator`: one of its outputs, over realisations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...model import InputError
from .._contract._measure import Kernel, Measure, Settings, Tally
from .._contract._moments import Moments
from .._engine._job import STANDARD, blanked, checked
from .._engine._layout import LABELS
from .._engine._results import in_order
from .._simulator._realisations import Realisations, choose, path_status, summary

__all__ = ["Output"]


@dataclass(frozen=True, init=False)
class Output(Measure):
    """The output of a `Simulator` that becomes a sweep's `value`. All the others are kept too.

    `name` may be left out to take the output called "value", or else the first scalar. `at` picks
    from an array, as in `{"t": 50}`. A realisation that gives NaN counts as censored.
    """

    name: str | None
    at: tuple[tuple[str, Any], ...]
    statistic: Literal["mean", "std"]

    def __init__(
        self,
        name: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        statistic: Literal["mean", "std"] = "mean",
    ) -> None:
        if not isinstance(name, str | None):
            raise InputError(f"an output's name is text, not {type(name).__name__}.")
        if statistic not in ("mean", "std"):
            raise InputError(f'statistic must be "mean" or "std", not {statistic!r}.')
        if not isinstance(at, Mapping | None) or any(np.ndim(v) for v in (at or {}).values()):
            raise InputError(f'at= takes one label for each axis, such as {{"t": 50}}, not {at!r}.')
        labels = tuple((dim, np.asarray(label).item()) for dim, label in (at or {}).items())
        vars(self).update(name=name, at=labels, statistic=statistic)

    def __repr__(self) -> str:
        return f"Output({self.name!r}, at={dict(self.at)}, statistic={self.statistic!r})"

    @property
    def quantity(self) -> str:
        where = ", ".join(f"{dim} = {label}" for dim, label in self.at)
        text = (self.name or "output") + (f" at {where}" if where else "")
        return text if self.statistic == "mean" else f"standard deviation of {text}"

    def kernel(self, model: Any, settings: Settings) -> Kernel:
        return Realisations(model, settings, self.name, dict(self.at), self.statistic)

    @property
    def shared(self) -> "Output":
        return Output()

    def select(self, data: xr.Dataset) -> xr.Dataset:
        """The dataset that this measure would have given, from any sweep of the same simulator."""
        if "outputs" not in data.attrs:
            raise InputError(
                "this dataset has no outputs to select: it is not a Simulator's sweep."
            )
        variables = json.loads(data.attrs["outputs"])
        outputs = {name: data[variable] for name, variable in variables.items()}
        axes = {name: _after_path(output) for name, output in outputs.items()}
        labels = {str(dim): data[dim].values for dim in data.indexes}
        name, index, rest = choose(axes, labels, self.name, dict(self.at))
        output = outputs[name]
        dims, shape = (part[: output.dims.index("path")] for part in (output.dims, output.shape))
        picked = output.values.reshape(-1, *output.shape[len(dims) :])[index]
        arrays = self._summarised(picked, data.attrs)
        trailing = {"samples": ("path", *rest), "status": (), "completed": ()}
        replaced = {
            key: ((*dims, *trailing.get(key, rest)), array.reshape(shape + array.shape[1:]))
            for key, array in arrays.items()
        }
        selected = data.drop_vars(STANDARD, errors="ignore").assign(replaced)
        return in_order(selected.assign_attrs(measure=repr(self), quantity=self.quantity))

    def _summarised(self, picked: np.ndarray, attrs: Mapping[str, Any]) -> dict[str, np.ndarray]:
        paths = checked(path_status(picked), picked)
        samples = blanked(picked, paths)
        tally = Tally(paths.max(axis=1), {"samples": Moments.of(samples)})
        results = summary(tally, self.statistic, bool(attrs["random"]))
        if not attrs["refine"]:
            results["numerical_error"] = np.full_like(results["value"], np.nan)
        status = checked(tally.status, results["value"])
        arrays = {key: blanked(array, status) for key, array in results.items()}
        completed = (paths == 0).sum(axis=1)
        return arrays | {"status": LABELS[status], "completed": completed, "samples": samples}


def _after_path(output: xr.DataArray) -> dict[str, int]:
    return {str(dim): output.sizes[dim] for dim in output.dims[output.dims.index("path") + 1 :]}
