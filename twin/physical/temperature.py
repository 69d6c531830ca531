"""The room's temperature, and the temperatures of the things in it.

Both are functions of time, and cost no events. A body follows the room through a first-order lag,
which is solved over fixed ticks from time 0, so the answer does not depend on who asks when. Only
one number is kept for each block of ticks.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ...models.arrays import RealArray
from ...models.thermal import REFERENCE_C, lag_weights
from ..world import World

_TICK_S = 1.0
_BLOCK_TICKS = 512
# A ramp that is left running must not take the models to where they overflow.
_LIMITS_C = (-100.0, 200.0)

Change = Callable[[RealArray], RealArray]
"""Gives kelvin at each time. What it gives for a time that has passed must never change."""


class Room:
    """A `Control` in °C: the reference temperature, plus all its `changes`."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.changes: list[Change] = []

    def value_at(self, times_s: RealArray) -> RealArray:
        return np.clip(
            _added(np.full(times_s.shape, REFERENCE_C), self.changes, times_s), *_LIMITS_C
        )

    def lagged(self, time_constant_s: float) -> "Body":
        """Return the temperature of something that had settled before time 0."""
        return Body(self, time_constant_s)


class Body:
    """A `Control` in °C: the room's temperature through a lag, plus its own `changes`."""

    def __init__(self, room: Room, time_constant_s: float) -> None:
        self.changes: list[Change] = []
        self._room = room
        self._time_constant_s = time_constant_s
        self._block_starts_c = [REFERENCE_C]

    @property
    def steady(self) -> bool:
        """Whether nothing has ever taken it from the reference temperature."""
        return not (self.changes or self._room.changes)

    def value_at(self, times_s: RealArray) -> RealArray:
        if not self._room.changes:
            followed_c = np.full(times_s.shape, REFERENCE_C)
        elif not self._time_constant_s:
            followed_c = self._room.value_at(times_s)
        else:
            followed_c = self._followed_c(np.maximum(times_s, 0.0))
        return _added(followed_c, self.changes, times_s)

    def _followed_c(self, times_s: RealArray) -> RealArray:
        whole, elapsed_s = np.divmod(times_s, _TICK_S)
        blocks, ticks = np.divmod(whole.astype(int), _BLOCK_TICKS)
        starts_c = self._block_starts_c
        while len(starts_c) <= blocks.max():
            starts_c.append(float(self._solve(len(starts_c) - 1, _BLOCK_TICKS)[:, -1].sum()))
        at_tick = np.empty((2, *times_s.shape))
        for block in np.unique(blocks).tolist():
            within = blocks == block
            at_tick[:, within] = self._solve(block, ticks[within].max())[:, ticks[within]]
        # From now on the room may yet be disturbed.
        del starts_c[max(int(np.ceil(self._room.world.now_s / _TICK_S / _BLOCK_TICKS)), 1) :]

        room_then_c, above_k = at_tick
        room_c = self._room.value_at(times_s)
        kept, missed = lag_weights(elapsed_s, self._time_constant_s)
        return room_c + kept * above_k - missed * (room_c - room_then_c)

    def _solve(self, block: int, last_tick: int) -> RealArray:
        """Return the room's temperature at a block's ticks, and how far above it this body is."""
        room_c = self._room.value_at((block * _BLOCK_TICKS + np.arange(last_tick + 1)) * _TICK_S)
        kept, missed = map(float, lag_weights(_TICK_S, self._time_constant_s))
        above_k = accumulate(
            np.diff(room_c).tolist(),
            lambda above_k, rise_k: kept * above_k - missed * rise_k,
            initial=self._block_starts_c[block] - float(room_c[0]),
        )
        return np.array([room_c, list(above_k)])


def _added(base_c: RealArray, changes: list[Change], times_s: RealArray) -> RealArray:
    return sum((change(times_s) for change in changes), base_c)
