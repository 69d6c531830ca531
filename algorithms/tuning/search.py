"""Fits of one sweep from one start after another, since least squares has false minima."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...models.arrays import RealArray
from ...models.coupling import CoupledFilter, Port
from ...models.topology import main_line_signs
from ..fitting.extract import with_second_port_turned, with_sign_of_s21
from ..fitting.rational import fit_rational, folded_matrix, ports_of
from ..fitting.refine import Estimate, Refiner
from ..fitting.traces import Traces
from .reference import POLISH_POINTS, Reference

_POINTS = 200
# A resonator further off than this lies outside the passband.
_OUTSIDE = 1.0
_LOST_RMS = 0.03
# From further off than this, a plain descent often ends in a false minimum.
_CLOSE = 0.2
_SHARES = np.geomspace(0.05, 5, 30)


@dataclass(frozen=True, eq=False)
class Search:
    reference: Reference
    traces: Traces
    expected: CoupledFilter
    sigma: RealArray
    """How far each screw's entry may be from the expected one."""
    known_ports: bool
    good_rms: float
    """A fit this close needs no more work."""
    guessed_ports: bool
    """Whether the expected ports, though not known, are from a measurement."""
    earlier: CoupledFilter | None = None
    """The last fit that was beyond doubt."""

    @cached_property
    def few(self) -> Traces:
        """The points on which fits are sought."""
        return self.traces.thinned(max(_POINTS, 15 * self.expected.order))

    @cached_property
    def many(self) -> Traces:
        """The points on which a fit is judged."""
        return self.traces.thinned(POLISH_POINTS)

    def fits(self, stream: np.random.Generator) -> Iterator[Estimate]:
        """Yield fits without end, the cheapest and likeliest first."""
        expected, near = self.expected, self.sigma.max() < 0.5
        if self.earlier and not near:
            yield self.from_start(self._along_the_move(self.earlier))
        if self.known_ports:
            if close := self.sigma.max() < _CLOSE:
                yield self._descended(expected)
            yield (found := self._from_poles(self.few, expected.ports))
            if near and not close:
                yield self._descended(expected)
            if near:
                yield self._annealed(expected)
            if near and self.earlier:
                yield self.from_start(self._along_the_move(self.earlier))
            if not near:
                yield self._annealed(expected)
                for start in self.lookalikes(found.model)[:2]:
                    yield self.from_start(start)
        elif self.guessed_ports:
            yield (found := self._annealed(with_sign_of_s21(expected, self.few)))
            yield self._from_poles(self.few, found.model.ports)
        # The ports may not be the golden unit's.
        yield (found := self._from_poles(self.few, None))
        if not self.known_ports and found.rms_error > _LOST_RMS:
            # An end resonator on a skirt passes for cable delay. Start from the drawing's instead.
            drawn = fit_rational(self.few, expected.order, expected.ports, search=True)
            start = self.read_off(self.few, ports_of(drawn, self.traces.band.bandwidth_hz))
            yield (again := self.from_start(start))
            found = min(found, again, key=lambda each: each.rms_error)
        ports = expected.ports if self.known_ports else found.model.ports
        if not self.known_ports:
            yield self._annealed(replace(expected, ports=ports))
        points = min(len(self.few), 4 * len(self.traces) // 5)
        while True:
            yield self._from_poles(self.traces.sample(stream, points), ports)

    def from_start(self, start: CoupledFilter) -> Estimate:
        """Descend from a start that is right near the ports."""
        fit = self._descended(start)
        if fit.rms_error <= self.good_rms:
            return fit
        blurred = self.refiner(start.ports).anneal(self.few, start, 2 * self.good_rms, widest=0.25)
        return min(fit, blurred, key=lambda each: each.rms_error)

    def refiner(self, ports: tuple[Port, Port]) -> Refiner:
        expected = replace(self.expected, ports=ports)
        return self.reference.refiner(expected, self.sigma, known_ports=self.known_ports)

    def lookalikes(self, model: CoupledFilter) -> list[CoupledFilter]:
        """Return other filters with nearly this response, those that differ deepest first.

        A deep resonator outside the band acts as a coupling between its neighbours, and pushes
        them. Only the sign of S21 tells which side it is on. Of two in a row that lie on opposite
        sides, not even that tells which is which.
        """
        diagonal, order = np.diag(model.matrix), model.order
        outside = [k for k in range(2, order) if abs(diagonal[k]) > _OUTSIDE]
        groups = [[k] for k in outside] + [[k, k + 1] for k in outside if k + 1 in outside]
        groups.sort(key=lambda group: abs(2 * np.mean(group) - order - 1))
        return [_mirrored(model, group) for group in groups]

    def read_off(self, traces: Traces, ports: tuple[Port, Port] | None) -> CoupledFilter:
        """Read the entries off a rational fit. It has no false minima, but deep ones are noisy."""
        reference, expected = self.reference, self.expected
        rational = fit_rational(traces, expected.order, ports)
        ports = ports or ports_of(rational, traces.band.bandwidth_hz)
        found = np.nan_to_num(np.real(folded_matrix(rational, ports)))[reference.places]
        drawn = reference.model.matrix[reference.places]
        offsets = np.where(reference.resonators, found, np.copysign(found, drawn)) - drawn
        plausible = np.abs(offsets) < 3 * reference.unknown_sigma
        offsets = np.where(plausible, offsets, reference.offsets_of(expected))
        model = replace(reference.with_offsets(expected, offsets), ports=ports)
        return self._with_sign_of_s21(model, traces)

    def with_drawn_signs(self, model: CoupledFilter) -> CoupledFilter:
        """Return the same response, from a main line whose couplings have the design's signs.

        That may turn the second port, whose known phase may after all be another unit's. But a
        resonator outside the band flips a sign if it is on the wrong side, and that must show.
        """
        outside = np.abs(np.diag(model.matrix)).max() > _OUTSIDE
        if self.known_ports and outside and not self.traces.one_path:
            return model
        signs = main_line_signs(model.matrix * np.sign(self.reference.model.matrix))
        model = replace(model, matrix=model.matrix * np.outer(signs, signs))
        return with_second_port_turned(model) if signs[-1] < 0 else model

    def _along_the_move(self, earlier: CoupledFilter) -> CoupledFilter:
        """Return the best start, supposing that all screws did more or less than was expected."""
        before, after = map(self.reference.offsets_of, (earlier, self.expected))
        tried = (
            self.reference.with_offsets(earlier, before + share * (after - before))
            for share in _SHARES
        )
        return min(tried, key=self.few.rms_error)

    def _descended(self, start: CoupledFilter) -> Estimate:
        refiner = self.refiner(start.ports)
        return refiner.refine(self.few, start, 2 * self.good_rms, steps=15, tolerance=1e-2)

    def _annealed(self, start: CoupledFilter) -> Estimate:
        return self.refiner(start.ports).anneal(self.few, start, 2 * self.good_rms)

    def _from_poles(self, traces: Traces, ports: tuple[Port, Port] | None) -> Estimate:
        # What was expected has failed by now, so it holds the fit less tightly.
        sigma = np.maximum(self.sigma, self.reference.unknown_sigma / 2)
        loose = replace(self, sigma=sigma, known_ports=ports is not None)
        return loose.from_start(self.read_off(traces, ports))

    def _with_sign_of_s21(self, model: CoupledFilter, traces: Traces) -> CoupledFilter:
        """Reflections leave this sign open. If known ports settle it, it speaks of the filter."""
        pairs = zip(model.ports, self.expected.ports, strict=True)
        apart_rad = sum(found.phase_rad - known.phase_rad for found, known in pairs)
        if not self.known_ports or abs(np.sin(apart_rad)) > 0.3:
            return with_sign_of_s21(model, traces)
        model = model if np.cos(apart_rad) > 0 else with_second_port_turned(model)
        if with_sign_of_s21(model, traces) is model:
            return model
        return min([model, *self.lookalikes(model)[:3]], key=traces.rms_error)


def shifted_fits(
    reference: Reference, traces: Traces, ports: tuple[Port, Port], good_rms: float
) -> Iterator[CoupledFilter]:
    """Try the whole filter where the sweep transmits, with weaker couplings, as from flush."""
    few, drawn = traces.thinned(_POINTS), reference.model.matrix[reference.places]
    power = np.abs(few.values[1]) ** 2
    centre = power @ few.omega / max(power.sum(), 1e-12)
    for weaker, beyond in product((0.3, 0.45, 0.15), (0.0, 0.3)):
        shift = centre + np.copysign(beyond, centre)
        offsets = np.where(reference.resonators, -shift, -weaker * drawn)
        start = replace(reference.with_offsets(reference.model, offsets), ports=ports)
        start = with_sign_of_s21(start, few)
        refiner = reference.refiner(start, 2 * reference.unknown_sigma, known_ports=False)
        yield refiner.anneal(few, start, 2 * good_rms).model


def _mirrored(model: CoupledFilter, group: list[int]) -> CoupledFilter:
    """Put these resonators on the other side of the band, and undo that for their neighbours."""
    matrix = model.matrix.copy()
    matrix[group, group] *= -1
    for inner, beside in ((group[0], group[0] - 1), (group[-1], group[-1] + 1)):
        matrix[beside, beside] += 2 * matrix[inner, beside] ** 2 / matrix[inner, inner]
    return replace(model, matrix=matrix)
