"""The pyserial handler for `mwbench://` URLs: a serial port whose waits cost virtual time.

pyserial finds this module by its name, and uses its `Serial`.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import serial
from serial.serialutil import PortNotOpenError, SerialBase, SerialException

from ..world import World
from .board import Board

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_BITS_PER_BYTE = 10
_BAUD_TOLERANCE = 0.03
_BUFFER_BYTES = 4096  # As a Linux tty keeps for a program that does not read.
_POLL_S = 0.1e-3  # Looking and finding nothing takes time, or a polling loop would never end.


def as_heard(data: bytes, sent_baud: int, heard_baud: int, same_framing: bool = True) -> bytes:
    """Return the bytes, or the zeros that stand for framing errors if the two ends disagree."""
    ratio = heard_baud / sent_baud
    if abs(ratio - 1) <= _BAUD_TOLERANCE and same_framing:
        return data
    return bytes(math.ceil(len(data) * min(ratio, 1)))


class _Socket:
    """Where a board is plugged in."""

    def __init__(self, world: World, board: Board) -> None:
        self.world = world
        self.board = board
        self.user: Serial | None = None
        """The port that has it open. A disconnection takes that away for good."""
        board.faults.on_cut.append(self.release)

    def release(self) -> None:
        if self.user:
            self.user.plugged = None
        self.user = None
        self.board.listen(None)


_sockets: dict[str, _Socket] = {}
_numbers = itertools.count(1)


@contextmanager
def serial_port(world: World, board: Board) -> Iterator[str]:
    """Plug a board in, and yield its URL for `serial.serial_for_url`."""
    package = __name__.rpartition(".")[0]
    if package not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(package)
    url = f"mwbench://board{next(_numbers)}"
    _sockets[url] = _Socket(world, board)
    try:
        yield url
    finally:
        socket = _sockets.pop(url)
        board.faults.on_cut.remove(socket.release)
        socket.release()


class Serial(SerialBase):
    """Raising DTR reboots the board, and opening the port raises DTR unless `dtr` is false."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.plugged: _Socket | None = None
        self._received = bytearray()
        self._dtr_raised = False
        self._clear_baud = 0
        super().__init__(*args, **kwargs)

    def open(self) -> None:
        socket = _sockets.get(self.port or "")
        if socket is None or socket.board.faults.down:
            raise SerialException(f"could not open port {self.port}: no such board")
        if socket.user:
            raise SerialException(f"could not open port {self.port}: it is already open")
        socket.user, self.plugged, self.is_open = self, socket, True
        socket.board.listen(partial(self._store, socket.board.baud))
        self._received.clear()
        self._reconfigure_port()
        self._update_dtr_state()

    def close(self) -> None:
        if self.plugged:
            self.plugged.release()
        self.is_open = self._dtr_raised = False

    @property
    def in_waiting(self) -> int:
        socket = self.plugged or self._socket()
        if not self._received:
            socket.world.sleep(_POLL_S)
        return len(self._received)

    @property
    def out_waiting(self) -> int:
        return 0

    def read(self, size: int = 1) -> bytes:
        socket, received = self.plugged or self._socket(), self._received
        if size == len(received):
            whole = bytes(received)
            received.clear()
            return whole
        world = socket.world
        timeout_s = math.inf if self.timeout is None else self.timeout or _POLL_S
        deadline_s = world.now_s + timeout_s
        data = bytearray()
        # Emptying the buffer as it fills lets a read be longer than the buffer.
        while len(data) < size:
            if not received:
                world.run_until(lambda: received or not socket.user, deadline_s - world.now_s)
                self._socket()
            if not received:
                if self.timeout is None:
                    raise SerialException(f"{self.port} will never send what this read waits for")
                break
            wanted = size - len(data)
            data += received[:wanted]
            del received[:wanted]
        return bytes(data)

    def write(self, b: "ReadableBuffer", /) -> int:
        """Send bytes, and return when the last has left."""
        socket, data = self.plugged or self._socket(), bytes(b)
        board, baud = socket.board, self._clear_baud or self.baudrate
        clear = board.baud == self._clear_baud
        board.receive(data if clear else self._as_heard(data, baud, board.baud))
        socket.world.sleep(len(data) * _BITS_PER_BYTE / baud)
        return len(data)

    def reset_input_buffer(self) -> None:
        self._socket()
        self._received.clear()

    def reset_output_buffer(self) -> None:
        self._socket()

    def send_break(self, duration: float = 0.25) -> None:
        self._socket().world.sleep(duration)

    def _socket(self) -> _Socket:
        if self.plugged:
            return self.plugged
        if not self.is_open:
            raise PortNotOpenError
        raise SerialException(f"{self.port} has been disconnected")

    def _store(self, baud: int, data: bytes) -> None:
        heard = data if baud == self._clear_baud else self._as_heard(data, baud, self.baudrate)
        self._received += heard[: _BUFFER_BYTES - len(self._received)]

    def _as_heard(self, data: bytes, sent_baud: int, heard_baud: int) -> bytes:
        return as_heard(data, sent_baud, heard_baud, (self.bytesize, self.parity) == (8, "N"))

    # SerialBase calls these four when a setting changes on an open port.

    def _update_dtr_state(self) -> None:
        if self.dtr and not self._dtr_raised:
            self._socket().board.reboot()
        self._dtr_raised = self.dtr

    def _reconfigure_port(self) -> None:
        """Note the speed at which bytes arrive as they were sent."""
        self._clear_baud = self.baudrate * ((self.bytesize, self.parity) == (8, "N"))

    def _update_rts_state(self) -> None:
        """The board does not use RTS."""

    def _update_break_state(self) -> None:
        """The firmware ignores a break."""
