"""What the paths of a race record, and each exit's probability and mean time from their tally."""

from dataclasses import dataclass

import numpy as np

from .._contract._measure import Arrays, Status, Tally
from .._contract._moments import Moments
from ._estimates import SHIFT, WIDE_SHIFT, Change, assessed

VARIABLES = {"winner": ()} | dict.fromkeys(
    ("probability", "probability_error", "mean_time", "mean_time_error"), ("condition",)
)
_FEWEST_WINS = 10  # from which the scatter of their times gives a standard error


@dataclass(frozen=True)
class Exits:
    """A race's conditions by number, and the one whose probability or time is its value."""

    count: int
    probability_of: int | None = None
    time_of: int | None = None

    @property
    def timed(self) -> tuple[str, ...]:
        """The records that hold, for each exit, the times of the paths that took it."""
        return tuple(f"time of {k}" for k in range(self.count))

    @property
    def refined(self) -> tuple[str, ...]:
        """The records whose change with the step gives the value's numerical error."""
        return ("samples",) if self.time_of is None else ("samples", "taken", "taken time")

    def records(self, winner: np.ndarray, time: np.ndarray) -> Arrays:
        """From arrays of one shape. `winner` is -1 where none won."""
        won = np.where(winner[..., None] < 0, np.nan, winner[..., None] == np.arange(self.count))
        records = {name: np.where(winner == k, time, np.nan) for k, name in enumerate(self.timed)}
        if self.time_of is not None:
            taken = won[..., self.time_of]
            records |= {"taken": taken, "taken time": taken * time}
        samples = time if self.probability_of is None else won[..., self.probability_of]
        return records | {"samples": samples, "winner": winner, "won": won}

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return self.records(np.full(shape, -1), np.full(shape, np.nan))

    def certain(self, winner: np.ndarray, time: np.ndarray, status: np.ndarray) -> Arrays:
        """The results of cells without noise, but for the numerical error."""
        records = self.records(winner, time)
        won, times = records["won"], np.stack([records[name] for name in self.timed], axis=1)
        if self.time_of is not None:
            status = np.where((winner >= 0) & (winner != self.time_of), Status.CENSORED, status)
        found = {"value": records["samples"], "winner": winner, "status": status}
        found |= {"probability": won, "probability_error": 0 * won}
        return found | {"mean_time": times, "mean_time_error": 0 * times}

    def summary(self, overall: Arrays, tally: Tally, noisy: np.ndarray) -> Arrays:
        """Completes the `overall` summary of the samples. Cells that are not `noisy` are exact."""
        won, summary = tally.moments["won"], dict(overall)
        # Counting one more win and one more loss keeps an error bar on a race that was never won.
        share = (won.mean * won.count + 1) / (won.count + 2)
        error = np.sqrt(share * (1 - share) / won.count) * noisy[:, None]
        if self.probability_of is not None:
            summary["sampling_error"] = error[:, self.probability_of]
        if self.time_of is not None:
            summary = self._mean_time(tally, self.time_of, noisy, refined=True)
        known = np.where(tally.status == Status.OK, 0.0, np.nan)[:, None]
        summary |= {"probability": won.mean + known, "probability_error": error + known}
        exits = [self._mean_time(tally, k, noisy) for k in range(self.count)]
        sound = [(one["status"] == Status.OK) & (tally.status <= Status.CENSORED) for one in exits]
        return summary | {
            name: np.where(sound, [one[part] for one in exits], np.nan).T
            for name, part in (("mean_time", "value"), ("mean_time_error", "sampling_error"))
        }

    def _mean_time(
        self, tally: Tally, number: int, noisy: np.ndarray, refined: bool = False
    ) -> Arrays:
        none = Moments.of(np.full((len(noisy), 1), np.nan))  # An older store has no such record.
        times = tally.moments.get(self.timed[number], none)
        shifts = [kind + "samples" for kind in (SHIFT, WIDE_SHIFT) if refined]
        moments = {name: tally.moments[name] for name in shifts if name in tally.moments}

        def change(_: Tally, kind: str) -> Change:
            # The mean time is that of "taken time" over that of "taken".
            total, taken = (tally.moments[kind + name] for name in ("taken time", "taken"))
            doubt = np.hypot(total.mean_error, times.mean * taken.mean_error)
            doubt = np.hypot(doubt, times.std / taken.count)  # for one more pair that parts ways
            share = tally.moments["taken"].mean
            return Change((total.mean - times.mean * taken.mean) / share, doubt / share)

        own = {"value": times.mean, "sampling_error": np.where(noisy, times.mean_error, 0.0)}
        summary = assessed(own, Tally(tally.status, moments | {"samples": times}), change)
        status = np.where(
            noisy & (times.count < _FEWEST_WINS), Status.HEAVY_TAIL, summary["status"]
        )
        return summary | {"status": np.where(times.count == 0, Status.CENSORED, status)}
