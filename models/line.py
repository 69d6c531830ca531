"""A transmission line with probes in it. Waves are in √W, and distances count from the load."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import ComplexArray, RealArray
from .constants import LIGHT_MM_PER_S

_DB_PER_NEPER = 20 / np.log(10)

# Zebek (2020), for a 23 × 10 mm guide at 10 GHz: |S31|, |S21|, |S11|, and their angles in degrees.
_DEPTHS_MM = (1.0, 2.0, 3.0, 4.0, 5.0)
_MAGNITUDES = (
    (0.005, 0.017, 0.040, 0.087, 0.192),
    (1.000, 1.000, 0.999, 0.996, 0.978),
    (0.001, 0.002, 0.009, 0.030, 0.085),
)
_ANGLES_DEG = (
    (88.18, 86.58, 84.17, 79.96, 70.87),
    (-0.10, -0.26, -0.72, -1.91, -4.97),
    (-89.71, -92.19, -95.91, -99.31, -107.85),
)


@dataclass(frozen=True)
class Probe:
    """Ports 1 and 2 are the line, and 3 is the tap. By default it leaves the line undisturbed."""

    s31: complex
    s21: complex = 1.0
    s11: complex = 0.0

    @classmethod
    def at_depth(cls, depth_mm: float) -> "Probe":
        """Interpolate the table, which runs from 1 to 5 mm, in decibels and degrees."""
        logarithms = np.log(_MAGNITUDES) + 1j * np.radians(_ANGLES_DEG)
        return cls(*(complex(np.exp(np.interp(depth_mm, _DEPTHS_MM, row))) for row in logarithms))


@dataclass(frozen=True)
class Line:
    """An air line: coaxial, or with a cutoff a waveguide in its lowest mode."""

    length_mm: float
    cutoff_hz: float = 0.0
    loss_db_per_m: float = 0.0
    source_match: complex = 0.0
    connector: complex = 0.0
    """The reflection of a lossless step just before the load: the line's own VSWR."""

    def propagation_per_mm(self, frequency_hz: ArrayLike) -> ComplexArray:
        """Return α + jβ. Below the cutoff, the wave only decays."""
        squared = self.cutoff_hz**2 - np.square(frequency_hz, dtype=float) + 0j
        loss = self.loss_db_per_m / _DB_PER_NEPER / 1e3
        return loss + 2 * np.pi * np.sqrt(squared) / LIGHT_MM_PER_S

    def wavelength_mm(self, frequency_hz: float) -> float:
        return float(2 * np.pi / self.propagation_per_mm(frequency_hz).imag)

    def taps(
        self,
        frequency_hz: ArrayLike,
        load: ArrayLike,
        probe: Probe,
        distances_mm: Sequence[float | RealArray],
    ) -> ComplexArray:
        """Return the wave out of each probe, a row each, for a unit wave from the source.

        The distances rise. The two waves are carried from the load back to the source and scaled
        there, so every multiple reflection is included.
        """
        propagation, load = self.propagation_per_mm(frequency_hz), np.asarray(load)
        through = np.sqrt(1 - abs(self.connector) ** 2)
        forward = (1 + np.conj(self.connector) * load) / through
        backward = (self.connector + load) / through
        taps, here_mm = [], 0.0
        for distance_mm in distances_mm:
            delay = np.exp(propagation * (distance_mm - here_mm))
            leaving, returning = forward * delay, backward / delay
            forward = (leaving - probe.s11 * returning) / probe.s21
            backward = probe.s11 * forward + probe.s21 * returning
            taps.append(probe.s31 * (forward + returning))
            here_mm = distance_mm
        delay = np.exp(propagation * (self.length_mm - here_mm))
        return np.array(taps) / (forward * delay - self.source_match * backward / delay)
