"""How far to turn each screw in one move: towards the goal, but only as far as is surely safe."""

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import RealArray
from .screw_model import ScrewModel

# In Ω: a quarter of the bandwidth. A rod may lie little further in than the tuned position.
_MOST_OVERSHOOT_INWARDS = 0.5
_FIRST_TURNS = 1.5
_TRUSTED_RANGES = 4
_SHARES_OF_ROOM = np.linspace(0, 1, 17)[:, None] ** 3


def safe_turns(
    screws: ScrewModel, changes: RealArray, chosen: NDArray[np.bool_], room_turns: RealArray
) -> RealArray:
    """Return turns towards these changes of the chosen entries. `room_turns` is out and in.

    Two things limit a step. Should the slope be steeper than it seems, by one to two deviations,
    the entry must end no further past its goal than it began short, and inwards less than that.
    And a law is trusted for four times the range that has shown it. A range may only double if it
    has shown nothing, or if the screw seems shallow: its law may steepen without warning.
    """
    shown, explored_turns, may_steepen = screws.shown(), screws.explored_turns, screws.may_steepen
    laws, trusted = screws.laws, shown & ~may_steepen
    ranges = np.where(trusted, _TRUSTED_RANGES, 1)
    deviations = np.where(trusted & (explored_turns > 0), 1, np.where(shown | may_steepen, 2, 1.5))
    furthest_turns = np.maximum(ranges * explored_turns, _FIRST_TURNS)
    furthest_turns[shown & laws.experienced] = np.inf
    room_turns = np.clip(room_turns, -furthest_turns, furthest_turns)

    mixing, free, turns = laws.mixing(), chosen.copy(), np.zeros(len(changes))
    # Couplings go first, so that the resonators can make up for the pulls that will really come.
    for group in (chosen & ~laws.resonators, chosen & laws.resonators):
        needed = np.zeros(len(changes))
        left = changes - mixing @ screws.reach(turns) if turns.any() else changes
        needed[free] = np.linalg.solve(mixing[np.ix_(free, free)], left[free])
        clockwise, sizes = needed * screws.levers * laws.drawn > 0, np.abs(needed)
        inwards = clockwise == (laws.senses > 0)
        allowed = sizes + np.where(inwards, np.minimum(sizes, _MOST_OVERSHOOT_INWARDS), sizes)
        tried = _SHARES_OF_ROOM * np.where(clockwise, room_turns[1], room_turns[0])
        effects, sigma = screws.effects_of(tried)
        made = np.abs(effects)
        most = np.maximum.accumulate(made * np.exp(deviations * sigma))
        for j in np.flatnonzero(group):
            path = tried[:, j]
            options = np.interp(sizes[j], made[:, j], path), np.interp(allowed[j], most[:, j], path)
            turns[j] = min(options, key=abs)
        free &= ~group
    return turns
