"""The digital and analog features, and the queries by which a client learns the pins.

Nothing is wired to any input: one with its pull-up on reads 1, and all others read 0.
"""

import math

from ..world import World
from .alarm import Alarm
from .codec import encode_pairs, string_message, sysex
from .parser import (
    ANALOG_WRITE,
    DIGITAL_WRITE,
    REPORT_ANALOG,
    REPORT_DIGITAL,
    SET_PIN_MODE,
    SET_PIN_VALUE,
    Command,
    Sysex,
)
from .pins import ANALOG_PINS, DIGITAL_PINS, PINS, PWM_PINS, Mode, Pins, pin_set
from .uart import Uart

_ANALOG_MAPPING_QUERY = 0x69
_CAPABILITY_QUERY = 0x6B
_PIN_STATE_QUERY = 0x6D
_EXTENDED_ANALOG = 0x6F
_SAMPLING_INTERVAL = 0x7A
_NONE = 0x7F
_DEFAULT_SAMPLING_S = 0.019


class GeneralIo:
    def __init__(self, world: World, pins: Pins, uart: Uart) -> None:
        self._world = world
        self._pins = pins
        self._uart = uart
        self._alarm = Alarm(world, self._sample)
        self._sampling_s = _DEFAULT_SAMPLING_S
        self._channels: set[int] = set()
        self._reported_ports: dict[int, int | None] = {}

    def reset(self) -> None:
        self._alarm.cancel()
        self._sampling_s = _DEFAULT_SAMPLING_S
        self._channels.clear()
        self._reported_ports.clear()

    def handle_command(self, message: Command) -> None:
        code, channel, data = message
        if code == SET_PIN_MODE and data[0] in DIGITAL_PINS:
            self._pins.set_mode(data[0], data[1], self._world.now_s)
        elif code == SET_PIN_MODE:
            self._uart.send(string_message("Unknown pin mode"))
        elif code == SET_PIN_VALUE:
            self._write({data[0]: data[1] & 1})
        elif code == DIGITAL_WRITE:
            self._write({8 * channel + n: _unpack(data) >> n & 1 for n in range(8)})
        elif code == ANALOG_WRITE:
            self._write_duty(channel, _unpack(data))
        elif code == REPORT_DIGITAL and data[0] and 8 * channel in PINS:
            self._reported_ports[channel] = None
        elif code == REPORT_DIGITAL:
            self._reported_ports.pop(channel, None)
        elif code == REPORT_ANALOG and data[0]:
            self._channels.add(channel)
            self._report_analog(channel)
            self._await_sample()
        elif code == REPORT_ANALOG:
            self._channels.discard(channel)
        self._report_changed_ports()

    def handle_sysex(self, message: Sysex) -> None:
        """Answer a query, with the code that follows the query's own."""
        code, data, length = message.code, message.data, message.length
        if code == _CAPABILITY_QUERY:
            self._uart.send(sysex(code + 1, *(b for pin in PINS for b in _capabilities(pin))))
        elif code == _ANALOG_MAPPING_QUERY:
            channels = (ANALOG_PINS.index(pin) if pin in ANALOG_PINS else _NONE for pin in PINS)
            self._uart.send(sysex(code + 1, *channels))
        elif code == _PIN_STATE_QUERY and length and (pin := data[0]) in PINS:
            state = self._pins.states[pin]
            state_bytes = encode_pairs(state)[: 2 if state > 0x7F else 1]
            self._uart.send(sysex(code + 1, pin, self._pins.modes[pin], *state_bytes))
        elif code == _EXTENDED_ANALOG and length > 1:
            self._write_duty(data[0], _unpack(data[1 : min(length, 3)]))
        elif code == _SAMPLING_INTERVAL and length > 1:
            self._sampling_s = max(_unpack(data[:2]), 1) / 1000
            self._await_sample()

    def _write(self, levels: dict[int, int]) -> None:
        pins = self._pins
        outputs = [pin for pin in levels if pin in DIGITAL_PINS and pins.modes[pin] == Mode.OUTPUT]
        for pin in outputs:
            pins.states[pin] = levels[pin]
        high = pin_set(pin for pin in outputs if levels[pin])
        pins.write(pin_set(outputs), high, self._world.now_s)

    def _write_duty(self, pin: int, duty: int) -> None:
        if pin in PWM_PINS and self._pins.modes[pin] == Mode.PWM:
            self._pins.states[pin] = duty

    def _report_changed_ports(self) -> None:
        for port, reported in self._reported_ports.items():
            modes = self._pins.modes[8 * port : 8 * port + 8]
            value = pin_set(n for n, mode in enumerate(modes) if mode == Mode.PULLUP)
            if value != reported:
                self._reported_ports[port] = value
                self._uart.send(bytes((DIGITAL_WRITE | port, *encode_pairs(value))))

    def _report_analog(self, channel: int) -> None:
        self._uart.send(bytes((ANALOG_WRITE | channel, *encode_pairs(0))))

    def _sample(self) -> None:
        if self._uart.blocked_until_s <= self._world.now_s:
            for channel in sorted(self._channels):
                if self._pins.modes[ANALOG_PINS[channel]] == Mode.ANALOG:
                    self._report_analog(channel)
        self._await_sample()

    def _await_sample(self) -> None:
        if self._channels:
            # The sampling clock runs freely; it does not start with the request.
            ticks = math.floor(self._world.now_s / self._sampling_s + 1e-3) + 1
            self._alarm.ring_by(ticks * self._sampling_s)


def _unpack(data: bytes | bytearray) -> int:
    return sum(byte << 7 * n for n, byte in enumerate(data))


def _capabilities(pin: int) -> list[int]:
    """Return a pin's modes, each with its resolution in bits, and the end mark."""
    if pin not in DIGITAL_PINS:
        return [_NONE]
    extra = [Mode.PWM, 8] if pin in PWM_PINS else [Mode.ANALOG, 10] if pin in ANALOG_PINS else []
    return [Mode.INPUT, 1, Mode.PULLUP, 1, Mode.OUTPUT, 1, *extra, Mode.STEPPER, 21, _NONE]
