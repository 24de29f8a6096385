"""How time passes: smoothly in a flow, and in whole steps in a map."""

import numpy as np


def uneven(count: int) -> np.ndarray:
    """Fractions between 0 and 1, the first of them 0, that follow no period."""
    return np.arange(count) ** 2 * 0.6180339887 % 1


class Clock:
    """The time of a flow, and the amounts of work that suit its steps."""

    grain = 0.0  # the shortest time that can pass
    step_cost = 1.0  # relative to a step of the default solver
    longest_call = 2000  # steps in one compiled call
    cheap_call = 200  # A model that takes fewer steps in a call gets a smaller budget.
    budget = 1_000_000  # steps for a search that was given no t_max
    transient = 4000  # steps that a solution takes before it is suspected of cycling

    def down(self, time: np.ndarray | float) -> np.ndarray:
        """The latest time that exists, up to this one."""
        return np.asarray(time)

    def up(self, time: np.ndarray) -> np.ndarray:
        """The earliest time that exists, from this one on."""
        return time

    def shorter_part(self, length: np.ndarray) -> np.ndarray:
        """The first of two parts of a stretch, such that no period divides both."""
        return 0.4142 * length

    def samples(self, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        """For each row, times from start to end that no period can make all alike."""
        fractions = np.append(np.sort(uneven(count - 1)), 1.0)
        return np.minimum(start[:, None] + (end - start)[:, None] * fractions, end[:, None])

    def second_half(self, duration: float, most: int) -> np.ndarray:
        """Times at which to sample a mean over the second half of a duration."""
        return np.linspace(duration / 2, duration, most + 1)[1:]


class StepClock(Clock):
    """The time of a map."""

    grain, step_cost, transient = 1.0, 0.1, 200
    longest_call, cheap_call, budget = 20_000, 20_000, 5_000_000

    def down(self, time: np.ndarray | float) -> np.ndarray:
        return np.floor(time)

    def up(self, time: np.ndarray) -> np.ndarray:
        return np.ceil(time)

    def shorter_part(self, length: np.ndarray) -> np.ndarray:
        part = np.maximum(np.floor(length / 2) - 1 + length % 2, 1)
        return part - ((length % 4 == 2) & (length > 2))

    def samples(self, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        times = np.maximum(end[:, None] - np.arange(count)[::-1], start[:, None])
        times[:, 0] = start
        return times

    def second_half(self, duration: float, most: int) -> np.ndarray:
        steps = int(np.clip(duration // 4 * 2, 1, most))  # even, for orbits that alternate
        return max(int(duration), 1) - np.arange(steps)[::-1]
