"""The Mega's 70 pins, and the motor drivers wired to them.

Sets of pins, and their levels, are integers with one bit a pin.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import lru_cache

from ...models.screw_path import Train
from ..physical.shaft import Shaft
from ..physical.step_driver import StepDriver

PINS = range(70)
DIGITAL_PINS = range(2, 70)  # Pins 0 and 1 carry the serial line.
ANALOG_PINS = range(54, 70)
PWM_PINS = (*range(2, 14), 44, 45, 46)

CoilPins = tuple[int, ...]
"""The pins on a ULN2003's IN1, IN2, IN3 and IN4, or on a step driver's STEP, DIR and EN."""


class Mode(IntEnum):
    INPUT = 0x00
    OUTPUT = 0x01
    ANALOG = 0x02
    PWM = 0x03
    STEPPER = 0x08
    PULLUP = 0x0B


def pin_set(pins: Iterable[int]) -> int:
    return sum(1 << pin for pin in set(pins))


_MODES_AT_RESET = [Mode.ANALOG if pin in ANALOG_PINS else Mode.OUTPUT for pin in PINS]
_OUTPUTS_AT_RESET = pin_set(DIGITAL_PINS) & ~pin_set(ANALOG_PINS)


class Pins:
    """A coil carries current when its pin is an output and high."""

    def __init__(self, shafts: Mapping[CoilPins, Shaft]) -> None:
        for pins in shafts:
            if not 3 <= len(set(pins).intersection(DIGITAL_PINS)) == len(pins) <= 4:
                raise ValueError(f"a motor needs 3 or 4 different pins from 2 to 69, not {pins}")
        wiring = [(pin_set(at), at, shaft) for at, shaft in shafts.items() if len(at) == 4]
        self._wired_to = lru_cache(256)(lambda pins: [each for each in wiring if each[0] & pins])
        self._drivers = {at: StepDriver(shaft) for at, shaft in shafts.items() if len(at) == 3}
        self._outputs = 0
        self._levels = 0
        self.modes: list[int] = []
        self.states: list[int] = []
        """What a pin-state query reports: the last value written by a client, not the level."""
        self.reset(0.0)

    def reset(self, at_s: float) -> None:
        self._change(_OUTPUTS_AT_RESET, 0, at_s)
        self.modes = list(_MODES_AT_RESET)
        self.states = [0] * len(PINS)

    def set_mode(self, pin: int, mode: int, at_s: float) -> None:
        self.modes[pin] = mode
        self.states[pin] = int(mode == Mode.PULLUP)
        bit = 1 << pin
        if mode == Mode.STEPPER:
            self._change(self._outputs | bit, self._levels, at_s)
        elif mode in (Mode.OUTPUT, Mode.PWM):
            self._change(self._outputs | bit, self._levels & ~bit, at_s)
        elif mode in (Mode.INPUT, Mode.PULLUP, Mode.ANALOG):
            self._change(self._outputs & ~bit, self._levels & ~bit, at_s)

    def write(self, pins: int, levels: int, at_s: float) -> None:
        if self._levels & pins != levels:
            self._change(self._outputs, self._levels & ~pins | levels, at_s)

    def drive(self, pins: int, levels: int, at_s: float) -> None:
        """Make these pins outputs, with these levels."""
        if pins:
            self._change(self._outputs | pins, self._levels & ~pins | levels, at_s)

    def pulse(self, pins: int, start_s: float, interval_s: float, count: int) -> None:
        """Send pulses, which are too short to move a motor on a ULN2003."""
        high = self._outputs & self._levels
        for (step, direction, _), driver in self._drivers.items():
            if (pins & self._outputs) >> step & 1:
                driver.pulse(bool(high >> direction & 1), start_s, interval_s, count)

    def play(self, pins: int, levels: tuple[int, ...], trains: list[Train], count: int) -> None:
        """Write values to `pins`, going round `levels`. The trains have `count` in all."""
        others = self._levels & ~pins
        for wired, coil_pins, shaft in self._wired_to(pins):
            coils = _coils(coil_pins, levels, others & wired, self._outputs & wired)
            shaft.drive_trains(coils, trains, count)
        self._levels = others | levels[(count - 1) % len(levels)]

    def _change(self, outputs: int, levels: int, at_s: float) -> None:
        changed = (self._outputs & self._levels) ^ (outputs & levels)
        for wired, coil_pins, shaft in self._wired_to(changed):
            shaft.drive(_coils(coil_pins, (levels & wired,), 0, outputs & wired), at_s)
        self._outputs, self._levels = outputs, levels
        if self._drivers:
            for (_, _, enable), driver in self._drivers.items():
                driver.enable(not (outputs & levels) >> enable & 1, at_s)
            self.pulse(changed & outputs & levels, at_s, 1.0, 1)


@lru_cache(maxsize=4096)
def _coils(pins: CoilPins, levels: tuple[int, ...], steady: int, outputs: int) -> tuple[int, ...]:
    """Return each of `levels`, with the `steady` pins high too, as a pattern of IN1 to IN4."""
    driven = [(level | steady) & outputs for level in levels]
    return tuple(sum((high >> pin & 1) << 3 - n for n, pin in enumerate(pins)) for high in driven)
