"""Named screws, turned by motor or by hand, and kept within their travel."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from ..errors import NoOperatorError, SettingError, TravelError
from ..interfaces import Clock
from ..operator import HAND_STEPS_PER_TURN, Operator, ask_operator
from .motors import MOST_STEPS, Motors
from .positions import Position

_ROUNDING_STEPS = 1e-6


@dataclass(frozen=True)
class ScrewSetup:
    """`steps_per_turn` and `reversed` matter only if the screw has a motor."""

    limits_turns: tuple[float, float]
    steps_per_turn: float = 2048.0
    reversed: bool = False
    start: Position = Position()  # noqa: RUF009

    def __post_init__(self) -> None:
        if not 0 < self.steps_per_turn < math.inf:
            raise SettingError(f"steps_per_turn must be positive, not {self.steps_per_turn}")


class _Screw:
    """See `Screw`. Its steps count from where it stood when the bench was opened."""

    def __init__(self, screws: "ScrewSet", name: str, setup: ScrewSetup, motors: Motors) -> None:
        motorised = name in motors
        self._screws = screws
        self._motors = motors
        self._name = name
        self._setup = setup
        self._steps_per_turn = setup.steps_per_turn if motorised else HAND_STEPS_PER_TURN
        self.motorised = motorised
        self.sign = -1 if setup.reversed else 1
        self.steps = 0
        self.travelled_steps = 0
        self.doubt_turns = setup.start.doubt_turns

    def __repr__(self) -> str:
        return f"<screw {self._name} at {self.position_turns:+.4f} turns>"

    @property
    def position_turns(self) -> float:
        return self._turns_at(self.steps)

    @property
    def limits_turns(self) -> tuple[float, float]:
        low_turns, high_turns = self._setup.limits_turns
        return low_turns + self.doubt_turns, high_turns - self.doubt_turns

    @property
    def step_turns(self) -> float:
        return 1 / self._steps_per_turn

    @property
    def visit_s(self) -> float:
        return self._motors.visit_s(self._name) if self.motorised else 0.0

    @property
    def play_turns(self) -> float:
        return self._motors.play_turns(self._name) if self.motorised else 0.0

    def turn(self, turns: float) -> None:
        self._screws.turn({self._name: turns})

    def arrive(self, steps: int) -> None:
        self.travelled_steps += abs(steps - self.steps)
        self.steps = steps

    def between_here_and(self, steps: int) -> Position:
        half_turns = abs(steps - self.steps) / 2 * self.step_turns
        return Position(self._turns_at((steps + self.steps) / 2), self.doubt_turns + half_turns)

    def target(self, turns: float) -> int:
        """Return the step that is nearest to `turns` from here, if the limits allow going there."""
        if not math.isfinite(turns):
            raise SettingError(f"screw {self._name} cannot be moved by or to {turns} turns")
        (low_turns, high_turns), start_turns = self.limits_turns, self._setup.start.turns
        low = max((low_turns - start_turns) * self._steps_per_turn, -MOST_STEPS) - _ROUNDING_STEPS
        high = min((high_turns - start_turns) * self._steps_per_turn, MOST_STEPS) + _ROUNDING_STEPS
        steps = float(turns) * self._steps_per_turn
        if abs(steps) < _ROUNDING_STEPS:
            return self.steps
        if not (low <= self.steps + steps <= high and math.ceil(low) <= high):
            doubt = f", narrowed by a doubt of {self.doubt_turns:.4f}" * bool(self.doubt_turns)
            raise TravelError(
                f"screw {self._name} would go to {self.position_turns + turns:g} turns, past its "
                f"limits of {self._turns_at(low):.4f} to {self._turns_at(high):.4f}{doubt}"
            )
        # A limit may lie between two steps; rounding must not carry the screw over it.
        return min(max(self.steps + round(steps), math.ceil(low)), math.floor(high))

    def _turns_at(self, steps: float) -> float:
        return self._setup.start.turns + steps / self._steps_per_turn


class ScrewSet(Mapping[str, _Screw]):
    """See `Screws`. The operator turns those that `motors` lacks.

    `save` gets every position at the start, and before and after each move.
    """

    def __init__(
        self,
        setups: Mapping[str, ScrewSetup],
        motors: Motors,
        clock: Clock,
        operator: Operator = ask_operator,
        save: Callable[[dict[str, Position]], None] | None = None,
    ) -> None:
        self._motors = motors
        self._clock = clock
        self._operator = operator
        self._save = save
        self._moving_s = 0.0
        self._screws = {n: _Screw(self, n, setup, motors) for n, setup in setups.items()}
        self._write_down({})

    def __getitem__(self, name: str) -> _Screw:
        if name not in self._screws:
            raise KeyError(f"no screw named {name!r}; there are: {', '.join(self._screws)}")
        return self._screws[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._screws)

    def __len__(self) -> int:
        return len(self._screws)

    @property
    def positions_turns(self) -> dict[str, float]:
        return {name: screw.position_turns for name, screw in self._screws.items()}

    @property
    def doubt_turns(self) -> dict[str, float]:
        return {name: s.doubt_turns for name, s in self._screws.items() if s.doubt_turns}

    @property
    def moving_s(self) -> float:
        return self._moving_s

    @property
    def travelled_turns(self) -> dict[str, float]:
        return {name: s.travelled_steps * s.step_turns for name, s in self._screws.items()}

    def move_to(self, positions_turns: Mapping[str, float]) -> None:
        self.turn({name: to - self[name].position_turns for name, to in positions_turns.items()})

    def turn(self, turns: Mapping[str, float]) -> None:
        by_motor, by_hand = {}, {}
        for name, by in turns.items():
            if (target := (screw := self[name]).target(by)) != screw.steps:
                (by_motor if screw.motorised else by_hand)[name] = target
        for chosen, carry_out in ((by_motor, self._by_motor), (by_hand, self._by_hand)):
            if chosen:
                self._write_down(chosen)
                started_s = self._clock.now_s
                try:
                    carry_out(chosen)
                finally:
                    self._moving_s += self._clock.now_s - started_s
                    self._write_down({})

    def set_up_again(self, names: Iterable[str]) -> bool:
        again = [n for n in names if self[n].motorised and self._motors.set_up_again(n)]
        for name in again:
            self[name].steps = self._counted(name)
        self._write_down({})
        return bool(again)

    def _by_motor(self, targets: Mapping[str, int]) -> None:
        motors = self._motors
        try:
            motors.move({name: self[name].sign * target for name, target in targets.items()})
        except BaseException as error:
            _note_doubt(error, [n for n in self if n in motors and motors.doubt_steps(n)])
            raise
        finally:
            # A damaged command may have moved a screw that was not asked for.
            for name, screw in self._screws.items():
                if screw.motorised:
                    screw.arrive(self._counted(name))

    def _counted(self, name: str) -> int:
        """Return where a screw's motor puts it, and add any new doubt of that to its own."""
        screw = self._screws[name]
        screw.doubt_turns += self._motors.doubt_steps(name) * screw.step_turns
        return screw.sign * self._motors.count(name)

    def _by_hand(self, targets: Mapping[str, int]) -> None:
        try:
            self._operator(
                {n: (to - self[n].steps) * self[n].step_turns for n, to in targets.items()}
            )
        except NoOperatorError:
            raise
        except BaseException as error:
            self._doubt(targets, error)
            raise
        for name, target in targets.items():
            self[name].arrive(target)

    def _doubt(self, targets: Mapping[str, int], error: BaseException) -> None:
        """Put these screws halfway to their targets, give or take half the move."""
        for name, target in targets.items():
            screw = self[name]
            halfway = (screw.steps + target) // 2
            screw.doubt_turns += math.ceil(abs(target - screw.steps) / 2) * screw.step_turns
            screw.arrive(halfway)
        _note_doubt(error, targets)

    def _write_down(self, targets: Mapping[str, int]) -> None:
        if self._save:
            self._save({n: s.between_here_and(targets.get(n, s.steps)) for n, s in self.items()})


def _note_doubt(error: BaseException, names: Collection[str]) -> None:
    if names:
        error.add_note(f"The positions of these screws are uncertain: {', '.join(names)}")
