"""How the firmware's main loop slows the motors down.

The loop polls each running motor in turn. A step that falls due waits for its poll, and the next
interval counts from then, so every interval is a little long. A motor also gets at most one step
a pass, and passes grow with the steps in them, which caps the board near 4000 steps a second.
The constants are fitted to timings of the real firmware on an emulated 16 MHz ATmega2560.
"""

from dataclasses import dataclass
from functools import lru_cache

_EMPTY_PASS_S = 39e-6
_STEP_S = 244e-6
_WAIT_PER_MOTOR_S = 20e-6


@dataclass(frozen=True, slots=True)
class Load:
    wait_s: float
    pass_s: float

    def stretch_s(self, interval_s: float) -> float:
        """Return the time between steps that are meant to be `interval_s` apart."""
        waited_s = interval_s + self.wait_s
        return waited_s if waited_s > self.pass_s else self.pass_s


@lru_cache(maxsize=256)
def loop_load(intervals_s: tuple[float, ...]) -> Load:
    """Return the load of motors whose shortest intervals are these."""
    wait_s = _WAIT_PER_MOTOR_S * len(intervals_s)
    paced_s = sorted(interval_s + wait_s for interval_s in intervals_s)
    fixed_s = _EMPTY_PASS_S
    # Each motor either steps in every pass or takes a share of the time. Try the fastest first.
    while paced_s:
        spare = 1 - sum(_STEP_S / interval_s for interval_s in paced_s)
        if fixed_s <= spare * paced_s[0]:
            return Load(wait_s, fixed_s / spare)
        del paced_s[0]
        fixed_s += _STEP_S
    return Load(wait_s, fixed_s)
