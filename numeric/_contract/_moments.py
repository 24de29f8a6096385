"""Running moments over paths, so that a cell's statistics never need all its samples at once."""

from dataclasses import dataclass, field

import numpy as np

# So many of the largest and of the smallest samples give a tail's exponent to about 0.1.
EXTREMES = 128


@dataclass(frozen=True)
class Moments:
    """Count, mean and sums of the 2nd to 4th powers of deviations, leaving out NaN.

    Every member has one entry for each cell, followed by any further axes of the record.
    """

    count: np.ndarray
    centre: np.ndarray
    m2: np.ndarray
    m3: np.ndarray
    m4: np.ndarray
    # Of shape (cells, 2, at most EXTREMES): the largest samples, and the largest of their
    # negatives, in falling order and then NaN. Empty unless asked for, and in older stores.
    extremes: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, record: np.ndarray, extremes: bool = False) -> "Moments":
        """Reduce an array of shape (cells, paths, ...) over its paths."""
        values = np.asarray(record, dtype=np.float64)
        present = ~np.isnan(values)
        count = present.sum(axis=1)
        with np.errstate(all="ignore"):
            # Measuring from one of the samples gives identical samples a spread of exactly zero.
            origin = np.nan_to_num(np.take_along_axis(values, present.argmax(1)[:, None], 1))
            shifted = np.where(present, values - origin, 0.0)
            offset = shifted.sum(axis=1) / np.maximum(count, 1)
            deviation = np.where(present, shifted - offset[:, None], 0.0)
            square = deviation * deviation
            sums = [power.sum(axis=1) for power in (square, square * deviation, square * square)]
            kept = [_largest(np.stack([values, -values], axis=1))] if extremes else []
            return cls(count, origin[:, 0] + offset, *sums, *kept)

    def __add__(self, other: "Moments") -> "Moments":
        """The moments of both sets of paths together."""
        count = self.count + other.count
        with np.errstate(all="ignore"):
            centre = self.centre + (other.centre - self.centre) * (
                other.count / np.maximum(count, 1)
            )
            sums = [a + b for a, b in zip(self._about(centre), other._about(centre), strict=True)]
        parts = [part.extremes for part in (self, other) if part.extremes.size]
        kept = [_largest(np.concatenate(parts, axis=2))] if parts else []
        return Moments(count, centre, *sums, *kept)

    def _about(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        d, n = np.where(self.count > 0, self.centre - centre, 0.0), self.count
        return (
            self.m2 + n * d**2,
            self.m3 + 3 * d * self.m2 + n * d**3,
            self.m4 + 4 * d * self.m3 + 6 * d**2 * self.m2 + n * d**4,
        )

    @property
    def mean(self) -> np.ndarray:
        """The sample mean; NaN without a sample."""
        return np.where(self.count > 0, self.centre, np.nan)

    @property
    def std(self) -> np.ndarray:
        """The sample standard deviation; NaN with fewer than two samples."""
        return np.sqrt(self.m2 / np.where(self.count > 1, self.count - 1, np.nan))

    @property
    def mean_error(self) -> np.ndarray:
        """The standard error of the mean."""
        return self.std / np.sqrt(np.maximum(self.count, 1))

    @property
    def std_error(self) -> np.ndarray:
        """The standard error of the standard deviation, for any distribution (delta method)."""
        n, std = np.where(self.count > 1, self.count, np.nan), self.std
        with np.errstate(all="ignore"):
            of_variance = np.sqrt(np.maximum(self.m4 / n - (n - 3) / (n - 1) * std**4, 0) / n)
            return np.where(std == 0, 0.0, of_variance / (2 * std))


def _largest(values: np.ndarray) -> np.ndarray:
    least = np.partition(-values, min(EXTREMES, values.shape[2]) - 1, axis=2)[:, :, :EXTREMES]
    return -np.sort(least, axis=2)
