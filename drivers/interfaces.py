"""What algorithms program against. The same objects drive a twin and a real bench."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import skrf
from numpy.typing import ArrayLike, NDArray


class Clock(Protocol):
    """Bench time: virtual on a twin, the wall clock's on a real bench."""

    @property
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


@dataclass(frozen=True)
class AnalyserUsage:
    """Totals since the driver was opened."""

    sweeps: int = 0
    points: int = 0
    sweeping_s: float = 0.0
    """From each trigger until the analyser reported the sweep complete."""
    talking_s: float = 0.0
    """Everything else on the link: settings, checks and trace transfers."""


class Analyser(Protocol):
    """A two-port vector network analyser."""

    @property
    def identity(self) -> str:
        """Its answer to `*IDN?`."""
        ...

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """The configured grid, which `sweep()` measures."""
        ...

    @property
    def corrected(self) -> bool:
        """Whether a calibration corrects its sweeps. A sweep that has lost it raises."""
        ...

    @property
    def usage(self) -> AnalyserUsage: ...

    def configure(
        self,
        *,
        start_hz: float | None = None,
        stop_hz: float | None = None,
        points: int | None = None,
        frequencies_hz: ArrayLike | None = None,
        if_bandwidth_hz: float | None = None,
        power_dbm: float | None = None,
        averages: int | None = None,
    ) -> None:
        """Change the given settings and keep the others.

        The grid is even, from `start_hz`, `stop_hz` and `points`, or any rising `frequencies_hz`.
        """
        ...

    def sweep(self, frequencies_hz: ArrayLike | None = None) -> skrf.Network:
        """Trigger one sweep, wait for it, and return all four S-parameters.

        With `frequencies_hz` (rising), measure just those, and leave the configured grid as it is.
        """
        ...


class Source(Protocol):
    """A signal generator. Its output is off when the bench opens, and again when it closes."""

    @property
    def identity(self) -> str: ...

    @property
    def frequency_hz(self) -> float: ...

    @property
    def power_dbm(self) -> float:
        """The level that it is set to, in steps of 0.01 dB. The true one drifts."""
        ...

    @property
    def on(self) -> bool: ...

    def configure(
        self,
        *,
        frequency_hz: float | None = None,
        power_dbm: float | None = None,
        on: bool | None = None,
    ) -> None:
        """Change the given settings, keep the others, and return when it has settled."""
        ...


class Voltmeter(Protocol):
    """A voltmeter that scans channels, which count from 1."""

    @property
    def identity(self) -> str: ...

    @property
    def nplc(self) -> float:
        """The mains cycles that a DC reading integrates over."""
        ...

    @property
    def ac(self) -> bool:
        """Whether it reads rms AC volts, from 300 Hz up, in place of DC."""
        ...

    def configure(self, *, nplc: float | None = None, ac: bool | None = None) -> None:
        """Change the given settings and keep the others."""
        ...

    def read(self, channels: Iterable[int]) -> NDArray[np.float64]:
        """Return the volts on these channels, from one scan in this order. One may come again.

        Raises `OverloadError` if any is beyond the range.
        """
        ...


class Screw(Protocol):
    """A screw. Positive turns are clockwise, into the filter.

    Positions count commanded steps from where the screw stood when the bench was opened or, on a
    real bench, when its position file was begun. They show neither backlash nor a stall.
    """

    @property
    def motorised(self) -> bool:
        """If not, each move asks the operator and waits."""
        ...

    @property
    def position_turns(self) -> float: ...

    @property
    def limits_turns(self) -> tuple[float, float]:
        """The lowest and highest position that the driver will command."""
        ...

    @property
    def step_turns(self) -> float:
        """The smallest move. Every move is rounded to a whole number of these."""
        ...

    @property
    def visit_s(self) -> float:
        """The fixed bench time of its next move, however small. With its own motor, that is 0."""
        return 0.0

    @property
    def play_turns(self) -> float:
        """The rms by which its next visit may miss, where the driver takes up the play itself.

        At 0 it does not, and the caller must allow for backlash.
        """
        return 0.0

    def turn(self, turns: float) -> None:
        """Turn by this much, and return when the screw has arrived."""
        ...


class Screws(Protocol):
    """All screws of a bench: a read-only mapping by name that can also move several at once."""

    def __getitem__(self, name: str, /) -> Screw: ...

    def __iter__(self) -> Iterator[str]: ...

    def __len__(self) -> int: ...

    def __contains__(self, name: object, /) -> bool: ...

    @property
    def positions_turns(self) -> dict[str, float]: ...

    @property
    def doubt_turns(self) -> dict[str, float]:
        """For each screw whose move was cut off or had no effect, how far off it may be."""
        ...

    @property
    def moving_s(self) -> float:
        """Bench time spent in moves so far."""
        ...

    @property
    def travelled_turns(self) -> dict[str, float]:
        """How far each screw has been turned so far, both ways added."""
        ...

    def turn(self, turns: Mapping[str, float]) -> None:
        """Turn these screws together, each by its amount. If one would pass a limit, none moves."""
        ...

    def move_to(self, positions_turns: Mapping[str, float]) -> None:
        """Like `turn`, to absolute positions."""
        ...

    def set_up_again(self, names: Iterable[str]) -> bool:
        """Give screws that were seen not to turn another chance, and say whether there is one.

        Their motors are set up afresh at the next move, which mends damage to their first set-up.
        They may have turned any share of the way since then, so that is added to their doubt.
        """
        ...
