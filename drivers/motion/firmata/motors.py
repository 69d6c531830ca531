"""Named motors on any number of stepper boards, moved together. Their coils are on only then."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import ClassVar, Self

import serial

from ...errors import InstrumentError, PositionLostError, SettingError, together
from ...interfaces import Clock
from ..motors import Motors, MotorWiring
from .board import MOST_MOTORS, MOST_STEPS_PER_S, SETTLE_S, StepperBoard
from .scheduler import Script, run_together
from .serial_line import Line

_PINS = range(2, 70)  # A Mega 2560's, less the two of its serial port.
# Where a Mega's double row of pins starts. The last two motors run on into the analog pins.
_FIRST_PIN = 22
_HALT_TRIES = 5


class FirmataMotors(Motors):
    """See `Motors`. Moves have no ramp, so the speed must be one at which the motors can start.

    A motor's first move may be off by up to three steps, because its rotor need not be in phase
    with a counter that starts from zero.
    """

    per_board: ClassVar[int] = MOST_MOTORS

    def __init__(self, places: Mapping[str, tuple[StepperBoard, int]], clock: Clock) -> None:
        self._places = places
        self._clock = clock
        self._closed = False

    @staticmethod
    def default_pins(motor: int) -> tuple[int, ...]:
        """Return the pins of a board's motor, counted from 0. A step driver takes three of them."""
        return tuple(range(_FIRST_PIN + 4 * motor, _FIRST_PIN + 4 * motor + 4))

    @staticmethod
    def by_port(wiring: Mapping[str, MotorWiring]) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        owners: dict[tuple[str, int], str] = {}
        for name, at in wiring.items():
            count, word = (3, "three") if at.step_driver else (4, "four")
            if not len(at.pins) == len(set(at.pins).intersection(_PINS)) == count:
                raise SettingError(
                    f"screw {name} needs {word} different pins from 2 to 69, not {at.pins}"
                )
            names.setdefault(at.port, []).append(name)
            if len(names[at.port]) > MOST_MOTORS:
                raise SettingError(f"{at.port} has too many screws; a board drives {MOST_MOTORS}")
            for pin in at.pins:
                if (owner := owners.setdefault((at.port, pin), name)) != name:
                    raise SettingError(f"screws {owner} and {name} both use pin {pin} of {at.port}")
        return names

    @classmethod
    def open(
        cls,
        wiring: Mapping[str, MotorWiring],
        clock: Clock,
        *,
        baud: int = 115200,
        speed_steps_per_s: float = 300.0,
        timeout_s: float = 5.0,
        open_port: Callable[..., serial.Serial] = serial.serial_for_url,
        convoys: bool = True,
    ) -> Self:
        """Without `convoys`, every motor that runs is read each time, as the first release did."""
        names = cls.by_port(wiring)
        if not 1 <= speed_steps_per_s <= MOST_STEPS_PER_S:
            raise SettingError(
                f"motor speed must be 1 to {MOST_STEPS_PER_S:g} steps/s, not {speed_steps_per_s}"
            )
        if not 0 < timeout_s < math.inf:
            raise SettingError(f"the motor timeout must be positive, not {timeout_s} s")
        boards = {
            port: StepperBoard(
                Line(port, clock, baud, timeout_s, open_port),
                clock,
                [wiring[name].pins for name in names[port]],
                speed_steps_per_s,
                convoys,
            )
            for port in names
        }
        with ExitStack() as opened:
            for board in boards.values():
                opened.callback(board.line.close)
            failed = _run_all({board: board.line.open() for board in boards.values()}, clock)
            failed |= _run_all({b: b.connect() for b in boards.values() if b not in failed}, clock)
            if failed:
                raise together([failed[board] for board in boards.values() if board in failed])
            opened.pop_all()
        places = {
            name: (boards[at.port], names[at.port].index(name)) for name, at in wiring.items()
        }
        return cls(places, clock)

    def close(self) -> None:
        self._closed = True
        with ExitStack() as stack:
            for board in dict.fromkeys(board for board, _ in self._places.values()):
                stack.callback(board.line.close)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def count(self, name: str) -> int:
        board, device = self._places[name]
        return board.tracks[device].position

    def doubt_steps(self, name: str) -> int:
        board, device = self._places[name]
        return board.tracks[device].doubt_steps

    def set_up_again(self, name: str) -> bool:
        board, device = self._places[name]
        board.distrust(device)
        return True

    def move(self, targets: Mapping[str, int]) -> None:
        for board, device in self._places.values():
            board.tracks[device].doubt_steps = 0
        if self._closed:
            raise InstrumentError("the motor boards have been closed")
        moves: dict[StepperBoard, dict[int, int]] = {}
        for name, target in targets.items():
            board, device = self._places[name]
            moves.setdefault(board, {})[device] = target
        if not moves:
            return
        try:
            self._run({board: board.prepare(positions) for board, positions in moves.items()})
            self._run({board: board.move() for board in moves})
            self._clock.sleep(SETTLE_S)
            self._run({board: board.finish() for board in moves})
        except BaseException:
            self._halt(list(moves))
            raise
        if lost := [name for name in self._places if self.doubt_steps(name)]:
            ports = dict.fromkeys(self._places[name][0].line.port for name in lost)
            raise PositionLostError(
                f"motor board {', '.join(ports)}: it rebooted, was unplugged or got a damaged "
                "command during a move, and lost count; the usual cause is motors that draw on the "
                "board's own supply",
                lost,
            )

    def _run(self, scripts: Mapping[StepperBoard, Script[None]]) -> None:
        """The first board to fail ends them all."""
        run_together({b.line: _or_abandon(b, script) for b, script in scripts.items()}, self._clock)

    def _halt(self, boards: list[StepperBoard]) -> None:
        for _ in range(_HALT_TRIES):
            # People press Ctrl-C twice. The caller raises what began the halt, once it is done.
            with suppress(KeyboardInterrupt, SystemExit):
                _run_all(
                    {b: _or_abandon(b, b.halt()) for b in boards if not b.abandoned}, self._clock
                )
                return
        for board in boards:
            board.abandon()


def _or_abandon(board: StepperBoard, script: Script[None]) -> Script[None]:
    try:
        yield from script
    except InstrumentError:
        board.abandon()
        raise


def _run_all(
    scripts: Mapping[StepperBoard, Script[None]], clock: Clock
) -> dict[StepperBoard, InstrumentError]:
    """Run each script to its own end, and return the errors of those that failed."""
    failed: dict[StepperBoard, InstrumentError] = {}

    def noting(board: StepperBoard) -> Script[None]:
        try:
            yield from scripts[board]
        except InstrumentError as error:
            failed[board] = error

    run_together({board.line: noting(board) for board in scripts}, clock)
    return failed
