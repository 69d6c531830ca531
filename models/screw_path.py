"""Where a screw was at each time, kept as trains of evenly timed steps."""

from dataclasses import dataclass

import numpy as np

from .arrays import RealArray

# Times are differences of floats, so a step may seem to come just after its own time.
_ROUNDING = 1e-6

Train = tuple[float, float, int]
"""When the first of some evenly spaced patterns comes, the seconds between them, and how many."""


@dataclass(slots=True)
class Stretch:
    """The screw's position at each pattern of `trains`: `path_steps`, `gain_steps` on each time."""

    trains: list[Train]
    path_steps: tuple[float, ...]
    gain_steps: float

    @property
    def start_s(self) -> float:
        return self.trains[0][0]

    @property
    def end_s(self) -> float:
        start_s, interval_s, count = self.trains[-1]
        return start_s + (count - 1) * interval_s

    def steps_at(self, times_s: RealArray) -> RealArray:
        """Return the position at each time, holding the first and last outside the stretch."""
        made = sum(
            np.clip(np.floor((times_s - start_s) / interval_s + _ROUNDING) + 1, 0, count)
            for start_s, interval_s, count in self.trains
        )
        index = np.maximum(made - 1, 0)
        repeat, place = np.divmod(index.astype(np.int64), len(self.path_steps))
        return np.asarray(self.path_steps)[place] + repeat * self.gain_steps


def without_first(trains: list[Train], patterns: int) -> list[Train]:
    for index, (start_s, interval_s, count) in enumerate(trains):
        if patterns < count:
            rest = start_s + patterns * interval_s, interval_s, count - patterns
            return [rest, *trains[index + 1 :]]
        patterns -= count
    return []
