"""The Firmata AccelStepper messages that the driver sends and understands. No I/O."""

import re
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from functools import cache
from typing import NamedTuple

from ..motors import MOST_STEPS

RESET = b"\xff"

_FOUR_WIRES_FULL_STEP = 0x40
_STEP_DIRECTION_ENABLE = 0x11
_ENABLE_IS_LOW = 0x10
_OUTPUT_MODE = 0x01
_STEPPER_MODE = 0x08
# A byte too many, which the firmware ignores. If an earlier byte is lost, this one is read as the
# motor's number, and there is no such motor.
_NO_MOTOR = 0x0A
_LONGEST_REPLY_BYTES = 256
_REPLY = re.compile(
    rb"\xf0(?:\x62[\x06\x0a][\x00-\x09][\x00-\x7f]{5}"
    rb"|\x6e[\x00-\x7f]{3,4}"
    rb"|\x79[\x00-\x7f]{0,%d})\xf7" % (_LONGEST_REPLY_BYTES - 3)
)


Topic = tuple[str, int]
"""What a reply is about. It is all that ties an answer to its question."""
BANNER: Topic = ("banner", 0)


def count_topic(device: int) -> Topic:
    return "count", device


def halt_topic(device: int) -> Topic:
    return "halt", device


def pin_topic(pin: int) -> Topic:
    return "pin", pin


@dataclass(slots=True)
class Count:
    """A motor's step count: asked for, or sent when the motor has `halted`."""

    device: int
    steps: int
    halted: bool

    @property
    def topic(self) -> Topic:
        return "halt" if self.halted else "count", self.device


class Pin(NamedTuple):
    """A pin `drives_motor` from when a motor is configured on it until the board is reset."""

    pin: int
    drives_motor: bool

    @property
    def topic(self) -> Topic:
        return pin_topic(self.pin)


@dataclass(frozen=True)
class Banner:
    """The firmware's name. The driver never asks for it, so it means that the board has booted."""

    topic = BANNER


Reply = Count | Pin | Banner


def configure(device: int, pins: tuple[int, ...]) -> bytes:
    """`pins` are those on a step driver's STEP, DIR and EN, or on a ULN2003's IN1 to IN4."""
    if len(pins) == 3:
        return _frame(0x00, device, _STEP_DIRECTION_ENABLE, *pins, _ENABLE_IS_LOW, _ENABLE_IS_LOW)
    in1, in2, in3, in4 = pins  # The firmware wants them coil by coil.
    # A zero inverts no pin. It goes twice, as a missing one is taken from an earlier message.
    return _frame(0x00, device, _FOUR_WIRES_FULL_STEP, in1, in3, in2, in4, 0, 0)


def move_to(device: int, steps: int) -> bytes:
    if abs(steps) > MOST_STEPS:
        raise ValueError(f"the firmware cannot count to {steps}")
    return _frame(0x03, device, *_septets(abs(steps)), 0x08 if steps < 0 else 0)


@cache
def switch_off(device: int) -> bytes:
    return _frame(0x04, device, 0)


def switch_on(device: int) -> bytes:
    return _frame(0x04, device, 1)


def set_high(pin: int) -> bytes:
    return bytes((0xF4, pin, _OUTPUT_MODE, 0xF5, pin, 1))


def stop(device: int) -> bytes:
    return _frame(0x05, device, _NO_MOTOR)


@cache
def ask_count(device: int) -> bytes:
    return _frame(0x06, device, _NO_MOTOR)


def ask_pin(pin: int) -> bytes:
    return bytes((0xF0, 0x6D, pin, 0xF7))


def no_acceleration(device: int) -> bytes:
    return _frame(0x08, device, 0, 0, 0, 0)


def set_speed(device: int, steps_per_s: float) -> bytes:
    """Six digits fit the 23-bit significand. They are rounded down, never past a motor's limit."""
    speed = Context(prec=6, rounding=ROUND_DOWN).normalize(
        Context().create_decimal(str(steps_per_s))
    )
    exponent = int(speed.as_tuple().exponent)
    # With a byte lost, the extra zero becomes the exponent: far too slow, which does no harm.
    return _frame(0x09, device, *_septets(int(speed.scaleb(-exponent)) | exponent + 11 << 23), 0)


class Decoder:
    """Picks the replies out of a stream, and skips noise and all other messages."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Reply]:
        stream = self._rest + data
        replies: list[Reply] = []
        for frame in _REPLY.findall(stream):
            if frame[1] == 0x62:
                _, _, kind, device, low, second, third, fourth, top, _ = frame
                size = low + (second << 7) + (third << 14) + (fourth << 21) + ((top & 7) << 28)
                replies.append(Count(device, -size if top & 0x08 else size, kind == 0x0A))
            elif frame[1] == 0x6E:
                replies.append(Pin(frame[2], frame[3] == _STEPPER_MODE))
            else:
                replies.append(Banner())
        self._rest = stream.rpartition(b"\xf7")[2][-_LONGEST_REPLY_BYTES:]
        return replies


def _frame(code: int, device: int, *arguments: int) -> bytes:
    return bytes((0xF0, 0x62, code, device, *arguments, 0xF7))


def _septets(value: int) -> tuple[int, ...]:
    return value & 0x7F, value >> 7 & 0x7F, value >> 14 & 0x7F, value >> 21 & 0x7F
