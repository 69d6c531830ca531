"""One event queue for the whole bench.

Nothing here sleeps. Time passes only while the host waits: a blocking read or `sleep` runs the
queue until the reply arrives or the timeout is reached.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from operator import attrgetter
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL

from ..models.streams import random_stream


class _Environment(simpy.Environment):
    """SimPy's queue, which also takes bare functions: a `Timeout` costs more than most actions."""

    def call_later(self, delay_s: float, action: Callable[[], object]) -> None:
        if delay_s < 0:
            raise ValueError(f"cannot wait for {delay_s} s")
        event: Any = action
        heappush(self._queue, (self._now + float(delay_s), NORMAL, next(self._eid), event))

    def call_at(self, at_s: float, action: Callable[[], object]) -> None:
        """A time in the past means now."""
        event: Any = action
        now_s = self._now
        heappush(self._queue, (at_s if at_s > now_s else now_s, NORMAL, next(self._eid), event))

    def step(self) -> None:
        if self._queue and callable(action := self._queue[0][3]):
            self._now = heappop(self._queue)[0]
            action()
        else:
            super().step()

    def sleep(self, duration_s: float) -> None:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"cannot sleep for {duration_s} s")
        queue, end_s = self._queue, self._now + float(duration_s)
        while queue and (first := queue[0])[0] <= end_s:
            if callable(action := first[3]):  # As `step` does, in the loop that runs the most.
                self._now = heappop(queue)[0]
                action()
            else:
                super().step()
        if self._now < end_s:
            self._now = end_s

    def run_until(self, done: Callable[[], object], timeout_s: float = math.inf) -> bool:
        """Run events until `done()` is true, and say whether it is.

        With no timeout and no event left, nothing can ever happen: that returns False at once.
        """
        queue, end_s = self._queue, self._now + float(timeout_s)
        while not done():
            if not queue or queue[0][0] > end_s:
                if self._now < end_s < math.inf:
                    self._now = end_s
                return bool(done())
            self.step()
        return True

    def run_to(self, time_s: float, horizon_s: float, wall_deadline_s: float) -> bool:
        """Run the events up to `horizon_s`, then move the clock on to `time_s` if it is behind.

        Give up and return False once `perf_counter` passes the deadline.
        """
        queue = self._queue
        while queue and queue[0][0] <= horizon_s:
            self.step()
            if perf_counter() > wall_deadline_s:
                return False
        if self._now < time_s:
            self._now = time_s
        return True


class World:
    """Virtual time and chance. It is also the clock that drivers get on a twin."""

    def __init__(self, seed: int = 0) -> None:
        self.env = _Environment(0.0)
        self._seed = seed
        self._streams: dict[str, np.random.Generator] = {}
        self.call_later, self.call_at = self.env.call_later, self.env.call_at
        self.sleep, self.run_until = self.env.sleep, self.env.run_until

    now_s: float = property(attrgetter("env._now"))  # pyright: ignore[reportAssignmentType]

    def stream(self, name: str) -> np.random.Generator:
        """Return the random stream of one noise source."""
        if name not in self._streams:
            self._streams[name] = random_stream(self._seed, name)
        return self._streams[name]
