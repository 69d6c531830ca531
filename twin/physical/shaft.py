"""A motor and its screw on the bench: coil patterns in, the screw's true position out."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...models.arrays import RealArray
from ...models.motor import Condition, Drivetrain, Linkage, Motor, Pose
from ...models.screw_path import Stretch, Train

# A move at one speed takes a few stretches however long it lasts, and a ramp up to one a step.
_HISTORY_STRETCHES = 4096
_INSTANT_S = 1e-6


@dataclass(eq=False)
class Fault:
    """Something wrong with one shaft. It counts steps only while it acts."""

    condition: Condition = Condition()  # noqa: RUF009
    wear_steps_per_turn: float = 0.0
    """Play gained for each turn that the motor is driven."""
    draw_slip: Callable[[], float] = lambda: math.inf
    """Returns the number of steps up to and including the next that slips."""

    def __post_init__(self) -> None:
        self.steps_to_slip = self.draw_slip()


class Shaft:
    """A `Control` in turns. See `Drivetrain` for `start_turns` and `slack`.

    The board that drives it reports steps in arrears, in bulk, when it must or when asked. So a
    shaft holds only the past, and a move that is cut short leaves nothing to take back.
    """

    def __init__(
        self, motor: Motor, linkage: Linkage, start_turns: float = 0.0, slack: float = 0.5
    ) -> None:
        self._drivetrain = Drivetrain(motor, linkage, start_turns, slack)
        self._steps_per_turn = motor.steps_per_turn
        self._faults: list[Fault] = []
        self._worn_steps: dict[Fault, float] = {}  # Travel since the last reversal.
        self._stride = 0.0
        self._pose = Pose()
        self._coils = 0
        self._driven_s = -math.inf
        self._history: deque[Stretch] = deque()
        self._oldest_steps = 0.0
        self._catch_up: Callable[[], None] = lambda: None

    def connect(self, catch_up: Callable[[], None]) -> None:
        """Name the function that makes the board `drive` this shaft up to the present."""
        self._catch_up = catch_up

    @property
    def energised(self) -> bool:
        """Whether any coil carries current."""
        self._catch_up()
        return self._coils != 0

    @property
    def reached_stop(self) -> bool:
        """Whether the screw has ever been driven into its inner stop."""
        self._catch_up()
        return self._drivetrain.reached_stop

    def set_fault(self, fault: Fault, acting: bool) -> None:
        """Make a fault begin or end now."""
        self._catch_up()
        self._faults = [other for other in self._faults if other is not fault] + [fault] * acting
        conditions = (each.condition for each in self._faults)
        self._drivetrain.set_condition(
            self._pose, reduce(Condition.along_with, conditions, Condition())
        )

    def drive(
        self, coils: tuple[int, ...], start_s: float, interval_s: float = 1.0, count: int = 1
    ) -> None:
        """Apply `count` patterns from `start_s` on, going round `coils` (IN1 is the top bit)."""
        if start_s < self._driven_s + _INSTANT_S:  # Two devices may share these pins.
            start_s = self._driven_s + _INSTANT_S
        if not ((self._faults or self._worn_steps) and (stride := self._drivetrain.stride(coils))):
            self._run(coils, start_s, interval_s, count)
            return
        self._wear(stride, count)
        done = 0
        while done < count:
            clear = min((fault.steps_to_slip - 1 for fault in self._faults), default=math.inf)
            length, turned = int(min(clear, count - done)) or 1, _from_place(coils, done)
            self._run(turned, start_s + done * interval_s, interval_s, length, slips=not clear)
            done += length
            for fault in self._faults:
                fault.steps_to_slip = fault.steps_to_slip - length or fault.draw_slip()

    def drive_trains(self, coils: tuple[int, ...], trains: list[Train], count: int) -> None:
        """Like `drive`, for trains that each carry on from the last. They add up to `count`."""
        for index, (start_s, interval_s, length) in enumerate(trains):
            if (
                self._coils
                and count > 1
                and start_s - self._driven_s > interval_s - _INSTANT_S
                and not (self._faults or self._worn_steps)
                and (coasted := self._drivetrain.coast(self._pose, coils, trains[index:], count))
            ):
                self._pose, stretches = coasted
                start_s, interval_s, length = trains[-1]
                self._coils = coils[(count - 1) % len(coils)]
                self._driven_s = start_s + (length - 1) * interval_s
                self._remember(stretches)
                return
            self.drive(coils, start_s, interval_s, length)
            coils, count = _from_place(coils, length), count - length

    def value_since(self, time_s: float) -> float | None:
        """Return the screw's position in turns, unless it has moved since this time."""
        self._catch_up()
        if self._history and self._history[-1].end_s > time_s:
            return None
        return self._drivetrain.resting_turns(self._pose)

    def value_at(self, times_s: RealArray) -> RealArray:
        """Return the screw's position in turns. Before the history begins, it stood still."""
        earliest_s = times_s.min(initial=math.inf)
        if (turns := self.value_since(earliest_s)) is not None:
            return np.full(times_s.shape, turns)
        steps = np.full(times_s.shape, self._oldest_steps)
        unknown = np.ones(times_s.shape, dtype=bool)
        for stretch in reversed(self._history):
            within = unknown & (times_s >= stretch.start_s)
            steps[within] = stretch.steps_at(times_s[within])
            unknown &= ~within
            if stretch.start_s <= earliest_s:
                break
        return self._drivetrain.turns(steps)

    def _run(
        self,
        coils: tuple[int, ...],
        start_s: float,
        interval_s: float,
        count: int,
        *,
        slips: bool = False,
    ) -> None:
        before = self._pose
        self._pose, stretches = self._drivetrain.run(
            before, coils, count, start_s, interval_s, start_s - self._driven_s
        )
        if slips:
            self._pose, stretches = self._drivetrain.slip(before, self._pose, start_s)
        self._coils = coils[(count - 1) % len(coils)]
        self._driven_s = start_s + (count - 1) * interval_s
        self._remember(stretches)

    def _wear(self, stride: float, count: int) -> None:
        """New play shows only at a reversal, so it is added there, however a move is cut up."""
        worn = self._worn_steps
        if worn and stride * self._stride < 0:
            play = sum(fault.wear_steps_per_turn * steps for fault, steps in worn.items())
            self._drivetrain.widen(play / self._steps_per_turn, stride)
            worn.clear()
        self._stride = stride
        for fault in self._faults:
            if fault.wear_steps_per_turn:
                worn[fault] = worn.get(fault, 0.0) + count * abs(stride)

    def _remember(self, stretches: list[Stretch]) -> None:
        history = self._history
        if history and stretches and (joined := _joined(history[-1], stretches[0])):
            # Otherwise a client that polls a long move would push its start out of the history.
            history[-1].trains[-1] = joined
            del stretches[0]
        history += stretches
        while len(history) > _HISTORY_STRETCHES:
            self._oldest_steps = history.popleft().steps_at(np.array([math.inf]))[0]


def _from_place(coils: tuple[int, ...], place: int) -> tuple[int, ...]:
    first = place % len(coils)
    return coils[first:] + coils[:first]


def _joined(first: Stretch, second: Stretch) -> Train | None:
    """Return the first one's last train, made longer, if the second is only more of that."""
    start_s, interval_s, count = first.trains[-1]
    next_s, next_interval_s, more = second.trains[0]
    continues = (
        interval_s == next_interval_s
        and first.gain_steps == second.gain_steps != 0
        and len(first.path_steps) == len(second.path_steps) == len(second.trains) == 1
        and abs(start_s + count * interval_s - next_s) < _INSTANT_S
    )
    return (start_s, interval_s, count + more) if continues else None
