"""What goes wrong between a host and an instrument: delay, lost and changed bytes, and outages.

Every fault sees a message as it was sent and only marks it, so what one does never depends on which
others are on.

Each fault has a random stream for each link and direction. No message overtakes another. On HiSLIP
and VXI-11 the faults act on the SCPI bytes, and leave the protocol's framing whole.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..schedule import Schedule


@dataclass(slots=True)
class Damage:
    """What is to happen to one message."""

    size: int
    kept: int
    delay_s: float = 0.0
    lost: set[int] = field(default_factory=set)
    flips: list[tuple[int, int]] = field(default_factory=list)
    """Places, each with the mask of the bit that changes."""

    def done_to(self, data: bytes) -> bytes:
        if self.kept == self.size and not self.lost and not self.flips:
            return data
        values = np.frombuffer(data, np.uint8).copy()
        for place, mask in self.flips:
            values[place] ^= mask
        return np.delete(values[: self.kept], [at for at in self.lost if at < self.kept]).tobytes()


Fault = Callable[[Damage], None]


class Direction:
    """The faults on one way of a link."""

    def __init__(self) -> None:
        self._faults: list[tuple[Schedule, Fault]] = []

    def add(self, schedule: Schedule, fault: Fault) -> None:
        self._faults.append((schedule, fault))

    def carry(self, data: bytes) -> tuple[bytes, float]:
        """Return what arrives of a message that is sent now, and by how many seconds it is late."""
        if not self._faults:
            return data, 0.0
        damage = Damage(len(data), len(data))
        for schedule, fault in self._faults:
            if schedule.active:
                fault(damage)
        return damage.done_to(data), damage.delay_s


class LinkFaults:
    """The state of the cable to one instrument or board, which all its clients share."""

    def __init__(self) -> None:
        self.commands = Direction()
        self.replies = Direction()
        self.cuts = 0
        """How often it has gone down. A handle that was opened before the last time is dead."""
        self.on_cut: list[Callable[[], None]] = []
        self.down = False
        self._outages = 0

    def cut(self) -> None:
        self._outages += 1
        self.down = True
        self.cuts += 1
        for action in self.on_cut:
            action()

    def mend(self) -> None:
        self._outages -= 1
        self.down = self._outages > 0


def latency(stream: np.random.Generator, delay_s: float, jitter_s: float) -> Fault:
    def act(damage: Damage) -> None:
        damage.delay_s += delay_s + jitter_s * stream.random()

    return act


def dropped_bytes(stream: np.random.Generator, probability: float) -> Fault:
    hits = _Hits(stream, probability)
    return lambda damage: damage.lost.update(hits.among(damage.size))


def corrupted_bytes(stream: np.random.Generator, probability: float) -> Fault:
    hits = _Hits(stream, probability)

    def act(damage: Damage) -> None:
        for place in hits.among(damage.size):
            damage.flips.append((place, 1 << int(stream.integers(8))))

    return act


def late_reply(stream: np.random.Generator, probability: float, delay_s: float) -> Fault:
    def act(damage: Damage) -> None:
        if stream.random() < probability:
            damage.delay_s += delay_s

    return act


def truncated_reply(stream: np.random.Generator, probability: float) -> Fault:
    def act(damage: Damage) -> None:
        if stream.random() < probability:
            damage.kept = min(damage.kept, int(stream.random() * damage.size))

    return act


class _Hits:
    """Picks bytes by drawing the gaps between them, so it is the same however they are chunked."""

    def __init__(self, stream: np.random.Generator, probability: float) -> None:
        self._gap = lambda: int(stream.geometric(probability)) if probability else math.inf
        self._next = self._gap() - 1

    def among(self, size: int) -> Iterator[int]:
        while self._next < size:
            yield int(self._next)
            self._next += self._gap()
        self._next -= size
