"""From a sweep to the matrix entries that it determines.

A badly detuned filter hides its inner resonators, and a fit may then settle on wrong values for
them. Three things keep those from being believed. What a fit leaves unexplained counts as noise
with only a few degrees of freedom, which makes deep entries uncertain. A rival that explains the
sweep about as well widens every entry on which it disagrees. And an entry counts only if all those
between it and a port do.
"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import skrf
from numpy.typing import NDArray

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import CoupledFilter, Port
from ...models.one_path import is_one_path
from ...models.streams import random_stream
from ...models.tunable import TunableFilter
from ..fitting.refine import Estimate
from ..fitting.traces import Traces, noise_rms, three_traces
from .reference import Reference, UnfitError
from .search import Search

_WIDEST_OMEGA = 5.0
_FAR = 0.5
_LEARNED_WITHIN = 0.3
"""A fit this near the reference shows the unit's own losses and strays."""
_SHARP = 0.02
_AMPLY_SHARP = 1e-3
"""A motor's step changes an entry by about this, so more points would tell nothing of use."""
MODEL_ERROR = 0.004
"""A coupling matrix misses a measured or field-solved filter by up to half of this, rms."""
_MOST_FITS = 6
_MOST_LOOKALIKES = 3
# A rival is ruled out when its χ² is higher by this much.
_RULED_OUT = 12.0
# An entry is determined if it is known to this, or to this fraction of its offset.
_DETERMINED, _DETERMINED_FRACTION = 0.2, 0.3


@dataclass(frozen=True, eq=False)
class Observation:
    model: CoupledFilter
    traces: Traces
    offsets: RealArray
    """For each screw, its entry now less the reference's."""
    sigma: RealArray
    """Infinite for an entry that the sweep does not determine."""
    rms_error: float
    settled: bool
    """Whether the fit is down to the noise, or several searches agree on it."""


class Observer:
    """The reference is the fit of the golden unit, or the design if there is no golden unit."""

    def __init__(self, design: TunableFilter, golden: skrf.Network | None) -> None:
        self.reference = Reference.of_design(design)
        self._misfit = 0.0
        """The rms of what even a right fit misses."""
        if golden is not None:
            traces = self.traces(golden)
            self.reference = self.reference.fitted_to(traces)
            residual = traces.residual(self.reference.model)
            self._misfit = _misfit_of(residual, 2 * noise_rms(traces.values))
        self._unit = self.reference.model
        """The best knowledge of this unit's losses and strays."""
        self._ports = None if golden is None else self._unit.ports
        self._guessed_ports = False
        self._earlier: CoupledFilter | None = None
        self._exact = False
        """Whether the last fit was down to the noise, so that the next search should go as far."""
        self._dispersion = 0.0
        self._stream = random_stream(0, "observer")

    def expect_ports(self, ports: tuple[Port, Port]) -> None:
        """Start from these until a sweep has shown the ports better."""
        self._unit, self._guessed_ports = replace(self._unit, ports=ports), True
        self._ports = None

    def observe(self, network: skrf.Network, expected: RealArray, sigma: RealArray) -> Observation:
        """Fit a sweep whose offsets are thought to be `expected`, give or take `sigma`."""
        reference, traces, noise = self.reference, self.traces(network), _noise_of(network)
        start = reference.with_offsets(self._unit, expected)
        start = replace(start, ports=self._ports or start.ports)
        good_rms = float(np.hypot(1.5 * noise, 2 * self._misfit)) + 2e-4
        search = Search(
            reference,
            traces,
            start,
            sigma,
            self._ports is not None,
            good_rms,
            self._guessed_ports,
            self._earlier,
        )

        found, settled = self._first_good(search, noise)
        best, rivals = self._against_lookalikes(search, found, noise)
        best = replace(best, model=search.with_drawn_signs(best.model))
        offsets = reference.offsets_of(best.model)
        spread = 2 * best.entry_sigma(len(sigma))
        if np.abs(offsets).max() > _FAR:
            # Near the reference, an error in the strays is common to both fits and cancels.
            spread = np.maximum(
                spread, np.sqrt(np.abs(np.diag(best.entry_covariance)))[: len(sigma)]
            )
        self._exact = self._explains(search, best, noise, exactly=True)
        settled = settled or self._exact or self._explains(search, best, noise)
        odd = self._implausible(search, best.model) & ~(settled & (spread < _SHARP))
        odd |= self._cut_off(best.model)
        settled = settled and not odd.any()
        if not settled:
            read = search.read_off(search.many, best.model.ports)
            ends = [1] if traces.one_path else [1, -2]
            apart = np.abs(read.matrix - best.model.matrix)[ends, ends].min()
            # A reading that is wrong even at the ports says nothing against a close fit.
            rivals += [read] * bool(apart < _DETERMINED or best.rms_error > 2 * MODEL_ERROR)
        for rival in rivals:
            spread = np.maximum(spread, np.abs(reference.offsets_of(rival) - offsets))
        rows, columns = reference.places
        spread[reference.resonators & np.isin(rows, [rows[odd], columns[odd]])] = np.inf
        spread[~self._determined(offsets, spread, traces.one_path)] = np.inf
        # Dispersion is one term for a whole curve, and far from the band it misplaces entries.
        self._dispersion = max(self._dispersion, abs(best.model.dispersion) * settled)
        furthest = np.abs(offsets).max()
        bent = self._dispersion * furthest + 2 * reference.dispersion_spread * max(furthest - 1, 0)
        spread = np.hypot(spread, bent * np.abs(best.model.matrix[reference.places]))

        if best.rms_error < 0.03 and np.isfinite(spread).all():
            self._ports = best.model.ports if settled or not self._ports else self._ports
            self._earlier = best.model if settled else self._earlier
        elif best.rms_error < 0.03 and not self._ports and (settled or not self._guessed_ports):
            # Reflections leave half a turn open, and S21 settles it only if all between is known.
            self.expect_ports(best.model.ports)
        if settled and np.abs(offsets).max() < _LEARNED_WITHIN and best.rms_error < 0.02:
            misfit = _misfit_of(best.residual, noise)
            self._unit, self._misfit = best.model, max(self._misfit, 0.6 * misfit)
        return Observation(best.model, traces, offsets, spread, best.rms_error, settled)

    def is_as_drawn(self, network: skrf.Network) -> bool:
        """Say whether a sweep shows a passband that the drawing's model fits with no dispersion."""
        reference = self.reference
        seen = self.observe(network, np.zeros(len(reference.screwed)), reference.unknown_sigma)
        noise, change = _noise_of(network), seen.model.dispersion - reference.model.dispersion
        fits = seen.rms_error < 2 * noise + 1e-4 and abs(change) < reference.dispersion_spread / 5
        passed = np.abs(seen.traces.within(1.0).values[1]).max(initial=0)
        return bool(fits and passed > max(100 * noise, 0.1))

    def traces(self, network: skrf.Network) -> Traces:
        model = self.reference.model
        every = Traces(model.band, network.f, three_traces(network.s))
        traces = every.within(_WIDEST_OMEGA).without_spikes()
        if len(traces) < model.order + 8:
            raise UnfitError(f"only {len(traces)} points of the sweep lie near the passband")
        return traces

    def _first_good(self, search: Search, noise: float) -> tuple[Estimate, bool]:
        """Return the best fit, and whether the search ended because more would be wasted."""
        fits: list[Estimate] = []
        for fit in islice(search.fits(self._stream), _MOST_FITS):
            model = search.with_drawn_signs(fit.model)
            penalty = self._implausible(search, model).any() * (0.002 + fit.rms_error)
            error, residual = fit.rms_error + penalty, search.many.residual(model)
            fits.append(replace(fit, model=model, rms_error=error, residual=residual))
            fits.sort(key=lambda each: each.rms_error)
            if self._explains(search, fits[0], noise, exactly=self._exact) or self._three_agree(
                fits
            ):
                return fits[0], True
        return fits[0], False

    def _against_lookalikes(
        self, search: Search, found: Estimate, noise: float
    ) -> tuple[Estimate, list[CoupledFilter]]:
        """Return the likeliest of this fit and its lookalikes, and the others not ruled out."""
        ample = found.entry_sigma(len(search.sigma)).max() < _AMPLY_SHARP
        points, expected = search.few if ample else search.many, search.expected

        def doubt_of(residual: ComplexArray) -> float:
            # What is not noise in the residual is smooth, so its points are not independent.
            smooth = _misfit_of(residual, noise) * np.sqrt(len(points) / (2 * expected.order))
            return float(np.hypot(noise + 1e-4, smooth))

        def polished(model: CoupledFilter, residual: ComplexArray) -> Estimate:
            refiner = search.refiner(model.ports)
            return refiner.refine(points, model, doubt_of(residual), steps=8, tolerance=1e-3)

        fits = [polished(found.model, found.residual)]
        if fits[0].entry_sigma(len(search.sigma)).max() < _SHARP / 2:
            return fits[0], []
        for start in search.lookalikes(fits[0].model)[:_MOST_LOOKALIKES]:
            model = search.from_start(start).model
            fits.append(polished(model, points.residual(model)))
        doubt = min(doubt_of(fit.residual) for fit in fits)

        def chi_squared(fit: Estimate) -> float:
            unexpected = (fit.model.matrix - expected.matrix)[self.reference.places] / search.sigma
            return 6 * len(points) * (fit.rms_error / doubt) ** 2 + float(unexpected @ unexpected)

        best, *others = sorted(fits, key=chi_squared)
        return best, [f.model for f in others if chi_squared(f) < chi_squared(best) + _RULED_OUT]

    def _explains(self, search: Search, fit: Estimate, noise: float, exactly: bool = False) -> bool:
        """Say whether a fit is down to the noise, or nearly so with no resonator left to hide."""
        misfit = _misfit_of(fit.residual, noise)
        slack = MODEL_ERROR * (not exactly and self._has_passband(search, fit.model))
        most_misfit = max(2 * self._misfit + 0.4 * noise + 2e-5, slack)
        return fit.rms_error <= search.good_rms + slack and misfit <= most_misfit

    def _has_passband(self, search: Search, model: CoupledFilter) -> bool:
        """Say whether the resonators lie together in the span, coupled roughly as drawn."""
        reference, omega = self.reference, search.traces.omega
        offsets, drawn = reference.offsets_of(model), reference.model.matrix[reference.places]
        lie_at = -offsets[reference.resonators]
        coupled = (np.abs(offsets) < np.maximum(np.abs(drawn) / 2, 0.1))[~reference.resonators]
        together = np.ptp(lie_at) < 2 * _FAR and omega[0] < lie_at.mean() < omega[-1]
        return bool(together and coupled.all())

    def _three_agree(self, fits: list[Estimate]) -> bool:
        if len(fits) < 3 or fits[0].rms_error > 0.03:
            return False
        offsets = [self.reference.offsets_of(fit.model) for fit in fits[:3]]
        return np.ptp(offsets, axis=0).max() < 0.02

    def _implausible(self, search: Search, model: CoupledFilter) -> NDArray[np.bool_]:
        """Return the couplings that are much further off than anything suggests."""
        reference = self.reference
        offsets = reference.offsets_of(model)
        unexpected = np.abs(offsets - reference.offsets_of(search.expected)) > 2.5 * search.sigma
        far = np.abs(offsets) > 2.5 * reference.unknown_sigma
        return ~reference.resonators & unexpected & far & (not self._has_passband(search, model))

    def _cut_off(self, model: CoupledFilter) -> NDArray[np.bool_]:
        """Return main-line couplings that have vanished, as they do round a misplaced resonator."""
        rows, columns = places = self.reference.places
        shares = np.abs(model.matrix[places]) < np.abs(self.reference.model.matrix[places]) / 4
        return shares & (columns == rows + 1)

    def _determined(
        self, offsets: RealArray, sigma: RealArray, one_path: bool
    ) -> NDArray[np.bool_]:
        """Return the entries that are reached from a port through known resonators."""
        rows, columns = self.reference.places
        vague = sigma > np.maximum(_DETERMINED, _DETERMINED_FRACTION * np.abs(offsets))
        hidden = rows[self.reference.resonators & vague]
        if not len(hidden):
            return np.ones(len(sigma), dtype=bool)
        return (columns < hidden.min()) | ((rows > hidden.max()) & (not one_path))


def _misfit_of(residual: ComplexArray, most_noise: float) -> float:
    """Return the rms of what the model misses, less the part that is white."""
    white = min(np.mean(np.abs(np.diff(residual)) ** 2) / 2, most_noise**2)
    return float(np.sqrt(max(np.mean(np.abs(residual) ** 2) - 1.1 * white, 0)))


def _noise_of(network: skrf.Network) -> float:
    """Return the rms noise. Differences overstate it on a coarse grid, and S21 − S12 does not."""
    skew = np.sort(np.abs(network.s[:, 1, 0] - network.s[:, 0, 1]))[: -(len(network) // 20) or None]
    by_skew = 0.0 if is_one_path(network.s) else 3 * float(np.sqrt(np.mean(skew**2)))
    return min(filter(None, [by_skew, noise_rms(three_traces(network.s)[::2])]), default=0.0)
