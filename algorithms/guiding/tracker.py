"""Follows a filter's matrix entries from sweep to sweep, while someone turns its screws.

Little changes between two sweeps, so a few steps of least squares from the last fit will do. An
entry that the sweep does not show stays where it was. A sweep that was taken while a screw moved
fits no filter well: it moves the needle, but nothing is built on it. Only when the filter stands
still and the fit is poor does the `Observer` search afresh.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import skrf
from numpy.typing import NDArray

from ...models.arrays import RealArray
from ...models.coupling import CoupledFilter
from ...models.tunable import TunableFilter
from ..fitting.traces import Traces, noise_rms
from ..tuning.far_off import fit_far_off, is_opaque
from ..tuning.observer import Observer
from ..tuning.search import shifted_fits

# What a coupling matrix may miss of a measured or field-solved filter, rms.
_MODEL_ERROR = 0.003
# How far an entry may move in one sweep if no screw is thought to move it, and if one is.
_RESTING, _TURNED = 0.03, 0.5
_STEPS = 8
_LEAPS = np.linspace(-1.2, 1.2, 13)
# A fit that misses by more than this, rms, has a resonator in the wrong place.
_LOST = 0.02
# While a screw moves, a fit this far off no longer gives even a rough reading.
_BLURRED = 0.06
# In Ω: further off than this, a resonator has no part in the passband.
_OUTSIDE = 1.5


class Fit(NamedTuple):
    model: CoupledFilter
    traces: Traces
    offsets: RealArray
    """For each screw, its entry less the reference's."""
    rms_error: float
    outside: NDArray[np.bool_]
    """The resonators that lie outside the passband."""

    @property
    def in_band(self) -> bool:
        return not self.outside.any()


class Tracker:
    def __init__(
        self, design: TunableFilter, golden: skrf.Network | None, first: skrf.Network
    ) -> None:
        self._observer = Observer(design, golden)
        self.reference = reference = self._observer.reference
        traces = self._observer.traces(first)
        self._noise = noise_rms(traces.values)
        self._good_rms = 1.5 * self._noise + _MODEL_ERROR
        far = fit_far_off(reference, [traces], None) if is_opaque(traces) else None
        self.backed_out = design.starts_flush or bool(far and far.side > 0)
        """Whether the screws started far out, as from assembly."""
        expected, sigma = np.zeros(len(design.screws)), reference.unknown_sigma
        if far and far.side:
            self._observer.expect_ports(far.ports)
            expected, sigma = far.offsets[-1], np.where(reference.resonators, 1, 2) * sigma
        self._most_loss_db = np.inf
        self.trusted = self._observed(first, expected, sigma)
        """The last fit of a sweep in which nothing moved."""
        if self.trusted.rms_error > self._good_rms and is_opaque(traces):
            for model in shifted_fits(reference, traces, self.trusted.model.ports, self._good_rms):
                fit = self._fit(model, traces, traces.rms_error(model))
                self.trusted = min(self.trusted, fit, key=_error)
                if self.trusted.rms_error <= self._good_rms:
                    break
        # Lossy enough ports would explain even a load, or a broken cable.
        self._most_loss_db = max(port.loss_db for port in self.trusted.model.ports) + 3
        self.latest = self.trusted
        self.expect(None, 1.0)
        self.unsure: Literal["moving", "lost"] | None = None
        """Why `latest` is not to be followed. It is `lost` if no fit explains a still filter."""
        self._blurred = False
        self._sweep, self._searched_rms = first, 0.0

    def expect(self, screw: int | None, reach: RealArray | float) -> None:
        """Say which screw should turn from now on, and how much it may move each entry."""
        self._own, self._resting = screw, self.trusted.offsets
        self._turned = np.broadcast_to(reach, self._resting.shape)

    def follow(self, sweep: skrf.Network) -> bool:
        """Fit a sweep, and say whether it is to be trusted."""
        before, self._sweep = self._sweep, sweep
        traces, turned = self._observer.traces(sweep), self._turned
        enough = max(1.5 * self.trusted.rms_error, self._good_rms)
        sigma = np.maximum(_TURNED * np.minimum(turned, 1), _RESTING)
        fit = self._refined(traces, self.latest.model, sigma)
        if fit.rms_error > enough and self._own is not None:
            fit = min(fit, self._refined(traces, self._leapt(traces), sigma), key=_error)
        # If so, movement cannot be what spoils the fit.
        still = len(before) == len(sweep) and _rms(sweep.s - before.s) < np.hypot(
            fit.rms_error / 2, 2 * self._noise
        )
        if self.unsure and not still:
            self._searched_rms = 0.0
        if still and fit.rms_error > 2 * max(self._good_rms, self._searched_rms):
            fit = self._searched(fit, enough)
            self._searched_rms = fit.rms_error
        self._searched_rms = min(self._searched_rms, fit.rms_error)

        if fit.rms_error <= min(np.inf if still else enough, _LOST + self._good_rms):
            self.trusted = fit
        blurred = self.trusted is not fit and fit.rms_error > _BLURRED
        moving = "moving" if blurred and self._blurred else None
        self.unsure = "lost" if still and self.trusted is not fit else moving
        self.latest, self._blurred = self.latest if blurred else fit, blurred
        return self.trusted is fit

    def difference(self, one: Fit, other: Fit) -> float:
        """Return how much two sweeps differ. Noise alone gives less than 1."""
        a, b = one.traces.measured, other.traces.measured
        return _rms(a - b) / (2 * self._noise + _MODEL_ERROR / 3) if a.shape == b.shape else np.inf

    def _searched(self, fit: Fit, enough: float) -> Fit:
        """Return a much better fit if there is one, whichever screws that takes."""
        trusted, sigma = self.trusted, self.reference.unknown_sigma
        found = self._refined(fit.traces, trusted.model, sigma)
        if found.rms_error > enough:
            self._observer.expect_ports(trusted.model.ports)
            found = min(found, self._observed(self._sweep, trusted.offsets, sigma), key=_error)
        return found if found.rms_error < fit.rms_error / 2 else fit

    def _observed(self, sweep: skrf.Network, expected: RealArray, sigma: RealArray) -> Fit:
        seen = self._observer.observe(sweep, expected, sigma)
        return self._fit(seen.model, seen.traces, seen.rms_error)

    def _leapt(self, traces: Traces) -> CoupledFilter:
        """Return the best start after a long turn, which least squares would take for another."""
        model, offsets, own = self.trusted.model, self.trusted.offsets, self._own
        starts = offsets + np.outer(_LEAPS, np.arange(len(offsets)) == own)
        few = traces.thinned(len(traces) // 2)
        return min((self.reference.with_offsets(model, each) for each in starts), key=few.rms_error)

    def _refined(self, traces: Traces, start: CoupledFilter, sigma: RealArray) -> Fit:
        reference, trusted = self.reference, self.trusted
        offsets = np.where(self._turned >= 1, trusted.offsets, self._resting)
        # Strays and losses are held to the reference's, or they would wander from sweep to sweep.
        expected = reference.with_offsets(reference.model, offsets)
        expected = replace(expected, ports=trusted.model.ports)
        refiner = reference.refiner(expected, sigma, known_ports=True)
        fit = refiner.refine(traces, start, 2 * self._good_rms, steps=_STEPS, tolerance=1e-2)
        return self._fit(fit.model, traces, fit.rms_error)

    def _fit(self, model: CoupledFilter, traces: Traces, rms_error: float) -> Fit:
        offsets = self.reference.offsets_of(model)
        outside = self.reference.resonators & (np.abs(offsets) > _OUTSIDE)
        lossy = max(port.loss_db for port in model.ports) > self._most_loss_db
        return Fit(model, traces, offsets, 1.0 if lossy else rms_error, outside)


def _error(fit: Fit) -> float:
    return fit.rms_error


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
