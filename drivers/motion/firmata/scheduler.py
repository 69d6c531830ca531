"""Runs one script for each motor board, side by side, in a way that replays exactly.

A script is a generator that writes to its line and then yields what it waits for. A wire log holds
the order of events exactly, but not every reading of the clock. So the scripts go in rounds with
one timer between them: the clock decides when a round ends, and never which script goes next.
"""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ...interfaces import Clock

_SHORTEST_NAP_S, _LONGEST_NAP_S = 0.002, 0.01
_MOST_READS = 4096  # A line that never falls silent must not hold a round open.
_Result = TypeVar("_Result")


@dataclass(slots=True)
class Wait:
    """Go on when `done()`, or after `for_s`."""

    done: Callable[[], bool]
    for_s: float


@dataclass(slots=True)
class Rest:
    """Go on when `done()`, at `until_s()`, or sooner: whenever another script does."""

    done: Callable[[], bool]
    until_s: Callable[[], float]
    nap_s: float = math.inf


Script = Generator[Wait | Rest, None, _Result]


class Listener(Protocol):
    def listen(self) -> bool:
        """Handle what has come, without waiting, and say whether anything had."""
        ...


_Line = TypeVar("_Line", bound=Listener)


def pause(duration_s: float) -> Script[None]:
    yield Wait(lambda: False, duration_s)


def run_together(scripts: Mapping[_Line, Script[None]], clock: Clock) -> None:
    waits: dict[_Line, Wait] = {}
    rests: dict[_Line, Rest] = {}
    due = list(scripts)
    while True:
        sent = not due
        for line in due:
            step = next(scripts[line], None)
            if isinstance(step, Wait):
                waits[line], sent = step, True
            elif step:
                rests[line] = step
        if rests:
            if not waits:
                _rest(rests, clock)
            due, rests = list(rests), {}
        elif not waits:
            return
        elif sent:
            due, waits = _wait(waits, clock)
        else:  # Only something sent marks the end of a round in a log.
            due, waits = list(waits), {}


def _wait(waits: dict[_Line, Wait], clock: Clock) -> tuple[list[_Line], dict[_Line, Wait]]:
    """Wait for one round. Return the lines whose wait is over, and what is left of the others."""
    round_s = min([wait.for_s for wait in waits.values()])
    until_s, nap_s = clock.now_s + round_s, min(max(round_s / 5, _SHORTEST_NAP_S), _LONGEST_NAP_S)
    lines = list(waits)
    for _ in range(_MOST_READS):
        for wait in waits.values():
            if not wait.done():
                break
        else:
            return list(waits), {}
        if not _listen(lines, clock, until_s, nap_s):
            break
    left = {
        line: Wait(wait.done, wait.for_s - round_s)
        for line, wait in waits.items()
        if wait.for_s > round_s and not wait.done()
    }
    return [line for line in waits if line not in left], left


def _rest(rests: dict[_Line, Rest], clock: Clock) -> None:
    lines, nap_s = list(rests), max(min([rest.nap_s for rest in rests.values()]), _SHORTEST_NAP_S)
    for _ in range(_MOST_READS):
        end_s = math.inf
        for rest in rests.values():
            if rest.done():
                return
            if (until_s := rest.until_s()) < end_s:
                end_s = until_s
        if not _listen(lines, clock, end_s, nap_s):
            return


def _listen(lines: list[_Line], clock: Clock, end_s: float, nap_s: float) -> bool:
    """Wait until one line has heard something, and say whether that was by `end_s`."""
    while True:
        looked_s = clock.now_s  # Before the look, in case this program is held up after it.
        for line in lines:
            if line.listen():
                lines.remove(line)  # The others are likelier to be next.
                lines.append(line)
                return True
        if looked_s >= end_s:
            return False
        left_s = end_s - clock.now_s
        clock.sleep(nap_s if left_s > nap_s else left_s if left_s > 1e-9 else 1e-9)
