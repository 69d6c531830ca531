"""A geared unipolar stepper motor, and the screw that it turns through a loose coupling.

The motor knows nothing of step counts. The four coils make a field, and the rotor turns to the
nearest place where it lines up with that field; such places are one electrical cycle, four full
steps, apart. Everything that goes wrong on a real bench follows from this one rule: a pattern out
of phase jerks the rotor backwards, a wrong pin order makes it buzz, and a field that the rotor
cannot keep up with, or cannot follow past an end stop, leaves it behind by whole cycles.

A train of evenly spaced patterns is solved in closed form, so its length costs nothing.

It is assumed that a rotor at speed v follows a jump up to √(v² + pull-in²), and never runs faster
than its pull-out speed.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from .arrays import RealArray
from .screw_path import Stretch, Train, without_first

CYCLE_STEPS = 4
TOOTH_COUNT_STEPS_PER_TURN = 25792 / 405 * 32
"""The 28BYJ-48 is sold with this gearing as well as with exactly 2048 steps a turn."""

# Times are differences of floats, so a rate exactly at a limit may come out just above it.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Motor:
    """A 28BYJ-48, in full steps. A `reversed` one turns anticlockwise as the count rises."""

    steps_per_turn: float = 2048.0
    pull_in_steps_per_s: float = 300.0
    pull_out_steps_per_s: float = 500.0
    reversed: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.steps_per_turn < math.inf:
            raise ValueError(f"steps_per_turn must be positive, not {self.steps_per_turn}")
        if not 0 < self.pull_in_steps_per_s <= self.pull_out_steps_per_s:
            raise ValueError("the pull-in rate must be positive and at most the pull-out rate")

    def follows(self, field_steps_per_s: float, rotor_steps_per_s: float) -> bool:
        """Say whether a rotor at one signed rate keeps up with a field that steps at another.

        A step can add the kinetic energy of a start at the pull-in rate, up to the pull-out rate.

        >>> Motor().follows(400.0, 0.0), Motor().follows(400.0, 300.0)
        (False, True)
        """
        rate = abs(field_steps_per_s) / (1 + _ROUNDING)
        if rate <= self.pull_in_steps_per_s:
            return True
        helping = rotor_steps_per_s if rotor_steps_per_s * field_steps_per_s > 0 else 0.0
        return rate <= min(math.hypot(helping, self.pull_in_steps_per_s), self.pull_out_steps_per_s)


@dataclass(frozen=True)
class Linkage:
    """The play between rotor and screw, and the screw's end stops."""

    backlash_steps: float = 0.0
    min_turns: float = -math.inf
    max_turns: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.backlash_steps < math.inf:
            raise ValueError(f"backlash_steps must be zero or more, not {self.backlash_steps}")
        if not self.min_turns <= self.max_turns:
            raise ValueError(f"min_turns {self.min_turns} is above max_turns {self.max_turns}")


class Condition(NamedTuple):
    """What is wrong with a drivetrain at present."""

    stalled: bool = False
    """The rotor does not move."""
    seized: bool = False
    """The screw does not move, so the rotor has only the play."""
    miswired: bool = False
    """The motor turns the other way."""
    grip: float = 1.0
    """The share of the coupler's turning that reaches the screw."""

    def along_with(self, other: "Condition") -> "Condition":
        return Condition(
            self.stalled or other.stalled,
            self.seized or other.seized,
            self.miswired or other.miswired,
            self.grip * other.grip,
        )


def field_steps(coils: int) -> float | None:
    """Return where in the cycle a pattern holds the rotor, or None if it makes no field.

    The bits of `coils` are IN1 to IN4, highest first. IN3 opposes IN1, and IN4 opposes IN2.

    >>> [field_steps(coils) for coils in (0b1100, 0b0100, 0b0110, 0b1010)]
    [0.0, 0.5, 1.0, None]
    """
    x = (coils >> 3 & 1) - (coils >> 1 & 1)
    y = (coils >> 2 & 1) - (coils & 1)
    if x == y == 0:
        return None
    return (round(math.atan2(y, x) / (math.pi / 4)) - 1) % 8 / 2


@dataclass(slots=True)
class Pose:
    """The state of a drivetrain. Positions are in full steps, clockwise from where it started."""

    rotor_steps: float = 0.0
    screw_steps: float = 0.0
    """Where the screw would be if its coupler had never slipped."""
    field_steps: float | None = None
    rotor_steps_per_s: float = 0.0
    stalled_at_steps: float | None = None
    """The place about which the rotor shakes while the field is too fast for it."""

    def shifted(self, steps: float) -> "Pose":
        return replace(
            self, rotor_steps=self.rotor_steps + steps, screw_steps=self.screw_steps + steps
        )

    @property
    def motion(self) -> tuple[float | None, float, float | None]:
        return self.field_steps, self.rotor_steps_per_s, self.stalled_at_steps


class Drivetrain:
    """One motor and linkage as assembled.

    `slack` is where in the backlash the rotor starts: at 1 a clockwise step turns the screw at
    once, and at 0 an anticlockwise one does. The rotor starts in the detent nearest to
    `start_turns`, which is in phase with pattern 1100 only at multiples of four steps.
    """

    def __init__(
        self, motor: Motor, linkage: Linkage, start_turns: float = 0.0, slack: float = 0.5
    ) -> None:
        if not (
            math.isfinite(start_turns) and linkage.min_turns <= start_turns <= linkage.max_turns
        ):
            raise ValueError(f"start_turns {start_turns} is not between the end stops")
        if not 0 <= slack <= 1:
            raise ValueError(f"slack must be between 0 and 1, not {slack}")
        self._motor = motor
        self._linkage = linkage
        self._start_turns = start_turns
        self._phase_steps = round(start_turns * motor.steps_per_turn) % CYCLE_STEPS
        self._ahead_steps = (1 - slack) * linkage.backlash_steps
        self._behind_steps = slack * linkage.backlash_steps
        self._grip, self._gripped_at_steps = 1.0, (0.0, 0.0)
        self.reached_stop = False
        """Whether the screw has ever been driven into the stop at `max_turns`."""
        self.set_condition(Pose(), Condition())

    def set_condition(self, pose: Pose, condition: Condition) -> None:
        """Be in this condition from `pose` on."""
        here, true = pose.screw_steps, self.true_steps(pose.screw_steps)
        self._condition = condition
        self._reversed = self._motor.reversed != condition.miswired
        self._grip, self._gripped_at_steps = condition.grip * (not condition.seized), (here, true)
        if self._grip:
            low_steps, high_steps = (
                here + ((stop - self._start_turns) * self._motor.steps_per_turn - true) / self._grip
                for stop in (self._linkage.min_turns, self._linkage.max_turns)
            )
        else:
            low_steps, high_steps = (here, here) if condition.seized else (-math.inf, math.inf)
        self._lowest_steps = low_steps - self._behind_steps
        self._highest_steps = high_steps + self._ahead_steps

    def widen(self, steps: float, stride: float) -> None:
        """Add play on the side that a rotor with this stride is heading for."""
        if stride > 0:
            self._ahead_steps += steps
            self._highest_steps += steps
        else:
            self._behind_steps += steps
            self._lowest_steps -= steps

    def stride(self, coils: tuple[int, ...]) -> float:
        """Return how far clockwise each of these patterns moves the field, or 0 if uneven."""
        return _fields(coils, self._reversed, self._phase_steps)[1]

    def slip(self, before: Pose, after: Pose, at_s: float) -> tuple[Pose, list[Stretch]]:
        """Return what becomes of one step if the rotor falls back a cycle instead of taking it."""
        if moved := after.rotor_steps - before.rotor_steps:
            rotor = after.rotor_steps - math.copysign(CYCLE_STEPS, moved)
            rotor = min(max(rotor, self._lowest_steps), self._highest_steps)
            after = replace(
                after, rotor_steps=rotor, screw_steps=self._dragged(before.screw_steps, rotor)
            )
        return after, [self._one_step(after, at_s)]

    def true_steps(self, screw_steps: float) -> float:
        """Return where a pose's screw is, after what its coupler has slipped."""
        here, true = self._gripped_at_steps
        return true + self._grip * (screw_steps - here)

    def turns(self, screw_steps: RealArray) -> RealArray:
        """Return screw positions in turns, on the scale of the end stops."""
        turns = self._start_turns + screw_steps / self._motor.steps_per_turn
        return turns.clip(self._linkage.min_turns, self._linkage.max_turns)

    def resting_turns(self, pose: Pose) -> float:
        turns = self._start_turns + self.true_steps(pose.screw_steps) / self._motor.steps_per_turn
        return min(max(turns, self._linkage.min_turns), self._linkage.max_turns)

    def run(
        self,
        pose: Pose,
        coils: tuple[int, ...],
        count: int,
        start_s: float,
        interval_s: float,
        pause_s: float,
    ) -> tuple[Pose, list[Stretch]]:
        """Apply `count` patterns, going round `coils`; return the last pose and the screw's path.

        `pause_s` is how long the pattern before the first had lasted. The result is the same
        however a train is cut into calls.
        """
        fields, stride = _fields(coils, self._reversed, self._phase_steps)
        period = len(fields)
        if self._condition.stalled:
            return Pose(pose.rotor_steps, pose.screw_steps, fields[(count - 1) % period]), []
        on_beat = abs(pause_s - interval_s) <= _ROUNDING * interval_s
        if count == 1 and not on_beat:
            after = self._step(pose, fields[0], pause_s)
            moved = after.screw_steps != pose.screw_steps
            return after, [self._one_step(after, start_s)] if moved else []
        stretches: list[Stretch] = []
        trail: list[Pose] = []
        done = 0
        while done < count:
            at_s, left, field = start_s + done * interval_s, count - done, fields[done % period]
            elapsed_s = interval_s if done or on_beat else pause_s
            free = self._free_steps(pose, field, stride, interval_s, left) if done or on_beat else 0
            # A short glide would hide the cycle of a rotor that rattles against an end stop.
            if free > period or free == left:
                field = fields[(done + free - 1) % period]
                pose = self._glide(pose, field, stride, [(at_s, interval_s, free)], free, stretches)
                done += free
                trail.clear()
            elif len(trail) > period and (cycles := self._repeats(trail, left // period)):
                gain = pose.rotor_steps - trail[0].rotor_steps
                path = tuple(past.screw_steps + gain for past in trail)[1:]
                if gain or min(path) < max(path):
                    stretches.append(Stretch([(at_s, interval_s, cycles * period)], path, gain))
                shift = cycles * gain
                pose = pose.shifted(shift)
                done += cycles * period
                trail.clear()
            else:
                before, pose = pose, self._step(pose, field, elapsed_s)
                if pose.screw_steps != before.screw_steps:
                    stretches.append(Stretch([(at_s, interval_s, 1)], (pose.screw_steps,), 0.0))
                done += 1
                trail = [*trail[-period:], pose]
        return pose, self._as_gripped(stretches)

    def coast(
        self, pose: Pose, coils: tuple[int, ...], trains: list[Train], count: int
    ) -> tuple[Pose, list[Stretch]] | None:
        """Do as `run` would for each train in turn, if the rotor simply keeps in step with all.

        They have `count` patterns in all, at least two. None may begin sooner than its interval.
        """
        fields, stride = _fields(coils, self._reversed, self._phase_steps)
        shortest_s = min([interval_s for _, interval_s, _ in trains])
        can_start = not self._condition.stalled and self._motor.follows(stride / shortest_s, 0)
        if not can_start or self._free_steps(pose, fields[0], stride, shortest_s, count) < count:
            return None
        stretches: list[Stretch] = []
        last_field = fields[(count - 1) % len(fields)]
        pose = self._glide(pose, last_field, stride, trains, count, stretches)
        if trains[-1][2] == 1:  # One step has no pace but the time since the last.
            start_s, interval_s, length = trains[-2]
            pose.rotor_steps_per_s = stride / (trains[-1][0] - start_s - (length - 1) * interval_s)
        return pose, self._as_gripped(stretches)

    def _one_step(self, pose: Pose, at_s: float) -> Stretch:
        return Stretch([(at_s, 1.0, 1)], (self.true_steps(pose.screw_steps),), 0.0)

    def _as_gripped(self, stretches: list[Stretch]) -> list[Stretch]:
        if self._grip != 1 or self._gripped_at_steps != (0, 0):
            for stretch in stretches:
                stretch.path_steps = tuple(map(self.true_steps, stretch.path_steps))
                stretch.gain_steps *= self._grip
        return stretches

    def _step(self, pose: Pose, field: float | None, elapsed_s: float) -> Pose:
        rotor, screw = pose.rotor_steps, pose.screw_steps
        if field is None:
            return Pose(rotor, screw)
        last_field, rate, stalled_at = pose.motion
        demand = 0.0 if last_field is None else _shortest(field - last_field) / elapsed_s
        if self._motor.follows(demand, rate):
            origin, rate, stalled_at = rotor, demand, None
        else:
            origin = rotor if stalled_at is None else stalled_at
            rate, stalled_at = 0.0, origin
        aligned = field + CYCLE_STEPS * round((origin - field) / CYCLE_STEPS)
        if abs(aligned - origin) == CYCLE_STEPS / 2:  # Straight against the field: no torque.
            aligned = origin
        self._head_for(rotor, aligned)
        rotor = min(max(aligned, self._lowest_steps), self._highest_steps)
        rate = rate if rotor == aligned else 0.0
        return Pose(rotor, self._dragged(screw, rotor), field, rate, stalled_at)

    def _head_for(self, from_steps: float, to_steps: float) -> None:
        if self._grip and from_steps < to_steps >= self._highest_steps:
            self.reached_stop = True

    def _dragged(self, screw_steps: float, rotor_steps: float) -> float:
        if screw_steps < (pushed_steps := rotor_steps - self._ahead_steps):
            return pushed_steps
        pulled_steps = rotor_steps + self._behind_steps
        return pulled_steps if pulled_steps < screw_steps else screw_steps

    def _free_steps(
        self, pose: Pose, field: float | None, stride: float, interval_s: float, most: int
    ) -> int:
        """Return for how many patterns, from `field` on, the rotor simply keeps in step."""
        rotor, last_field, rate = pose.rotor_steps, pose.field_steps, pose.rotor_steps_per_s
        if not stride or last_field is None or field != (last_field + stride) % CYCLE_STEPS:
            return 0
        if (rotor - last_field) % CYCLE_STEPS or not self._motor.follows(stride / interval_s, rate):
            return 0
        stop = self._highest_steps if stride > 0 else self._lowest_steps
        room = (stop - rotor) / stride
        return most if room >= most else int(room)

    def _glide(
        self,
        pose: Pose,
        last_field: float | None,
        stride: float,
        trains: list[Train],
        count: int,
        stretches: list[Stretch],
    ) -> Pose:
        rotor = pose.rotor_steps + count * stride
        self._head_for(pose.rotor_steps, rotor)
        screw = self._dragged(pose.screw_steps, rotor)
        # The first steps only take up the backlash.
        if pushing := min(math.ceil((screw - pose.screw_steps) / stride), count):
            path = (screw - (pushing - 1) * stride,)
            stretches.append(Stretch(without_first(trains, count - pushing), path, stride))
        return Pose(rotor, screw, last_field, stride / trains[-1][1])

    def _repeats(self, trail: list[Pose], most: int) -> int:
        """Return how many more times the cycle in `trail` will happen just as it did."""
        first, last = trail[0], trail[-1]
        gain = last.rotor_steps - first.rotor_steps
        if (
            first.motion != last.motion
            or abs(last.screw_steps - first.screw_steps - gain) > _ROUNDING
        ):
            return 0
        if not gain:
            return most
        rotors = [pose.rotor_steps for pose in trail]
        if (
            gain % CYCLE_STEPS
            or min(rotors) == self._lowest_steps
            or max(rotors) == self._highest_steps
        ):
            return 0
        room = self._highest_steps - max(rotors) if gain > 0 else self._lowest_steps - min(rotors)
        return int(min(room / gain, most))


def _shortest(steps: float) -> float:
    """Return the shorter way round the electrical cycle."""
    return (steps + CYCLE_STEPS / 2) % CYCLE_STEPS - CYCLE_STEPS / 2


@lru_cache(maxsize=1024)
def _fields(
    coils: tuple[int, ...], reverse: bool, phase_steps: int
) -> tuple[tuple[float | None, ...], float]:
    """Return each pattern's field as this rotor sees it, and their spacing, or 0 if uneven."""
    sign = -1 if reverse else 1
    fields = tuple(
        None if field is None else (sign * field - phase_steps) % CYCLE_STEPS
        for field in map(field_steps, coils)
    )
    strides = {
        0.0 if before is None or after is None else _shortest(after - before)
        for before, after in zip(fields, fields[1:] + fields[:1], strict=True)
    }
    stride = strides.pop()
    return fields, 0.0 if strides or abs(stride) == CYCLE_STEPS / 2 else stride
