"""The best passive model of one order and topology, for a known band."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import ComplexArray
from ...models.coupling import Band, CoupledFilter, Port
from ...models.synthesis import chebyshev_matrix
from ...models.topology import (
    Entry,
    entries_of,
    fold,
    main_line,
    main_line_signs,
    mask_of,
    rotations_towards,
)
from .rational import RationalFit, fit_rational, folded_matrix, ports_of, reduced_matrix
from .refine import Estimate, Refiner, Spread, has_details, with_details_of
from .traces import Traces

_SEARCH_POINTS = 300
_POLISH_POINTS = 4000
# The priors are weighed against this error. Real filters differ from the model by about half of it.
_MODEL_ERROR = 0.01
# A later start must beat an earlier one by this factor, so that ties go to the more plausible one.
_CLEARLY_BETTER = 0.8


def search_points(traces: Traces, order: int) -> Traces:
    return traces.thinned(max(_SEARCH_POINTS, 15 * order))


def extract(
    traces: Traces,
    order: int,
    entries: Sequence[Entry],
    like: CoupledFilter | None = None,
    good_enough: float = 0.0,
    dispersion_spread: float = 0.0,
) -> Estimate:
    """Fit from several starts. Where several matrices fit, prefer the one reached from `like`.

    The result has the reflections and coupling losses of `like`. It has its dispersion too,
    unless `dispersion_spread` frees that. Only a topology with few cross-couplings determines it.
    """
    few = search_points(traces, order)
    rational = fit_rational(few, order)
    best: tuple[Refiner, Estimate] | None = None
    for refiner, estimate in _attempts(few, rational, entries, like, dispersion_spread):
        if best is None or estimate.rms_error < _CLEARLY_BETTER * best[1].rms_error:
            best = refiner, estimate
        if best[1].rms_error < max(good_enough, 1.2 * rational.rms_error):
            break
    assert best is not None
    refiner, estimate = best
    if estimate.rms_error >= good_enough:
        many = traces.thinned(_POLISH_POINTS)
        estimate = refiner.refine(many, estimate.model, _MODEL_ERROR, steps=200, tolerance=1e-7)
    model = with_positive_main_line(estimate.model)
    if like is not None and has_details(like):
        model = with_details_of(like, model)
        model = replace(refiner, expected=model).refine(few, model, _MODEL_ERROR).model
    return replace(estimate, model=model, rms_error=traces.rms_error(model))


def extract_reduced(traces: Traces, order: int, spare: int) -> CoupledFilter:
    """Fit `spare` poles too many, which gets round false minima, and fold the strongest modes."""
    rational = fit_rational(traces, order)
    ports = ports_of(rational, traces.band.bandwidth_hz)
    rational = fit_rational(traces, order + spare, ports) if spare else rational
    start = _start(np.nan_to_num(reduced_matrix(rational, ports, order)), traces.band, ports)
    entries = entries_of("folded", order)
    start = replace(start, matrix=start.matrix * mask_of(entries, order))
    return Refiner(entries, start, _loose(start)).refine(traces, start, _MODEL_ERROR).model


def extract_padded(traces: Traces, order: int) -> CoupledFilter:
    """Fit one resonator too few, as if one were hidden, and add one that is hardly coupled."""
    lower = extract(traces, order - 1, entries_of("folded", order - 1)).model
    middle = order // 2
    matrix = np.insert(np.insert(lower.matrix, middle + 1, 0, axis=0), middle + 1, 0, axis=1)
    matrix[middle : middle + 2, middle + 1] = matrix[middle + 1, middle : middle + 2] = 0.05, 3.0
    return replace(lower, matrix=fold(matrix).real, q=np.full(order, np.median(lower.q)))


def _start(folded: ComplexArray, band: Band, ports: tuple[Port, Port]) -> CoupledFilter:
    """Return a passive model near a complex matrix, with one Q for all."""
    dissipation = np.clip(np.median(-np.diag(folded).imag[1:-1]), 1e-6, 0.5)
    q = np.full(len(folded) - 2, band.center_hz / band.bandwidth_hz / dissipation)
    return CoupledFilter(band, np.clip(folded.real, -10, 10), q, ports)


def _loose(start: CoupledFilter, dispersion_spread: float = 0.0) -> Spread:
    return Spread(1.0, 0.3 * float(start.dissipation[0]) + 1e-3, dispersion=dispersion_spread)


def _attempts(
    traces: Traces,
    rational: RationalFit,
    entries: Sequence[Entry],
    like: CoupledFilter | None,
    dispersion_spread: float,
) -> Iterator[tuple[Refiner, Estimate]]:
    order, band = len(rational.poles), traces.band
    ports = ports_of(rational, band.bandwidth_hz)
    folded = folded_matrix(rational, ports)
    start = replace(_start(folded, band, ports), dispersion=like.dispersion if like else 0.0)
    loose, q = _loose(start, dispersion_spread), start.q
    on_main_line = np.array([entry in main_line(order) for entry in entries])
    on_diagonal = np.array([row == column for row, column in entries])
    detuned = replace(loose, entries=np.where(on_diagonal, 1.0, np.where(on_main_line, 0.2, 0.05)))

    def annealed(start: CoupledFilter) -> Iterator[tuple[Refiner, Estimate]]:
        # The reflections fix each port's phase only to within half a turn.
        for turned in sorted([start, with_second_port_turned(start)], key=traces.rms_error):
            refiner = Refiner(entries, turned, detuned)
            yield refiner, refiner.anneal(traces, turned, _MODEL_ERROR)

    if like is not None:
        yield from annealed(replace(like, ports=ports))
    mask = mask_of(entries, order)
    if np.isfinite(folded).all():
        matrices = [start.matrix]
        if np.abs(start.matrix[~mask]).max(initial=0) > 0.02:
            # Rotate a refined matrix: the raw one is too rough to show which rotation is right.
            every = [
                (i, j) for i, j in np.argwhere(np.triu(np.abs(folded) > 1e-9)).tolist() if j or i
            ]
            every = [entry for entry in every if entry != (order + 1, order + 1)]
            start = (
                Refiner(every, start, replace(loose, dispersion=0.0))
                .refine(traces, start, _MODEL_ERROR)
                .model
            )
            matrices = rotations_towards(start.matrix, entries, tries=12)[:3]
        for matrix in matrices:
            refiner = Refiner(entries, replace(start, matrix=matrix * mask, q=q), loose)
            yield refiner, refiner.refine(traces, refiner.expected, _MODEL_ERROR)
    yield from annealed(
        CoupledFilter(band, chebyshev_matrix(order), q, ports, (), start.dispersion)
    )


def with_second_port_turned(model: CoupledFilter) -> CoupledFilter:
    one, two = model.ports
    return replace(model, ports=(one, replace(two, phase_rad=two.phase_rad + np.pi)))


def with_sign_of_s21(model: CoupledFilter, traces: Traces) -> CoupledFilter:
    """Reflections leave half a turn of the second port open. Choose the half that fits."""
    alike = np.vdot(model.s_parameters(traces.frequencies_hz)[:, 1, 0], traces.values[1]).real
    return model if alike >= 0 else with_second_port_turned(model)


def with_positive_main_line(model: CoupledFilter) -> CoupledFilter:
    signs = main_line_signs(model.matrix)
    model = replace(model, matrix=model.matrix * np.outer(signs, signs) + 0.0)
    return with_second_port_turned(model) if signs[-1] < 0 else model
