"""What lies between the device and the analyser's numbers: cables, test set and receivers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ...models.error_terms import ErrorModel
from ...models.noise import log_gain
from ...models.thermal import REFERENCE_C
from .temperature import Room


class Readings(NamedTuple):
    """The points of one sweep."""

    frequencies_hz: RealArray
    times_s: RealArray
    power_dbm: RealArray
    """Shaped (points, 2), with a column for each driven port."""
    noise: np.random.Generator
    """The stream that the sweep's noise comes from. Nothing else may draw from it."""


Effect = Callable[[Readings], ComplexArray]


@dataclass(frozen=True)
class Drift:
    """What a kelvin above the reference does, and how slowly the room's temperature arrives."""

    analyser_lag_s: float
    gain_db_per_k: float
    phase_deg_per_k: float
    directivity_per_k: tuple[complex, complex]
    cable_lag_s: float
    cable_delay_s_per_k: float


class FrontEnd:
    """With no `errors`, it is perfect until it is disturbed or its temperature changes.

    Where `errors` are only what a correction leaves, `uncorrected` are those without it.
    """

    def __init__(
        self,
        room: Room,
        errors: ErrorModel | None,
        drift: Drift,
        uncorrected: ErrorModel | None = None,
    ) -> None:
        self.analyser = room.lagged(drift.analyser_lag_s)
        self.cables = room.lagged(drift.cable_lag_s)
        self.bends: list[Effect] = []
        """Each multiplies the cables' one-way transmission, shaped (points, 2)."""
        self.gains: list[Effect] = []
        """Each multiplies all four S-parameters, shaped (points,)."""
        self.strays: list[Effect] = []
        """Each is added to the S-parameters, shaped (points, 2, 2), even with the source off."""
        self._errors = errors
        self._uncorrected = uncorrected
        self._drift = drift

    def measured(self, s: ComplexArray, readings: Readings, source_on: bool) -> ComplexArray:
        """Return what is read, before noise, when `s` comes back from the device."""
        if source_on:
            s = self._through_analyser(self._through_cables(s, readings), readings)
        return sum((stray(readings) for stray in self.strays), s)

    def raw(self, frequencies_hz: RealArray, read: ComplexArray) -> ComplexArray:
        """Return what a reading would have been with no correction."""
        if self._uncorrected is None:
            return read
        if self._errors:
            read = self._errors.terms(frequencies_hz).corrected(read)
        return self._uncorrected.terms(frequencies_hz).measured(read)

    def _through_cables(self, s: ComplexArray, readings: Readings) -> ComplexArray:
        if self.cables.steady and not self.bends:
            return s
        warmer_k = self.cables.value_at(readings.times_s) - REFERENCE_C
        cycles = readings.frequencies_hz * self._drift.cable_delay_s_per_k * warmer_k
        one_way = np.exp(-2j * np.pi * cycles)[:, None]
        for bend in self.bends:
            one_way = one_way * bend(readings)
        return s * one_way[:, :, None] * one_way[:, None, :]

    def _through_analyser(self, s: ComplexArray, readings: Readings) -> ComplexArray:
        if self._errors:
            s = self._errors.terms(readings.frequencies_hz).measured(s)
        drift = self._drift
        if not self.analyser.steady:
            warmer_k = (self.analyser.value_at(readings.times_s) - REFERENCE_C)[:, None, None]
            gain = np.exp(warmer_k * log_gain(drift.gain_db_per_k, drift.phase_deg_per_k))
            s = (s + warmer_k * np.diag(drift.directivity_per_k)) * gain
        for effect in self.gains:
            s = s * effect(readings)[:, None, None]
        return s
