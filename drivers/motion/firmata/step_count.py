"""What the driver knows of one motor, and whether a count that it hears fits. No I/O."""

import math
from dataclasses import dataclass

from .codec import Count

CYCLE_STEPS = 4
OVERDUE_STEPS = 6
POLL_S = 0.25
_PHASE_STEPS = 3  # How far a rotor of unknown phase may be off after its next move.
_TRIAL_STEPS = 16  # Enough to tell a speed by.
_MOST_MISHAPS = 3
_CLOCK_MARGIN = 1.05
_LEAST_PACE = 0.8  # Of the set speed. The firmware's main loop costs ten motors 6 %.
_DRIFT = 0.02  # Assumed, between motors that one loop steps at one speed.


@dataclass
class Pace:
    """How fast a board's motors go."""

    step_s: float
    """At the set speed. No step comes sooner."""
    slow_step_s: float
    """With all its motors running."""
    trusted: bool = True
    """Whether the board keeps time with our clock."""

    def steps_in(self, duration_s: float) -> int:
        return int(duration_s / self.step_s * _CLOCK_MARGIN) + 2 if duration_s > 0 else 2

    def most_steps(self, duration_s: float) -> float:
        return self.steps_in(duration_s) if self.trusted and duration_s < math.inf else math.inf


class Odometer:
    """The steps that some motors at one pace have made, as the last two counts of any showed."""

    def __init__(self, at_s: float) -> None:
        self.marks = (0, at_s), (0, at_s)

    @property
    def drift_steps(self) -> int:
        """How far one of them may be from that. They are not read at the same instant either."""
        return int(self.marks[-1][0] * _DRIFT) + 2


class Track:
    """Counts are the board's. They start again from 0 at `base` whenever the board is set up."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self.base = 0
        self.doubt_steps = 0
        """How far off `position` may have become, since this was last set to 0."""
        self._begin_again()

    def _begin_again(self) -> None:
        self.count = self._origin = self._target = 0
        self.running = False
        self.misses = 0
        """Questions in a row that got no answer. Each may have arrived as some command."""
        self.lost = False
        """Whether the motor has to be configured again."""
        self.off_pace = False
        """Whether its speed or acceleration seems to have been changed."""
        self.speed_seen = False
        self._close_looks = self._mishaps = 0
        self._started_s = self._changed_s = self._asked_s = 0.0
        self._arrived_s = math.inf
        self._marks = [(0, 0.0)]  # The last two counts in a move, each with a time before it.
        self._followed: tuple[Odometer, int] | None = None  # With the steps made before it began.

    @property
    def position(self) -> int:
        return self.base + self.count

    @property
    def sure(self) -> bool:
        """Whether every message to this motor is known to have arrived as what it was."""
        return not (self.misses or (self.running and self.count == self._origin))

    @property
    def left_steps(self) -> int:
        return abs(self._target - self.count)

    @property
    def cruising(self) -> bool:
        """Whether its last two counts show it at its set speed."""
        (before, before_s), (count, at_s) = self._marks[0], self._marks[-1]
        least_steps = _LEAST_PACE * (at_s - before_s) / self._pace.slow_step_s
        return abs(count - before) >= max(least_steps, 2 * _TRIAL_STEPS) and self.left_steps > 0

    def follow(self, odometer: Odometer) -> None:
        """From its last count on, go by the odometer, for as long as that is the later news."""
        self._followed = odometer, abs(self.count - self._origin)

    def start(self, target: int, now_s: float, logged_s: float) -> None:
        """`logged_s` is a moment ago, and is the same in a replay."""
        self._origin, self._target = self.count, target
        self._started_s = self._changed_s = self._asked_s = now_s
        self._arrived_s, self._marks = math.inf, [(self.count, logged_s)]
        self.running, self._followed = True, None

    def due_s(self) -> float:
        """Return when to ask for the count, if nothing is heard before."""
        if self.misses:
            return -math.inf
        if not self.running:
            return math.inf
        steps = self.left_steps + OVERDUE_STEPS
        if self._close_looks or not self.sure:
            steps = 3
        elif not self.speed_seen:
            steps = min(steps, _TRIAL_STEPS)
        return self._asked_s + min(steps * self._pace.step_s, POLL_S)

    def hear(self, reply: Count, asked_s: float, heard_s: float) -> bool:
        """Take a count in if it fits what the motor was told, and say whether it does."""
        steps, halted = reply.steps, reply.halted
        count, target, missed = self.count, self._target, self.misses
        if not halted:
            self.misses = 0
        if not self.running:
            return steps == count
        if not _between(steps, count, target) or (missed and not steps):
            return False
        if steps == target:
            self._arrived_s = min(self._arrived_s, heard_s)
        elif halted:
            return False
        made = abs(steps - self._origin)
        if self._pace.trusted and made > self._pace.steps_in(heard_s - self._started_s):
            return False
        self._asked_s = asked_s
        if missed or self._close_looks:
            self._close_looks = 2 if missed else self._close_looks - 1
        self.speed_seen = self.speed_seen or made >= _TRIAL_STEPS / 2
        if halted:
            self.count, self.running, self._mishaps = steps, False, 0
        elif steps != count:
            self.count, self._changed_s = steps, heard_s
            self._marks = [self._marks[-1], (steps, asked_s)]
        elif asked_s - self._changed_s > self._patience_s():
            if steps != target:
                self._note_mishap(crawled=steps != self._origin)
            return False
        return True

    def settle(self, steps: int, by_s: float, sure_s: float) -> None:
        """Take in the count of a motor that has been stopped, which several answers agree on.

        It stood still by `by_s`. Since `sure_s` a damaged command may have driven it, zeroed its
        count, or made it so fast that its rotor stalled.
        """
        stray_steps = self._pace.most_steps(by_s - sure_s)
        low, high = self._span(by_s)
        origin, target = (self._origin, self._target) if self.running else (self.count, self.count)
        if self.running:
            ran_s = min(by_s, self._arrived_s) - self._started_s
            too_far = abs(steps - origin) > self._pace.most_steps(ran_s)
        else:
            too_far = abs(steps - origin) > stray_steps
        if not steps and self.count:
            went_there = low - stray_steps <= 0 <= high + stray_steps
            self._blur(low, high, *[0] * went_there)
        elif too_far:
            self._blur(origin, steps, *[origin + steps] * (not _between(steps, origin, target)))
        else:
            if not _between(steps, origin, target):
                self._note_mishap()
            self.count, self.running, self.misses = steps, False, 0

    def lose_count(self, by_s: float, stray_steps: int = 0) -> None:
        """Note that the board forgot this motor at some time up to `by_s`."""
        low, high = self._span(by_s)
        self._blur(low - stray_steps, high + stray_steps)

    def distrust(self) -> None:
        """Note that the motor may have made any share of the steps since it was configured."""
        self.doubt_steps = 0
        self._blur(0, self.count)

    def rebase(self) -> None:
        """Count from here, as the board is about to."""
        self.base = self.position
        self._begin_again()

    def _note_mishap(self, *, crawled: bool = False) -> None:
        """A damaged move explains a motor that strays or does not start, if that happens once."""
        self._mishaps += 1
        self.off_pace |= crawled or self._mishaps > 1
        self.lost |= self._mishaps > _MOST_MISHAPS

    def _blur(self, *counts: int) -> None:
        """Put it in the middle of the counts that it may have."""
        low, high = min(counts), max(counts)
        self.count, self.running, self.lost = (low + high) // 2, False, True
        if high > low:
            self.doubt_steps += high - self.count + _PHASE_STEPS

    def _span(self, by_s: float) -> tuple[int, int]:
        """Return the lowest and highest count that it can have reached, if it did as told."""
        if not self.running:
            return self.count, self.count
        way, length = (1 if self._target > self._origin else -1), abs(self._target - self._origin)
        marks, drift = [(abs(count - self._origin), at_s) for count, at_s in self._marks], 0
        if self._followed and self._followed[0].marks[-1][1] > marks[-1][1]:
            odometer, earlier = self._followed
            marks = [(earlier + steps, at_s) for steps, at_s in odometer.marks]
            drift = odometer.drift_steps
        # Either of the last two counts may have been damaged, so each checks the other.
        most = max(made + self._pace.most_steps(by_s - at_s) for made, at_s in marks) + drift
        (before, before_s), (made, made_s) = marks[0], marks[-1]
        least = min(made, before + self._pace.most_steps(made_s - before_s)) - drift
        ends = [self._origin + way * int(min(steps, length)) for steps in (least, most)]
        return min(ends), max(ends)

    def _patience_s(self) -> float:
        """A first step comes at once."""
        return (1.5 if self.count == self._origin else 8) * self._pace.slow_step_s + 0.002


def _between(value: int, one: int, other: int) -> bool:
    return one <= value <= other or other <= value <= one
