"""Bytes in, messages out, with the firmware's blind spots.

All messages are assembled in one 64-byte store that is never cleared, and handlers do not check
lengths. A frame that is too short therefore borrows its missing arguments from earlier messages.
Inside a frame only F7 and FF are special, so a frame that has lost its F7 swallows the next one.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from .codec import END_SYSEX, START_SYSEX

DIGITAL_WRITE = 0x90
REPORT_ANALOG = 0xC0
REPORT_DIGITAL = 0xD0
ANALOG_WRITE = 0xE0
SET_PIN_MODE = 0xF4
SET_PIN_VALUE = 0xF5
REPORT_VERSION = 0xF9
SYSTEM_RESET = 0xFF

_STORE_BYTES = 64
_WHOLE_FRAME = re.compile(rb"\xf0([^\xf7\xff]{1,%d})\xf7" % _STORE_BYTES)
_DATA_BYTES = {
    DIGITAL_WRITE: 2,
    REPORT_ANALOG: 1,
    REPORT_DIGITAL: 1,
    ANALOG_WRITE: 2,
    SET_PIN_MODE: 2,
    SET_PIN_VALUE: 2,
}


class Command(NamedTuple):
    """A message of fixed length. `channel` is the low half of a command byte below F0."""

    code: int
    channel: int = 0
    data: bytes = b""


@dataclass(slots=True)
class Sysex:
    """A frame. `data` is the `length` bytes after the command, then whatever was left over."""

    code: int
    data: bytearray
    length: int


class Overlong(NamedTuple):
    """A frame that outgrew the store and was dropped."""


Message = Command | Sysex | Overlong


class Parser:
    def __init__(self) -> None:
        self._store = bytearray(_STORE_BYTES)
        self._framed: int | None = None  # How many bytes of a frame have come, if inside one.
        self._command = 0
        self._missing = 0

    def take(self, buffer: bytearray) -> Message | None:
        """Remove bytes from the front of `buffer` until one message is complete or none is left."""
        if self._framed is None and (whole := _WHOLE_FRAME.match(buffer)):
            # What the bytes would do one at a time.
            frame, store = whole[1], self._store
            framed = len(frame)
            store[:framed] = frame
            del buffer[: framed + 2]
            return Sysex(store[0], store[1:], framed - 1)
        for used, byte in enumerate(buffer, start=1):
            if (message := self._accept(byte)) is not None:
                del buffer[:used]
                return message
        buffer.clear()
        return None

    def _accept(self, byte: int) -> Message | None:
        if byte == SYSTEM_RESET:
            self._framed, self._missing = None, 0
            return Command(SYSTEM_RESET)
        if self._framed is not None:
            return self._accept_framed(byte, self._framed)
        if byte < 0x80:
            return self._accept_data(byte) if self._missing else None
        code = byte if byte >= START_SYSEX else byte & 0xF0
        if code in _DATA_BYTES:
            self._command, self._missing = byte, _DATA_BYTES[code]
        elif code == START_SYSEX:
            self._framed = 0
        return Command(code) if code == REPORT_VERSION else None

    def _accept_framed(self, byte: int, framed: int) -> Message | None:
        if byte == END_SYSEX:
            self._framed = None
            return Sysex(self._store[0], self._store[1:], framed - 1) if framed else None
        if framed == _STORE_BYTES:
            self._framed, self._missing = None, 0
            return Overlong()
        self._store[framed] = byte
        self._framed = framed + 1
        return None

    def _accept_data(self, byte: int) -> Command | None:
        self._missing -= 1
        self._store[self._missing] = byte  # The firmware stores these last byte first.
        if self._missing:
            return None
        channel = self._command & 0x0F if self._command < START_SYSEX else 0
        code = self._command - channel
        return Command(code, channel, bytes(reversed(self._store[: _DATA_BYTES[code]])))
