"""The filter to tune towards, and a unit's offsets from it: one for each screw's matrix entry."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import RealArray
from ...models.coupling import CoupledFilter, Port
from ...models.topology import Entry
from ...models.tunable import TunableFilter
from ..fitting.extract import extract, with_sign_of_s21
from ..fitting.refine import Estimate, Refiner, Spread
from ..fitting.traces import Traces, noise_rms, three_traces

POLISH_POINTS, _ROUGH_POINTS = 400, 200
# No model is trusted closer than this, so more points add nothing to the fit of a quieter sweep.
_LEAST_ERROR = 1e-3
# How far a stray coupling, or one with no screw, may differ between two units of one design.
_UNIT_SPREAD = 0.003
# How far a coupling with no screw, such as a soldered tap, may be from the drawing: a fraction.
_FIXED_SPREAD = 0.03
# Mode matching gives 0.02 for a waveguide filter, and a combline has −0.02.
_DISPERSION_SPREAD = 0.02


class UnfitError(Exception):
    """A trace does not look like the design."""


@dataclass(frozen=True, eq=False)
class Reference:
    model: CoupledFilter
    screwed: list[Entry]
    drawn: list[Entry]
    """The screws' entries, and then the design's other ones."""
    loss_spread: float
    dispersion_spread: float = _DISPERSION_SPREAD

    @classmethod
    def of_design(cls, design: TunableFilter) -> "Reference":
        screwed = [screw.entry for screw in design.screws.values()]
        others = [(i, j) for i, j in np.argwhere(np.triu(design.tuned.matrix)).tolist()]
        loss_spread = 0.2 * float(np.mean(design.tuned.dissipation)) + 1e-3
        return cls(design.tuned, screwed, list(dict.fromkeys(screwed + others)), loss_spread)

    def fitted_to(self, golden: Traces) -> "Reference":
        noise = noise_rms(golden.values)
        fits = [self._fit(golden, noise, 0.0)]
        if fits[0].rms_error > 2 * noise + 2e-4:
            fits.append(self._fit(golden, noise, _DISPERSION_SPREAD))
        # Dispersion can also take up a little of an analyser's errors, and would then mislead.
        fit = fits[-1] if fits[-1].rms_error < 0.7 * fits[0].rms_error else fits[0]
        if fit.rms_error > 0.05 + 1.5 * noise:
            raise UnfitError(
                f"the golden trace does not fit the design (rms error {fit.rms_error:.3f}); "
                "check the order, band and topology, and the analyser's calibration"
            )
        return self._near(fit.model, bool(fit.model.dispersion) * _DISPERSION_SPREAD / 10)

    def _fit(self, golden: Traces, noise: float, dispersion_spread: float) -> Estimate:
        order, good_rms = self.model.order, 0.015 + 1.5 * noise
        rough = self._as_drawn(golden, dispersion_spread)
        if rough.rms_error > good_rms:
            rough = extract(golden, order, self.drawn, self.model, good_rms, dispersion_spread)
        rough = rough.model
        sigma = np.full(len(self.screwed), 0.1)
        refiner = self._near(rough, dispersion_spread).refiner(rough, sigma, known_ports=True)
        points = _ROUGH_POINTS if noise < _LEAST_ERROR / 2 else POLISH_POINTS
        return refiner.refine(golden.thinned(points), rough, max(noise, _LEAST_ERROR))

    def _as_drawn(self, golden: Traces, dispersion_spread: float) -> Estimate:
        """Descend from the drawing, which a golden unit usually differs from only at its ports."""
        few, drawn = golden.thinned(_ROUGH_POINTS), replace(self.model, ports=(Port(), Port()))
        turned = few.values[::2] * three_traces(drawn.s_parameters(few.frequencies_hz))[::2].conj()
        steps = turned[:, 1:] * turned[:, :-1].conj()
        weights = np.abs(steps) ** 2 + 1e-30
        slopes_rad = np.average(np.angle(steps) / np.diff(few.offsets), 1, weights)
        phases_rad = np.angle((turned * np.exp(-1j * slopes_rad[:, None] * few.offsets)).sum(1))
        delays_s = slopes_rad / (np.pi * few.band.bandwidth_hz)
        one, two = (Port(-a / 2, -b / 2) for a, b in zip(phases_rad, delays_s, strict=True))
        start = with_sign_of_s21(replace(drawn, ports=(one, two)), few)
        spread = Spread(0.1, self.loss_spread, dispersion=dispersion_spread)
        return Refiner(self.drawn, start, spread).refine(few, start, 0.01, steps=8, tolerance=1e-2)

    def _near(self, model: CoupledFilter, dispersion_spread: float) -> "Reference":
        loss_spread = 0.1 * float(np.mean(model.dissipation)) + 1e-4
        return Reference(model, self.screwed, self.drawn, loss_spread, dispersion_spread)

    @cached_property
    def places(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and column of each screw's entry."""
        rows, columns = np.array(self.screwed).T
        return rows, columns

    @cached_property
    def resonators(self) -> NDArray[np.bool_]:
        """Which screws tune a resonator."""
        return np.equal(*self.places)

    @cached_property
    def unknown_sigma(self) -> RealArray:
        """How far off each entry may be, before anything has been measured."""
        return np.where(self.resonators, 1.2, 0.02 + 0.15 * np.abs(self.model.matrix[self.places]))

    def offsets_of(self, model: CoupledFilter) -> RealArray:
        return (model.matrix - self.model.matrix)[self.places]

    def with_offsets(self, model: CoupledFilter, offsets: RealArray) -> CoupledFilter:
        matrix = model.matrix.copy()
        matrix[self.places] = matrix.T[self.places] = self.model.matrix[self.places] + offsets
        return replace(model, matrix=matrix)

    def refiner(self, expected: CoupledFilter, sigma: RealArray, *, known_ports: bool) -> Refiner:
        """Return a fitter of the drawn entries and likely strays. `sigma` is for the screws'."""
        entries, unscrewed_sigma = self._fitted
        sigma = np.concatenate([sigma, unscrewed_sigma])
        ports = (0.1, 0.03, 0.01) if known_ports else (0.5, 0.2, 0.03)
        return Refiner(
            entries,
            expected,
            Spread(sigma, self.loss_spread, *ports, dispersion=self.dispersion_spread),
        )

    @cached_property
    def _fitted(self) -> tuple[list[Entry], RealArray]:
        """The entries to fit, and how far off those without a screw may be."""
        order = self.model.order
        strays = [(k, k + skip) for skip in (2, 3) for k in range(1, order + 1 - skip)]
        entries = list(dict.fromkeys(self.drawn + strays))
        fixed = [abs(self.model.matrix[entry]) for entry in entries[len(self.screwed) :]]
        return entries, np.maximum(_FIXED_SPREAD * np.array(fixed), _UNIT_SPREAD)
