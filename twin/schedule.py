"""When a disturbance acts: from a time on, over an interval, or in episodes at a rate."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from ..models.arrays import RealArray
from .world import World


class Schedule:
    """Episodes are drawn as they are asked for, so what it answers never depends on who asks when.

    Without a rate there is one episode, from `start_s` until `stop_s` or for `lasting_s`. With one,
    each episode follows the end of the last after an exponential wait.
    """

    def __init__(
        self,
        world: World,
        name: str,
        start_s: float = 0.0,
        stop_s: float = math.inf,
        rate_per_s: float | None = None,
        lasting_s: float = math.inf,
    ) -> None:
        self._world = world
        self._stream = world.stream(f"{name}.schedule")
        self._rate_per_s = rate_per_s
        self._lasting_s = lasting_s
        self._stop_s = stop_s
        self._starts_s = [start_s + self._wait_s() if rate_per_s else start_s]
        self._on_cancel: list[Callable[[], None]] = []

    @property
    def active(self) -> bool:
        now_s = self._world.now_s
        if not self._rate_per_s:
            return self._starts_s[0] <= now_s < self._end_s(0)
        self._draw_past(now_s)
        index = bisect_right(self._starts_s, now_s) - 1
        return index >= 0 and now_s < self._end_s(index)

    def active_at(self, times_s: RealArray) -> RealArray:
        """Return 1 at each time that lies in an episode, and 0 at the others."""
        index, since_s = self._place(times_s)
        return 1.0 * ((index >= 0) & (since_s < self._lasting_s) & (times_s < self._stop_s))

    def age_s(self, times_s: RealArray) -> RealArray:
        """Return how long before each time the latest episode began, or 0 before the first."""
        return np.maximum(self._place(times_s)[1], 0.0)

    def exposure_s(self, times_s: RealArray) -> RealArray:
        """Return for how long it has acted, by each time."""
        index, since_s = self._place(np.minimum(times_s, self._stop_s))
        earlier_s = index * self._lasting_s if self._lasting_s < math.inf else 0.0
        return np.where(index >= 0, earlier_s + np.minimum(since_s, self._lasting_s), 0.0)

    def watch(self, begin: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        """Call `begin` and `end` at the edges of each episode. Call this before any has begun."""
        world, running = self._world, []

        def at(time_s: float, action: Callable[[], None]) -> None:
            if time_s <= world.now_s:
                action()
            elif time_s < math.inf:
                # The delay is rounded, and may end a hair before the time.
                world.call_later(time_s - world.now_s, lambda: at(time_s, action))

        def start(index: int) -> None:
            if self._starts_s[index] < self._stop_s:
                running.append(index)
                begin()
                at(self._end_s(index), finish)

        def finish() -> None:
            if running:
                index = running.pop() + 1
                end()
                self._draw_past(self._starts_s[index - 1])
                at(self._starts_s[index], lambda: start(index))

        self._on_cancel.append(finish)
        at(self._starts_s[0], lambda: start(0))

    def cancel(self) -> None:
        """Make it act no more, from now."""
        self._stop_s = min(self._stop_s, self._world.now_s)
        for finish in self._on_cancel:
            finish()

    def _end_s(self, index: int) -> float:
        return min(self._starts_s[index] + self._lasting_s, self._stop_s)

    def _wait_s(self) -> float:
        return self._stream.exponential(1 / self._rate_per_s) if self._rate_per_s else math.inf

    def _draw_past(self, time_s: float) -> None:
        starts_s = self._starts_s
        while starts_s[-1] <= time_s:
            ended = starts_s[-1] >= self._stop_s
            starts_s.append(math.inf if ended else starts_s[-1] + self._lasting_s + self._wait_s())

    def _place(self, times_s: RealArray) -> tuple[np.ndarray, RealArray]:
        """Return the last episode to begin by each time, or −1, and how long before that was."""
        self._draw_past(float(times_s.max()))
        first = max(bisect_right(self._starts_s, float(times_s.min())) - 1, 0)
        starts_s = np.array(self._starts_s[first : bisect_right(self._starts_s, times_s.max()) + 1])
        index = np.searchsorted(starts_s, times_s, side="right") - 1
        return first + index, times_s - starts_s[np.maximum(index, 0)]
