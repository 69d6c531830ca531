"""The board's serial port: 8N1, a small buffer each way, and no flow control."""

import math
import re
from collections import deque
from collections.abc import Callable

from ..links.faults import LinkFaults
from ..links.wire import Wire, WireTiming
from ..world import World

BAUD = 115200
_BYTES_PER_S = BAUD / 10
_BUFFER_BYTES = 63  # A ring of 64 keeps one place empty.
_BUFFER_S = _BUFFER_BYTES / _BYTES_PER_S

# A piece arrives with its last byte. Cutting at the ends of messages gives each its own arrival
# time, and lets the board read a long frame as it comes.
_PIECE = re.compile(rb".[\x00-\x7f]{0,14}\xf7?", re.DOTALL)


class Uart:
    """Only a read makes room in the input buffer, so what arrives is put there only before one."""

    def __init__(self, world: World, faults: LinkFaults) -> None:
        self._world = world
        self._faults = faults
        self._outward = Wire(world, WireTiming(bytes_per_s=_BYTES_PER_S), self._deliver)
        self._coming: deque[tuple[float, bytes]] = deque()
        self._received = bytearray()
        self.listener: Callable[[bytes], None] | None = None
        self.blocked_until_s = 0.0
        """When the last `send` returns: the firmware waits while its output buffer is full."""
        faults.on_cut += self._lose_input, self._lose_output

    def readable_s(self, now_s: float) -> float:
        """Return when there next is something to read."""
        return now_s if self._received else self._coming[0][0] if self._coming else math.inf

    def receive(self, data: bytes) -> None:
        """Take bytes that the host starts to send now."""
        if self._faults.down:
            return
        data, late_s = self._faults.commands.carry(data)
        # The delay comes before the serial line, so late bytes still arrive at its speed.
        coming, at_s = self._coming, self._world.now_s + late_s
        if coming and coming[-1][0] > at_s:
            at_s = coming[-1][0]
        for piece in _PIECE.findall(data):
            at_s += len(piece) / _BYTES_PER_S
            coming.append((at_s, piece))

    def buffer(self, now_s: float) -> bytearray:
        """Return the input buffer, for the firmware to take bytes out of."""
        coming, received = self._coming, self._received
        while coming and coming[0][0] <= now_s:
            received += coming.popleft()[1]
        del received[_BUFFER_BYTES:]
        return received

    def send(self, data: bytes) -> None:
        if not self._faults.down:
            data, late_s = self._faults.replies.carry(data)
            self._outward.send(data, late_s)
            self.blocked_until_s = self._outward.idle_at_s - _BUFFER_S

    def reset(self) -> None:
        self.buffer(self._world.now_s).clear()
        self._lose_output()

    def _lose_input(self) -> None:
        self.buffer(self._world.now_s)
        self._coming.clear()

    def _lose_output(self) -> None:
        self._outward.discard()
        self.blocked_until_s = 0.0

    def _deliver(self, data: bytes) -> None:
        if data and self.listener is not None:
            self.listener(data)
