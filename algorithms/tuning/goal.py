"""What "tuned" means, and the goal of matching a golden unit's trace."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import skrf
from numpy.typing import ArrayLike

from ...drivers.interfaces import Screws
from ...models.arrays import ComplexArray, RealArray
from ...models.one_path import is_one_path
from ..fitting.traces import noise_rms

Instruments = Mapping[str, Any]

# Noise may have hidden this many of its standard deviations at the worst point.
_NOISE_SIGMAS = 2.0


class Bounds(NamedTuple):
    """Each magnitude must lie within `width` of `centre`. The rows are S11 and S21."""

    centre: RealArray
    width: RealArray


@dataclass(frozen=True, eq=False)
class Scan:
    """A reading that runs over something other than frequency, such as an angle."""

    axis: str
    """What it runs over, with the unit."""
    positions: RealArray
    s: ComplexArray
    """The S-matrix at each position."""

    def __len__(self) -> int:
        return len(self.positions)


Reading = skrf.Network | Scan
_Reading = TypeVar("_Reading", bound=Reading)


class Settings(Protocol):
    """A device's controls that an instrument sets, by name."""

    limits: tuple[float, float]
    changes: int
    """Rises whenever any may have changed."""

    @property
    def values(self) -> dict[str, float]: ...

    def set(self, values: Mapping[str, float]) -> None: ...


class Trial(Protocol):
    """What a model may learn from a measurement."""

    @property
    def settings(self) -> dict[str, float]: ...

    @property
    def reading(self) -> Reading: ...

    @property
    def met(self) -> bool: ...


class Surrogate(Protocol):
    """A model of a device's settings, to search where measuring is too dear."""

    low: RealArray
    high: RealArray
    """The bounds of a point, in whatever coordinates suit a search."""

    def cost(self, point: RealArray) -> float: ...

    def settings(self, point: RealArray) -> dict[str, float]: ...

    def learn(self, trials: Sequence[Trial]) -> None:
        """Correct the model by all of a run's measurements so far."""
        ...


class Goal(ABC, Generic[_Reading]):
    """How a device is read, and how a reading is judged.

    A reading is a sweep unless `read` says otherwise. It is judged at those of the goal's
    frequencies that it holds.
    """

    stages: ClassVar[tuple[str, ...]] = ()
    """The screws that `read` moves, such as a turntable. They tune nothing."""

    epsilon: float

    @property
    @abstractmethod
    def frequencies_hz(self) -> RealArray:
        """The grid of a complete measurement."""

    @abstractmethod
    def error(self, network: _Reading) -> float: ...

    @abstractmethod
    def noise_margin(self, network: _Reading) -> float:
        """Return how much of the error the noise may have hidden."""

    def holds(self, network: _Reading) -> bool:
        room = self.epsilon - self.error(network)
        return room >= 0 and self.noise_margin(network) <= room

    def prepare(self, instruments: Instruments) -> None:
        instruments["vna"].configure(frequencies_hz=self.frequencies_hz)

    def read(
        self, instruments: Instruments, screws: Screws, frequencies_hz: ArrayLike | None
    ) -> _Reading:
        grid_hz = self.frequencies_hz if frequencies_hz is None else frequencies_hz
        return instruments["vna"].sweep(grid_hz)

    def is_complete(self, network: _Reading) -> bool:
        if isinstance(network, Scan) or np.array_equal(self.frequencies_hz, network.f):
            return True
        return bool(np.isin(self.frequencies_hz, network.f).all())

    def sketch(self, network: _Reading) -> RealArray:
        """Return magnitudes from 0 to 1 that show a person what the reading looks like."""
        return np.abs(network.s[:, 0, 0])

    def settings(self, instruments: Instruments) -> Settings | None:
        """Return the driver of the controls that are not screws, if the device has any."""
        return None

    def surrogate(self, limits: tuple[float, float]) -> Surrogate | None:
        """Return a fresh model of the settings within these limits, if the drawing gives one."""
        return None

    def figures(self, trials: Sequence[Trial]) -> dict[str, float]:
        """Return what else a run's measurements say of the device as it ended, by name."""
        return {}


class FilterGoal(Goal[skrf.Network]):
    @property
    @abstractmethod
    def bounds(self) -> Bounds: ...

    @abstractmethod
    def usage(self, frequencies_hz: RealArray, s: ComplexArray) -> RealArray:
        """Return how much of its room each point uses: above 1, it misses the goal.

        `s` is shaped (…, points, 2, 2), on some of the goal's frequencies.
        """


@dataclass(frozen=True, eq=False)
class GoldenGoal(FilterGoal):
    """|S11| must lie within `epsilon` of the golden unit's, at every frequency of that trace."""

    golden: skrf.Network
    epsilon: float = 0.01

    @property
    def frequencies_hz(self) -> RealArray:
        return self.golden.f

    @property
    def bounds(self) -> Bounds:
        centre = np.abs(self.golden.s[:, :, 0]).T
        return Bounds(centre, np.broadcast_to([[self.epsilon], [np.inf]], centre.shape))

    def error(self, network: skrf.Network) -> float:
        return float(np.abs(self._difference(network.f, network.s)).max(initial=0))

    def noise_margin(self, network: skrf.Network) -> float:
        return _NOISE_SIGMAS * noise_rms(self._difference(network.f, network.s))

    def usage(self, frequencies_hz: RealArray, s: ComplexArray) -> RealArray:
        share = self._difference(frequencies_hz, s) / self.epsilon
        return np.concatenate([share, -share], axis=-1)

    def _difference(self, frequencies_hz: RealArray, s: ComplexArray) -> RealArray:
        grid_hz = self.frequencies_hz
        ours = np.minimum(np.searchsorted(grid_hz, frequencies_hz), len(grid_hz) - 1)
        shared = grid_hz[ours] == frequencies_hz
        return np.abs(s[..., shared, 0, 0]) - np.abs(self.golden.s[ours[shared], 0, 0])


def reciprocity_noise(s: ComplexArray) -> float:
    """Return the rms noise that S21 − S12 shows, or 0 if S12 was not measured."""
    # The median size of the difference of two complex Gaussians is 1.18 times their rms.
    return 0.0 if is_one_path(s) else float(np.median(np.abs(s[:, 1, 0] - s[:, 0, 1]))) / 1.18
