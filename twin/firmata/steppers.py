"""The AccelStepper feature: the messages F0 62 … F7, for ten motors and five groups.

Motors are advanced only when something changes or somebody looks. One alarm is set for the
earliest time at which a move may end; then the others are re-timed for the lighter load.
"""

import math
from collections.abc import Callable

from ..world import World
from .alarm import Alarm
from .codec import decode_float, decode_int, encode_int, sysex
from .load import loop_load
from .pins import DIGITAL_PINS, Mode, Pins
from .stepper import Stepper
from .winding import Winding

STEPPER_SYSEX = 0x62

_DEVICES = 10
_GROUPS = 5
_MOTORS_IN_MEMORY = 103
_FIRST_STEP_S = 0.2e-3  # From reading a move to its first step.
_REPORT_S = 0.1e-3  # From the last step to the report.


class _Code:
    """Not an enum, whose members take longer to look up than a question takes to answer."""

    CONFIGURE = 0x00
    ZERO = 0x01
    MOVE_BY = 0x02
    MOVE_TO = 0x03
    ENABLE = 0x04
    STOP = 0x05
    POSITION = 0x06
    ACCELERATION = 0x08
    SPEED = 0x09
    ARRIVED = 0x0A
    GROUP_CONFIGURE = 0x20
    GROUP_MOVE_TO = 0x21
    GROUP_STOP = 0x23
    GROUP_ARRIVED = 0x24


class Steppers:
    def __init__(self, world: World, pins: Pins, send: Callable[[bytes], None]) -> None:
        self._world = world
        self._pins = pins
        self._send = send
        self._alarm = Alarm(world, self._wake)
        self._motors: dict[int, Stepper] = {}
        self._groups: dict[int, list[Stepper]] = {}
        self._moving_motors: set[int] = set()
        self._moving_groups: set[int] = set()
        self._running: list[Stepper] = []
        self._leaked = 0
        self.load = loop_load(())

    def catch_up(self) -> None:
        """Take every step that is due by now, and let it reach the shafts."""
        if self._running:
            self._count_steps(self._world.now_s)
            for motor in self._running:
                motor.turn()

    def _count_steps(self, now_s: float) -> None:
        load = self.load
        for motor in self._running:
            motor.advance(now_s, load)

    def hold_until(self, until_s: float) -> None:
        """Take no step before this time, because the main loop is held up elsewhere."""
        self.catch_up()
        for motor in self._running:
            motor.ready_s = max(motor.ready_s, until_s)

    def reset(self) -> None:
        """Forget all motors and groups. Memory that has leaked stays lost."""
        self.catch_up()
        self._motors.clear()
        self._groups.clear()
        self._moving_motors.clear()
        self._moving_groups.clear()
        self._review()

    def reboot(self) -> None:
        self.reset()
        self._leaked = 0

    def handle(self, data: bytearray, length: int, now_s: float) -> None:
        """Carry out one message. Its arguments are read whether or not they were sent."""
        code, number = data[0], data[1]
        if code == _Code.POSITION and (motor := self._motors.get(number)):
            # A question changes nothing, so the other motors can wait to be advanced.
            running = motor in self._running
            position = motor.position_by(now_s, self.load) if running else motor.position
            self._send(_count_message(code, number, position))
            if running and motor.arrived:
                self._wake()
            return
        arguments = bytes(data[2:])
        if code == _Code.MOVE_TO:
            self._count_steps(now_s)
        else:
            self.catch_up()
        if code == _Code.CONFIGURE and number < _DEVICES:
            self._configure(number, arguments, length - 2)
        elif code == _Code.GROUP_CONFIGURE and number < _GROUPS:
            members = self._groups.setdefault(number, [])
            members += [
                self._motors[n] for n in arguments[: max(length - 2, 0)] if n in self._motors
            ]
            del members[_DEVICES:]
            self._moving_groups.discard(number)
        elif code == _Code.GROUP_MOVE_TO and number in self._groups:
            self._move_group(number, arguments)
        elif code == _Code.GROUP_STOP and number in self._groups:
            self._end_group_move(number)
        elif number in self._motors:
            self._command(code, number, arguments)
        self._review()

    def _configure(self, number: int, arguments: bytes, length: int) -> None:
        wires, step_type, has_enable_pin = (
            arguments[0] >> 4 & 7,
            arguments[0] >> 1 & 7,
            arguments[0] & 1,
        )
        pins = arguments[1 : 1 + min(max(wires, 2), 4)]
        for pin in pins:
            if pin in DIGITAL_PINS:
                self._pins.set_mode(pin, Mode.STEPPER, self._world.now_s)
        mask_at = 1 + len(pins) + has_enable_pin
        # The firmware's length check is off by one: a frame that ends just here gets a stale mask.
        invert_mask = arguments[mask_at] if length >= mask_at else 0
        winding = Winding.of(
            wires, step_type, pins, invert_mask, arguments[1 + len(pins) : mask_at]
        )
        if winding is None:
            return
        self._moving_motors.discard(number)
        if self._motors.pop(number, None) is not None:
            self._leaked += 1
        if self._leaked + len(self._motors) < _MOTORS_IN_MEMORY:
            self._motors[number] = Stepper(self._pins, winding)
            self._motors[number].switch_on(self._world.now_s)

    def _command(self, code: int, number: int, arguments: bytes) -> None:
        motor = self._motors[number]
        match code:
            case _Code.MOVE_TO | _Code.MOVE_BY:
                origin = motor.position if code == _Code.MOVE_BY else 0
                motor.move_to(origin + decode_int(arguments))
                motor.ready_s = self._world.now_s + _FIRST_STEP_S
                self._moving_motors.add(number)
            case _Code.ENABLE if arguments[0] == 0:
                motor.switch_off(self._world.now_s)
            case _Code.ENABLE:
                motor.switch_on(self._world.now_s)
            case _Code.STOP:
                # The firmware plans a ramp down, but then stops polling the motor.
                motor.aim_to_stop()
                self._end_move(number)
            case _Code.ZERO:
                motor.zero()
            case _Code.ACCELERATION:
                motor.set_acceleration(decode_float(arguments))
            case _Code.SPEED:
                motor.set_top_speed(decode_float(arguments))

    def _move_group(self, number: int, arguments: bytes) -> None:
        moves = [(m, decode_int(arguments[5 * n :])) for n, m in enumerate(self._groups[number])]
        duration_s = max(
            (abs(to - m.position) * m.top_interval_s for m, to in moves if to != m.position),
            default=0.0,
        )
        for motor, target in moves:
            motor.pace_to(target, duration_s)
            motor.ready_s = self._world.now_s + _FIRST_STEP_S
        self._moving_groups.add(number)

    def _end_move(self, number: int) -> None:
        self._moving_motors.discard(number)
        self._send(_count_message(_Code.ARRIVED, number, self._motors[number].position))

    def _end_group_move(self, number: int) -> None:
        self._moving_groups.discard(number)
        self._send(sysex(STEPPER_SYSEX, _Code.GROUP_ARRIVED, number))

    def _wake(self) -> None:
        self._count_steps(self._world.now_s)
        self._review()

    def _review(self) -> None:
        """Report the moves that have ended, and set the pace and the alarm for the rest."""
        if not (self._running or self._moving_motors or self._moving_groups):
            return
        groups, running = sorted(self._moving_groups), []
        for number in groups:
            if all(motor.arrived for motor in self._groups[number]):
                self._end_group_move(number)
        for number in sorted(self._moving_motors):
            if (motor := self._motors[number]).arrived:
                self._end_move(number)
            else:
                running.append(motor)
        for number in groups:
            running += [m for m in self._groups[number] if not m.arrived and m not in running]
        for motor in self._running:
            if motor not in running:
                motor.turn()
        self._running = running
        self.load = load = loop_load(tuple([motor.cruise_interval_s for motor in running]))
        now_s, wake_s = self._world.now_s, math.inf
        for motor in running:
            if motor.ready_s < now_s:
                motor.ready_s = now_s
            if (until_s := motor.planned_until_s(load)) < wake_s:
                wake_s = until_s
        self._alarm.ring_by(wake_s + _REPORT_S)


def _count_message(code: int, number: int, position: int) -> bytes:
    return b"\xf0%c%c%c%b\xf7" % (STEPPER_SYSEX, code, number, encode_int(position))
