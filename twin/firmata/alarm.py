"""A wake-up call that can be moved."""

import math
from collections.abc import Callable

from ..world import World


class Alarm:
    """Calls `action` once. SimPy cannot cancel an event, so superseded ones ring empty."""

    def __init__(self, world: World, action: Callable[[], None]) -> None:
        self._world = world
        self._action = action
        self._at_s = math.inf

    def ring_by(self, at_s: float) -> None:
        """Ring at this time, unless already set to ring sooner."""
        # A time in the past is a call that Ctrl-C cut off; it must not block later ones.
        if at_s < self._at_s or (at_s < math.inf and self._at_s < self._world.now_s):
            self._at_s = at_s
            self._world.call_at(at_s, self._ring)

    def cancel(self) -> None:
        self._at_s = math.inf

    def _ring(self) -> None:
        if self._at_s <= self._world.now_s:
            self._at_s = math.inf
            self._action()
