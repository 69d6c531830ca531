"""When one motor steps.

Speed follows the ramp of Austin, "Generate stepper-motor speed profiles in real time" (2005), as
in the AccelStepper library: the first interval is 0.676·√(2/a), and step n of a ramp scales it by
(4n − 1)/(4n + 1). A negative n runs the same series backwards, which is braking. The next interval
is chosen after every step and after every command.

The steps to come are planned as legs of equal intervals, so a cruise of any length is one leg.
Legs hold the intervals that the firmware aims for; the main loop's load is added as they are run.
That load changes whenever another motor starts or stops. So steps are counted in trains of one pace
each, and several trains go to the pins together.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

from ...models.screw_path import Train
from .load import Load
from .pins import Pins
from .winding import Winding

_NO_RAMP_STEPS_PER_S2 = 1e6  # What the firmware uses when acceleration is "off".
_PLANNED_LEGS = 256
_HELD_TRAINS = 32


@dataclass(slots=True)
class _Motion:
    position: int = 0
    direction: int = 1
    ramp_step: int = 0
    interval_s: float = 0.0
    """Until the next step; 0 at rest."""


@dataclass(slots=True)
class _Leg:
    steps: int
    interval_s: float
    after: _Motion


class Stepper:
    """Call `advance` up to the present before anything else, and `turn` too unless it is a move."""

    def __init__(self, pins: Pins, winding: Winding) -> None:
        self._pins = pins
        self._winding = winding
        self._motion = _Motion()
        self._target = 0
        self._acceleration = _NO_RAMP_STEPS_PER_S2
        self._legs: deque[_Leg] = deque()
        self._trains: list[Train] = []
        self._trains_from = (0, 1)  # A position and a direction.
        self._stepped_s = -math.inf
        self._paced = False
        self.top_interval_s = 1.0
        self.ready_s = 0.0
        """No step is taken before this time."""

    @property
    def position(self) -> int:
        return self._motion.position

    @property
    def arrived(self) -> bool:
        motion = self._motion
        return motion.position == self._target and (self._paced or not motion.interval_s)

    @property
    def cruise_interval_s(self) -> float:
        return self._motion.interval_s if self._paced else self.top_interval_s

    def move_to(self, target: int) -> None:
        self._paced = False
        self._legs.clear()
        if target != self._target:
            self._target = target
            self._revise(self._motion.ramp_step)

    def pace_to(self, target: int, duration_s: float) -> None:
        """Go to `target` in about this time, at one speed."""
        self.move_to(target)
        self._paced = True
        if distance := target - self.position:
            self._motion.direction = 1 if distance > 0 else -1
            self._motion.interval_s = duration_s / abs(distance)

    def aim_to_stop(self) -> None:
        """Set the target to where braking would end. The speed is kept for the next move."""
        motion = self._motion
        if 0 < motion.interval_s < math.inf:
            self.move_to(motion.position + motion.direction * (self._braking_steps(motion) + 1))

    def zero(self) -> None:
        self._motion, self._target = _Motion(), 0
        self._legs.clear()

    def switch_off(self, at_s: float) -> None:
        self._pins.write(self._winding.pins, self._winding.off, at_s)
        self._pins.drive(self._winding.enable, self._winding.enable_off, at_s)

    def switch_on(self, at_s: float) -> None:
        """Set the enable pin, if there is one. A move does not."""
        winding = self._winding
        self._pins.drive(winding.enable, winding.enable ^ winding.enable_off, at_s)

    def set_top_speed(self, steps_per_s: float) -> None:
        interval_s = 1 / abs(steps_per_s) if steps_per_s else math.inf
        if interval_s != self.top_interval_s:
            self.top_interval_s = interval_s
            self._legs.clear()
            if self._motion.ramp_step > 0 or self._motion.interval_s == math.inf:
                self._revise(self._braking_steps(self._motion))

    def set_acceleration(self, steps_per_s2: float) -> None:
        before, self._acceleration = self._acceleration, abs(steps_per_s2) or _NO_RAMP_STEPS_PER_S2
        if before != self._acceleration:
            self._revise(int(self._motion.ramp_step * before / self._acceleration))

    def advance(self, now_s: float, load: Load) -> None:
        """Take the steps that are due by `now_s`."""
        legs = self._legs
        while legs or self._plan():
            leg, motion = legs[0], self._motion
            interval_s = load.stretch_s(leg.interval_s)
            if (start_s := self._stepped_s + interval_s) < self.ready_s:
                start_s = self.ready_s
            if start_s > now_s:
                return
            if not 0 < len(self._trains) < _HELD_TRAINS or motion.direction != self._trains_from[1]:
                self.turn()
                self._trains_from = motion.position, motion.direction
            if (due := int((now_s - start_s) / interval_s) + 1) > leg.steps:
                due = leg.steps
            self._trains.append((start_s, interval_s, due))
            self._stepped_s = start_s + (due - 1) * interval_s
            if due < leg.steps:
                leg.steps -= due
                motion.position += due * motion.direction
                motion.ramp_step += 0 if self._paced else due
                return
            self._motion = legs.popleft().after

    def turn(self) -> None:
        """Put the steps that have been taken on the pins."""
        if not (trains := self._trains):
            return
        self._trains, winding, (position, direction) = [], self._winding, self._trains_from
        if winding.pulsed:
            self._pins.write(winding.pins, winding.levels[direction < 0], trains[0][0])
            for train in trains:
                self._pins.pulse(winding.pulsed, *train)
        else:
            levels = winding.levels_from(position + direction, direction)
            self._pins.play(winding.pins, levels, trains, abs(self._motion.position - position))

    def position_by(self, now_s: float, load: Load) -> int:
        """Return the count at this time. The steps of a cruise are left to be taken in bulk."""
        if self._legs:
            leg, motion = self._legs[0], self._motion
            interval_s = load.stretch_s(leg.interval_s)
            if (start_s := self._stepped_s + interval_s) < self.ready_s:
                start_s = self.ready_s
            if (made := (now_s - start_s) // interval_s + 1) < leg.steps:
                return motion.position + int(made if made > 0 else 0) * motion.direction
        self.advance(now_s, load)
        return self.position

    def planned_until_s(self, load: Load) -> float:
        """Return the time of the last step planned. No move arrives sooner."""
        if not (self._legs or self._plan()):
            return self._stepped_s if self.arrived else math.inf
        end_s, aimed_s, interval_s = self._stepped_s, 0.0, 0.0
        for leg in self._legs:
            if leg.interval_s != aimed_s:
                interval_s = load.stretch_s(aimed_s := leg.interval_s)
            if end_s + interval_s < self.ready_s:
                end_s = self.ready_s - interval_s
            end_s += leg.steps * interval_s
        return end_s

    def _revise(self, ramp_step: int) -> None:
        self._motion = self._next(self._motion, self._motion.position, ramp_step)
        self._legs.clear()

    def _plan(self) -> bool:
        """Work out the next legs, and say whether there are any."""
        motion, legs = self._motion, self._legs
        while 0 < (interval_s := motion.interval_s) < math.inf and len(legs) < _PLANNED_LEGS:
            ahead = (self._target - motion.position) * motion.direction
            if self._paced:
                if ahead > 0:
                    legs.append(_Leg(ahead, interval_s, replace(motion, position=self._target)))
                break
            cruising = motion.ramp_step > 0 and interval_s == self.top_interval_s
            steps = max(ahead - self._braking_steps(motion), 1) if cruising else 1
            position = motion.position + steps * motion.direction
            motion = self._next(motion, position, motion.ramp_step + steps - 1)
            legs.append(_Leg(steps, interval_s, motion))
        return bool(legs)

    def _braking_steps(self, motion: _Motion) -> int:
        if not motion.interval_s:
            return 0
        # Rounding must not turn exactly 125 steps into 124.
        return int(motion.interval_s**-2 / (2 * self._acceleration) + 1e-9)

    def _next(self, motion: _Motion, position: int, n: int) -> _Motion:
        """Choose the interval and direction of the next step, from here at step `n` of a ramp."""
        direction, interval_s = motion.direction, motion.interval_s
        distance = self._target - position
        braking = self._braking_steps(motion)
        if distance == 0 and braking <= 1:
            return _Motion(position, direction)
        if distance:
            has_room = distance * direction > braking
            if n > 0 and not has_room:
                n = -braking
            elif n < 0 and has_room:
                n = -n
        if n == 0:
            first_s = 0.676 * math.sqrt(2 / self._acceleration)
            return _Motion(position, 1 if distance > 0 else -1, 1, first_s)
        interval_s = max(interval_s * (4 * n - 1) / (4 * n + 1), self.top_interval_s)
        return _Motion(position, direction, n + 1, interval_s)
