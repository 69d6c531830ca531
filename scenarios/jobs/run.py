"""What every kind of run has in common."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from ..bench.playback import Player
from ..bench.recording import Tape
from ..bench.session import Bench, connect
from ..files.errors import InputError
from ..schema.scenario import Scenario


@dataclass(eq=False)
class Run(ABC):
    """One job on one bench. All that it learns from outside comes through `tape`."""

    scenario: Scenario
    tape: Tape

    @classmethod
    def from_log(cls, player: Player, own: str | None) -> Self:
        """Return the run that a wire log holds. `own` names an algorithm in place of its own."""
        return cls(player.scenario, player)

    @abstractmethod
    def run(self) -> Any: ...

    @property
    def reason(self) -> str | None:
        """How it ended, if it came far enough to say."""
        return None

    @property
    def suspect(self) -> str | None:
        """The kind of algorithm to blame for an exception. With none, the bug is ours."""
        return None

    @contextmanager
    def _bench(self, *, motors: bool, raw: bool = False) -> Iterator[Bench]:
        # The matrices are too small to gain from threads, which would also reorder sums.
        with (
            connect(self.scenario, self.tape, motors=motors, raw=raw) as bench,
            _thread_pools(len(sys.modules)).limit(limits=1),
        ):
            yield bench


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


def built_in(player: Player, kind: str, logged: object, known: Container[str]) -> str:
    """Return an algorithm's name from a log, which may come from anyone: importing would run it."""
    if str(logged) not in known:
        raise InputError(
            f"{player.path} was made with your own {kind}; to run it, give --tuner {logged}"
        )
    return str(logged)
