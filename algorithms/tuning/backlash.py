"""Moves that leave backlash out of the result."""

from collections.abc import Mapping

from ...drivers.errors import PositionLostError
from ...drivers.interfaces import Screws

# More than any backlash expected: 11°, or 64 steps of a 28BYJ-48, which has up to about 40.
_TAKE_UP_TURNS = 1 / 32
_MOST_TAKE_UP_TURNS = 1 / 4


class OneSidedApproach:
    """Ends every motor's move the same way round, so that its backlash is always taken up alike."""

    def __init__(self, screws: Screws, take_up_turns: Mapping[str, float] | None = None) -> None:
        self._screws = screws
        self.take_up_turns = {n: (take_up_turns or {}).get(n, _TAKE_UP_TURNS) for n in screws}
        self._seated = {name for name in screws if not screws[name].motorised}
        self.limited: list[str] = []
        """Screws that the last move wanted beyond their limits."""

    def allow_more_backlash(self, name: str) -> None:
        self.take_up_turns[name] = min(2 * self.take_up_turns[name], _MOST_TAKE_UP_TURNS)
        if self._screws[name].motorised:
            self._seated.discard(name)

    def move_to(self, wanted_turns: Mapping[str, float], *, seat: bool = False) -> dict[str, float]:
        """Return how far each screw may have ended from where its count says, rms.

        With `seat`, take up the backlash even of a screw that is there already.
        """
        backed_off, targets, self.limited = {}, {}, []
        play_turns = dict.fromkeys(wanted_turns, 0.0)
        for name, wanted in wanted_turns.items():
            screw, take_up = self._screws[name], self.take_up_turns[name]
            low, high = screw.limits_turns
            low, high = low + screw.step_turns, high - screw.step_turns
            target = min(max(wanted, low + take_up), high)
            if target != wanted:
                self.limited.append(name)
            turns = target - screw.position_turns
            if target < low or (abs(turns) < 0.6 * screw.step_turns and not seat):
                continue
            targets[name] = target
            if missed := getattr(screw, "play_turns", 0):  # Its driver takes up the play itself.
                play_turns[name] = 2 * screw.step_turns + missed
                continue
            # A screw's first move crosses an unknown part of its backlash.
            play_turns[name] = 2 * screw.step_turns + (name not in self._seated) * take_up / 3
            if screw.motorised and turns < (0 if name in self._seated else take_up):
                backed_off[name] = max(target - take_up, low)
        # The other motors start during the back-off, so that the long moves overlap.
        motorised = {name: to for name, to in targets.items() if self._screws[name].motorised}
        lost = self._move(motorised | backed_off) if backed_off else {}
        lost |= self._move(targets)
        self._seated.update(targets)
        self._seated.difference_update(lost)
        return play_turns | lost

    def _move(self, targets: Mapping[str, float]) -> dict[str, float]:
        """Return the doubt in each screw whose move was cut off. The next sweep will show more."""
        screws = self._screws
        turns = {name: abs(to - screws[name].position_turns) for name, to in targets.items()}
        limits = {name: screws[name].limits_turns for name in targets}
        try:
            screws.move_to(
                {n: min(max(targets[n], low), high) for n, (low, high) in limits.items()}
            )
        except PositionLostError as error:
            cut_off = [
                n
                for n, to in targets.items()
                if abs(to - screws[n].position_turns) > screws[n].step_turns
            ]
            return {
                n: self.take_up_turns[n] + turns.get(n, 0) / 3 * (n in error.screws)
                for n in (*cut_off, *error.screws)
            }
        return {}
