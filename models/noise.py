"""How noisy a network analyser is, and how long it takes. IF bandwidth trades one for the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import ComplexArray, RealArray

REFERENCE_IF_BANDWIDTH_HZ = 10e3
_NEPERS_PER_DB = math.log(10) / 20


def log_gain(gain_db: float, phase_deg: float = 0.0) -> complex:
    """Return the natural logarithm of a complex gain: nepers, and radians."""
    return complex(gain_db * _NEPERS_PER_DB, math.radians(phase_deg))


class WeakerBand(NamedTuple):
    """How far the noise floor is raised above a frequency, up to the next such band."""

    above_hz: float
    reflection_db: float
    transmission_db: float


@dataclass(frozen=True)
class AnalyserNoise:
    """Noise on each S-parameter at 10 kHz IF bandwidth, 0 dBm and no averaging.

    `floor_rms` is added: it is the rms magnitude of circular Gaussian noise. `trace_rms_db`
    multiplies: it is the rms error of the magnitude, and the phase errs by as many radians as that
    is nepers.
    """

    floor_rms: float = 0.0
    trace_rms_db: float = 0.0
    weaker: tuple[WeakerBand, ...] = ()
    """In rising order, for an analyser whose floor is not the same everywhere."""

    def floors_rms(self, frequencies_hz: RealArray) -> RealArray:
        """Return the floor of each S-parameter, shaped (points, 2, 2)."""
        bands = np.array([(-math.inf, 0, 0), *self.weaker])
        rises_db = bands[np.searchsorted(bands[:, 0], frequencies_hz) - 1][:, [[1, 2], [2, 1]]]
        return self.floor_rms * 10 ** (rises_db / 20)


def add_noise(
    s: ComplexArray,
    noise: AnalyserNoise,
    generator: np.random.Generator | Sequence[np.random.Generator],
    *,
    if_bandwidth_hz: RealArray | float,
    power_dbm: RealArray | float,
    averages: float,
    frequencies_hz: RealArray | None = None,
) -> ComplexArray:
    """Return `s`, shaped (points, 2, 2), as measured. A setting may differ from point to point.

    The power of both kinds of noise goes as IF bandwidth / averages. The floor is the receiver's
    own, so against the signal it also falls with source power.

    For a stack of sweeps, give one generator for each.
    """
    if not (noise.floor_rms or noise.trace_rms_db):
        return s
    scale = np.sqrt(if_bandwidth_hz / (REFERENCE_IF_BANDWIDTH_HZ * averages)).reshape(-1, 1, 1)
    source = np.exp(power_dbm * _NEPERS_PER_DB).reshape(-1, 1, 1)
    # Both are always drawn, so that switching one on leaves the other's samples as they were.
    generators = [generator] if isinstance(generator, np.random.Generator) else generator
    normals = np.empty((len(generators), 2, s.size // len(generators)), dtype=complex)
    for each, row in zip(generators, normals.view(float), strict=True):
        each.standard_normal(out=row)
    trace, floor = normals.swapaxes(0, 1).reshape(2, *s.shape)
    gain = np.exp(trace * (scale * (noise.trace_rms_db * _NEPERS_PER_DB)))
    floor_rms = noise.floor_rms
    if noise.weaker and frequencies_hz is not None:
        floor_rms = noise.floors_rms(frequencies_hz)
    return s * gain + floor * (scale / source * (floor_rms / math.sqrt(2)))


@dataclass(frozen=True)
class SweepTiming:
    """`point_overhead_s` is paid for each reading, `sweep_overhead_s` before the first point.

    Both defaults are assumed.
    """

    point_overhead_s: float = 75e-6
    sweep_overhead_s: float = 5e-3


def point_time_s(timing: SweepTiming, if_bandwidth_hz: RealArray, driven_ports: int) -> RealArray:
    """Return the time to read each point once: 350 µs for two ports at 10 kHz, by default."""
    return driven_ports * (timing.point_overhead_s + 1 / if_bandwidth_hz)


def fold_sweeps(held: int, new: int, count: int) -> tuple[float, float]:
    """Fold `new` sweeps into a running average of `held`, with averaging factor `count`.

    The average is a plain mean up to `count` sweeps; after that each sweep enters with weight
    1 / `count`. Return the weight left to the old average, and how many plainly averaged sweeps
    would have the same noise as the new ones together.

    >>> fold_sweeps(held=1, new=3, count=8)
    (0.25, 3.0)
    """
    plain = min(new, count - held)
    decay = (1 - 1 / count) ** (new - plain)
    kept = held / (held + plain) * decay
    squared_weights = plain * (decay / (held + plain)) ** 2 + (1 - decay**2) / (2 * count - 1)
    return kept, (1 - kept) ** 2 / squared_weights
