"""One direction of a cable. Every byte between a host and an instrument crosses a `Wire`."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ..world import World
from .faults import LinkFaults


@dataclass(frozen=True)
class WireTiming:
    """A link to one instrument. `latency_s` is one way, so a query pays it twice."""

    latency_s: float = 0.0
    bytes_per_s: float = math.inf
    faults: LinkFaults = field(default_factory=LinkFaults, compare=False)


class Wire:
    """Delivers each chunk whole and in order, at the time when its last byte arrives."""

    def __init__(self, world: World, timing: WireTiming, deliver: Callable[[bytes], None]) -> None:
        self._world = world
        self._timing = timing
        self._deliver = deliver
        self._open_queue()
        self._held_until_s = 0.0
        self.idle_at_s = 0.0
        """When the sender will have put its last byte on the wire."""

    def send(self, data: bytes, late_s: float = 0.0) -> None:
        """A chunk that is late holds up those behind it, but not the sender."""
        now_s, timing = self._world.now_s, self._timing
        start_s = self.idle_at_s if self.idle_at_s > now_s else now_s
        self.idle_at_s = start_s + len(data) / timing.bytes_per_s
        arrival_s = self.idle_at_s + timing.latency_s + late_s
        if arrival_s < self._held_until_s:
            arrival_s = self._held_until_s
        if late_s:
            self._held_until_s = arrival_s
        self._in_flight.append(data)
        self._world.call_at(arrival_s, self._arrive)

    def discard(self) -> None:
        """Lose whatever has not arrived yet."""
        self._in_flight.clear()
        self._open_queue()
        self._held_until_s = 0.0
        self.idle_at_s = min(self.idle_at_s, self._world.now_s)

    def _open_queue(self) -> None:
        """Arrivals that are already scheduled keep the old queue, and find it empty."""
        queue, deliver = deque[bytes](), self._deliver

        def arrive() -> None:
            if queue:
                deliver(queue.popleft())

        self._in_flight, self._arrive = queue, arrive
