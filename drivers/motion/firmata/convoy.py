"""Motors of one board that cruise at one pace, so that the count of one stands for all. No I/O."""

import math
from collections.abc import Mapping

from .step_count import OVERDUE_STEPS, POLL_S, Odometer, Pace, Track

_MOST_ROUNDS = 12  # Then all are read again, which keeps their drift small.


class Convoy:
    """It is formed from motors that have just been read together.

    Which of them to read next depends on counts alone, so a replay asks for the same ones.
    """

    def __init__(self, tracks: Mapping[int, Track], pace: Pace, asked_s: float) -> None:
        self._tracks = tracks
        self._step_s = pace.step_s
        self._near_steps = 2 * POLL_S / pace.step_s
        self._odometer = Odometer(asked_s)
        self._ends = {device: track.left_steps for device, track in tracks.items()}
        """What the odometer will show when each arrives."""
        self._order = sorted(tracks, key=self._ends.__getitem__)
        self.rounds_left = _MOST_ROUNDS
        for track in tracks.values():
            track.follow(self._odometer)

    def arrived(self) -> bool:
        order = self._order
        while order and not self._tracks[order[0]].running:
            del order[0]
        return not order

    def due_s(self) -> float:
        """Return when to ask for a count, if nothing is heard before and not all have `arrived`."""
        steps, at_s = self._odometer.marks[-1]
        wait_s = (self._ends[self._order[0]] - steps + OVERDUE_STEPS) * self._step_s
        return at_s + (wait_s if wait_s < POLL_S else POLL_S)

    def to_read(self) -> list[int]:
        """Return the next motor to arrive and any others that soon will, or all at the last."""
        self.rounds_left -= 1
        near = self._odometer.marks[-1][0] + self._near_steps if self.rounds_left else math.inf
        devices = self._order[:1]
        for device in self._order[1:]:
            if self._ends[device] > near:
                break
            if self._tracks[device].running:
                devices.append(device)
        return devices

    def advance(self, devices: list[int], asked_s: float) -> bool:
        """Take in that these have been read, and say whether they kept pace with each other."""
        odometer, steps = self._odometer, None
        for device in devices:
            if left_steps := self._tracks[device].left_steps:
                shown = self._ends[device] - left_steps
                if steps is None:
                    steps = shown
                    odometer.marks = odometer.marks[-1], (steps, asked_s)
                elif abs(shown - steps) > odometer.drift_steps:
                    return False
        return True
