"""The sweeps of a run, and how well a filter explains each. A filter is a `DetailedProblem`'s x."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import skrf

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import CoupledFilter
from ...models.tunable import TunableFilter
from ..fitting.details import DetailedProblem, with_details
from ..fitting.refine import Layout, Refiner, Spread, descend, has_details
from ..fitting.traces import Traces, three_traces
from ..tuning.observer import Observer
from ..tuning.reference import UnfitError
from .analyser_noise import noise_of
from .outliers import traces_of, without_outliers
from .priors import entries_of
from .regression import Quadratic

_FITTED_POINTS, _FOLLOWED_POINTS = 400, 150
_LOOKS = 3
# As in `mwbench fit`: a sweep that is missed by more than this, rms, is not of the drawn filter.
WORST_RMS = 0.02
# A smaller misfit than this, rms, is not worth reflections, which would only imitate it.
_SMALL_MISFIT = 1e-3
# No analyser is this quiet. It keeps the weights finite on a twin without noise.
_LEAST_NOISE = 1e-5
# From one sweep to the next, what has no screw changes little: strays, losses and the ports.
_STRAY_CHANGE, _OTHER_CHANGES = 0.003, (1e-3, 0.02, 0.01, 0.01)


class Sweeps:
    """It starts from repeated sweeps of the filter as found, and raises `UnfitError` if far off."""

    def __init__(self, design: TunableFilter, repeats: Sequence[skrf.Network]) -> None:
        self._design, self.entries, self.noise = design, entries_of(design), noise_of(repeats)
        self._traces: dict[int, Traces] = {}
        self._evaluate: dict[int, Callable[[RealArray], tuple[ComplexArray, ...]]] = {}
        self.white_power = float(np.mean(self.noise.power(three_traces(repeats[0].s))))
        self.smooth_power = 0.0
        """Of what even a sweep's own filter misses. It lowers the weight of every point."""
        # The median has none of their outliers.
        s, sweep = np.array([each.s for each in repeats]), repeats[0].copy()
        sweep.s = np.median(np.real(s), axis=0) + 1j * np.median(np.imag(s), axis=0)
        self._first, traces = self._seen_in(sweep), traces_of(sweep, design.tuned.band)
        if traces.rms_error(self._first) > np.sqrt(self.white_power) + _SMALL_MISFIT:
            self._first = with_details(traces, self._first, self.entries[:-2], None)
        self.first = DetailedProblem(traces, self.entries, self._first, dispersive=True)
        self._layout = Layout(self.entries, self._first, dispersive=True)
        self.good_rms = (
            2 * max(traces.rms_error(self._first), self.white_power**0.5) + _SMALL_MISFIT
        )

    def add(self, k: int, sweep: skrf.Network) -> None:
        self._keep(k, traces_of(sweep, self._first.band).thinned(_FITTED_POINTS))

    def alone(self, k: int, x: RealArray, sigma: RealArray) -> RealArray:
        """Fit one sweep from the filter `x`, whose entries may be off by `sigma`."""
        screwed = {law.entry for law in self._design.screws.values()}
        sigma = np.where([entry in screwed for entry in self.entries], sigma, _STRAY_CHANGE)
        expected, few = self.first.unpack(x), self._traces[k].thinned(_FOLLOWED_POINTS)
        refiner = Refiner(self.entries, expected, Spread(sigma, *_OTHER_CHANGES))
        refine = partial(refiner.refine, noise=self.good_rms / 2, steps=20, tolerance=1e-2)
        best = refine(few, expected)
        for widest in (0.25, 1.0):
            if best.rms_error > self.good_rms:
                other = refiner.anneal(few, expected, self.good_rms / 2, widest)
                best = min(best, other, key=lambda estimate: estimate.rms_error)
        traces = self._traces[k]
        clean = without_outliers(
            traces, three_traces(best.model.s_parameters(traces.frequencies_hz))
        )
        if len(clean) < len(traces):
            self._keep(k, clean)
            best = refine(clean, best.model)
        plain = self._layout.pack(best.model)
        return np.append(plain, x[len(plain) :])

    def near(self, k: int, start: RealArray, expected: RealArray, leeway: RealArray) -> RealArray:
        """Return a sweep's likeliest filter, within the `leeway` of the `expected` one."""
        # Or what may hardly differ would make up all of the cost, and damp every step.
        start = np.clip(start, expected - 10 * leeway, expected + 10 * leeway)
        linearise = partial(self._weighted, k)
        return descend(linearise, start, self.first.lower, expected, leeway**-2, 8, 1e-2)[0]

    def quadratics(self, filters: Mapping[int, RealArray]) -> dict[int, Quadratic]:
        found = {}
        for k, x in filters.items():
            residual, slopes = self._weighted(k, x)
            residual, slopes = residual.ravel().view(float), slopes.reshape(len(x), -1).view(float)
            found[k] = Quadratic(x, slopes @ residual, slopes @ slopes.T)
        return found

    def rms_error(self, k: int, x: RealArray) -> float:
        return self._traces[k].rms_error(self.first.unpack(x))

    def missed_power(self, filters: Mapping[int, RealArray]) -> float:
        """Return the mean square of what these filters miss of their sweeps, less the noise."""
        residuals = (self._traces[k].residual(self.first.unpack(x)) for k, x in filters.items())
        # Unlike noise, a misfit is nearly the same at neighbouring points.
        powers = [np.mean(each[:, 1:] * each[:, :-1].conj()).real for each in residuals]
        return max(float(np.mean(powers)), 0.0)

    def _keep(self, k: int, traces: Traces) -> None:
        self._traces[k] = traces
        if has_details(self._first):
            self._evaluate[k] = DetailedProblem(traces, self.entries, self._first, True).evaluate
        else:  # This is three times as quick.
            self._evaluate[k] = partial(self._layout.evaluate, traces=traces)

    def _weighted(self, k: int, x: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """Return a sweep's residual and its derivatives, in standard deviations."""
        measured, (values, slopes, *_) = self._traces[k].measured, self._evaluate[k](x)
        values, slopes = values[: len(measured)], slopes[:, : len(measured)]
        # As in `Traces.equivalent_noise`, the misfit is one error for each resonator.
        smooth = self.smooth_power * measured.size / self._design.tuned.order
        weights = np.sqrt(2 / (self.noise.power(measured) + smooth + _LEAST_NOISE**2))
        return np.ascontiguousarray((values - measured) * weights), slopes * weights

    def _seen_in(self, sweep: skrf.Network) -> CoupledFilter:
        design = self._design
        observer, expected = Observer(design, None), np.zeros(len(design.screws))
        sigma, worst_rms = observer.reference.unknown_sigma, WORST_RMS + 2 * self.white_power**0.5
        seen = observer.observe(sweep, expected, sigma)
        for _ in range(_LOOKS - 1):
            if not (np.isfinite(seen.sigma).all() and seen.settled):
                seen = observer.observe(
                    sweep, np.where(seen.sigma < np.inf, seen.offsets, 0), sigma
                )
        if seen.rms_error > worst_rms:
            raise UnfitError(
                f"the sweep does not fit the drawing (rms error {seen.rms_error:.3f}). If the "
                "filter is far off, bring it near its tuned state first, as `mwbench tune` does. "
                "Otherwise check the order, band and topology, and the analyser's calibration"
            )
        if hidden := [n for n, s in zip(design.screws, seen.sigma, strict=True) if s == np.inf]:
            raise UnfitError(
                f"the filter is too far off for a sweep to show {', '.join(hidden)}. Bring it near "
                "its tuned state first, as `mwbench tune` does, and sweep both of its skirts"
            )
        return seen.model
