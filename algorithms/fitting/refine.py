"""Least squares on the coupling matrix, the resonators' losses and the ports.

Every parameter has a Gaussian prior, so one that the data do not determine stays where it was
expected. Losses cannot go below zero, so every result is passive.

The solver is Levenberg–Marquardt on the normal equations. SciPy's solvers factor the whole Jacobian
at each step, which costs several times more than the model does, and a tuner fits at every sweep.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import MOST_DISPERSION, REFLECTIONS, Band, CoupledFilter, Port, port_columns
from ...models.topology import Entry
from .traces import Traces, three_traces

_DB_PER_NEPER = 20 / np.log(10)
# How many times S11, S21 and S22 pass through each port.
_PASSES = np.array([[2.0, 1.0, 0.0], [0.0, 1.0, 2.0]])
# For each of them: the port that is driven, the port that is read, and that one's row.
_DRIVEN, _SENSED, _ENDS = np.array([[0, 0, 1], [0, 1, 1], [0, -1, -1]])
_SIGNS, _INCIDENT = np.array([[2j], [-2j], [2j]]), np.array([[1], [0], [1]])
_ROOT_SIGNS = np.array([[1 - 1j], [1j - 1]])
# Widths in Ω of the blur in `anneal`. Each sees a few resonators deeper into the filter.
_BLURS = (1.0, 0.5, 0.25, 0.12, 0.06)


@dataclass(frozen=True)
class Spread:
    """How far each kind of parameter may be from its expected value: one standard deviation."""

    entries: RealArray | float
    dissipation: float
    port_phase_rad: float = 3.0
    port_slope_rad: float = 1.0
    """The delay, as phase across half the bandwidth."""
    port_loss_np: float = 0.1
    dispersion: float = 0.0
    """Zero holds it at its expected value."""


@dataclass(frozen=True, eq=False)
class Estimate:
    model: CoupledFilter
    rms_error: float
    residual: ComplexArray
    """At the points that were fitted, with a row for each measured trace."""
    normal: RealArray
    """The inverse of the covariance of all parameters, if the residual were white noise."""
    entry_count: int

    @cached_property
    def entry_covariance(self) -> RealArray:
        return np.linalg.inv(self.normal)[: self.entry_count, : self.entry_count]

    def entry_sigma(self, count: int) -> RealArray:
        """Return the standard deviations of the first entries, given the values of the others."""
        free = np.r_[:count, self.entry_count : len(self.normal)]
        return np.sqrt(np.abs(np.linalg.inv(self.normal[free][:, free]).diagonal()[:count]))


def has_details(model: CoupledFilter) -> bool:
    return bool(model.coupling_loss) or any(port.reflections for port in model.ports)


def with_details_of(source: CoupledFilter | None, model: CoupledFilter) -> CoupledFilter:
    """Return `model` with the reflections and coupling losses of `source`, or with none."""
    one, two = (
        replace(port, **{name: getattr(other, name) for name in REFLECTIONS})
        for port, other in zip(model.ports, source.ports if source else (Port(),) * 2, strict=True)
    )
    return replace(model, ports=(one, two), coupling_loss=source.coupling_loss if source else ())


class Layout:
    """A filter as one vector: entries, dissipations, then two each of phase, slope and loss.

    If `dispersive`, the dispersion follows the dissipations. Otherwise it stays `expected`'s.
    """

    def __init__(
        self, entries: Sequence[Entry], expected: CoupledFilter, dispersive: bool = False
    ) -> None:
        self.rows, self.columns = np.array(entries).T
        self.band: Band = expected.band
        self.fixed_matrix = expected.matrix
        self.order = expected.order
        self.count = len(entries)
        self.dispersive = dispersive
        self.fixed_dispersion = expected.dispersion
        self.losses = slice(self.count, self.count + self.order)
        self.lower = self.vector(-np.inf, 0.0, -np.inf, -np.inf, 0.0, dispersion=-np.inf)
        # A dissipation acts as an imaginary entry on the diagonal.
        resonators = np.arange(1, self.order + 1)
        self._pairs = np.append(self.rows, resonators), np.append(self.columns, resonators)
        weights = np.append(2 - (self.rows == self.columns), np.full(self.order, -1j))
        self._weights = np.outer(weights, [1, 0.5, 1])[..., None]

    def vector(
        self, *groups: RealArray | Sequence[float] | float, dispersion: float = 0.0
    ) -> RealArray:
        groups = (*groups[:2], dispersion, *groups[2:])
        sizes = (self.count, self.order, int(self.dispersive), 2, 2, 2)
        vector, start = np.empty(sum(sizes)), 0
        for group, size in zip(groups, sizes, strict=True):
            vector[start : (start := start + size)] = group
        return vector

    def sigma(self, spread: Spread) -> RealArray:
        ports = spread.port_phase_rad, spread.port_slope_rad, spread.port_loss_np
        return self.vector(spread.entries, spread.dissipation, *ports, dispersion=spread.dispersion)

    def pack(self, model: CoupledFilter) -> RealArray:
        return self.vector(
            model.matrix[self.rows, self.columns],
            model.dissipation,
            [port.phase_rad for port in model.ports],
            [port.delay_s * np.pi * self.band.bandwidth_hz for port in model.ports],
            [port.loss_db / _DB_PER_NEPER for port in model.ports],
            dispersion=model.dispersion,
        )

    def unpack(self, x: RealArray) -> CoupledFilter:
        with np.errstate(divide="ignore"):
            q = self.band.center_hz / self.band.bandwidth_hz / x[self.losses]
        one, two = (
            Port(phase, slope / (np.pi * self.band.bandwidth_hz), loss * _DB_PER_NEPER)
            for phase, slope, loss in x[-6:].reshape(3, 2).T.tolist()
        )
        return CoupledFilter(self.band, self._matrix(x), q, (one, two), (), self._dispersion(x))

    def evaluate(
        self, x: RealArray, traces: Traces, lossy_matrix: RealArray | ComplexArray | None = None
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the three traces, and their derivatives shaped (parameters, 3, points)."""
        matrix = self._matrix(x) if lossy_matrix is None else lossy_matrix
        dispersion = self._dispersion(x)
        driven = port_columns(matrix, x[self.losses], traces.omega, dispersion)
        phase, slope, loss = x[-6:].reshape(3, 2, 1)
        lines = np.exp(-1j * (phase + slope * traces.offsets) - loss)
        values = _SIGNS * driven[_DRIVEN, _ENDS] + _INCIDENT
        values *= lines[_DRIVEN] * lines[_SENSED]

        # So scaled, a product of two columns is a derivative as the analyser sees it.
        source, load = seen = driven * (_ROOT_SIGNS * lines)[:, None]
        jacobian = np.empty((len(x), *values.shape), dtype=complex)
        s11, s21, s22 = jacobian[: self.losses.stop].transpose(1, 0, 2)
        rows, columns = self._pairs
        left, source_j, load_j = source[rows], source[columns], load[columns]
        np.multiply(left, source_j, out=s11)
        np.multiply(left, load_j, out=s21)
        np.multiply(load.take(rows, 0, left, "clip"), load_j, out=s22)
        s21 += np.multiply(left, source_j, out=left)
        jacobian[: self.losses.stop] *= self._weights
        if dispersion:
            jacobian[: self.count] *= 1 + dispersion * traces.omega
        if self.dispersive:
            products = seen[_DRIVEN] * (matrix.real @ seen)[_SENSED]
            jacobian[-7] = traces.omega * products.sum(axis=1)
        jacobian[-2:] = -_PASSES[:, :, None] * values
        jacobian[-6:-4] = 1j * jacobian[-2:]
        jacobian[-4:-2] = jacobian[-6:-4] * traces.offsets
        return values, jacobian

    def _dispersion(self, x: RealArray) -> float:
        if not self.dispersive:
            return self.fixed_dispersion
        return min(max(float(x[-7]), -MOST_DISPERSION), MOST_DISPERSION)

    def _matrix(self, x: RealArray) -> RealArray:
        matrix = self.fixed_matrix.copy()
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = x[: self.count]
        return matrix


@dataclass(frozen=True, eq=False)
class Refiner:
    """Fits `entries`, the losses and the ports. Other entries stay as they are in `expected`.

    So do its reflections and coupling losses, which `details` fits.
    """

    entries: Sequence[Entry]
    expected: CoupledFilter
    spread: Spread

    def refine(
        self,
        traces: Traces,
        start: CoupledFilter,
        noise: float,
        *,
        steps: int = 60,
        tolerance: float = 1e-4,
        blur: RealArray | None = None,
    ) -> Estimate:
        """Descend from `start`. The priors are weighed against `noise`, the error per point."""
        spread, rows = self.spread, len(traces.measured)
        layout = Layout(self.entries, self.expected, spread.dispersion > 0)
        mean = layout.pack(self.expected)
        stiffness = (noise / layout.sigma(spread)) ** 2
        detailed = has_details(self.expected)

        def unpack(x: RealArray) -> CoupledFilter:
            return (
                with_details_of(self.expected, layout.unpack(x)) if detailed else layout.unpack(x)
            )

        def linearise(x: RealArray) -> tuple[ComplexArray, ComplexArray]:
            values, jacobian = layout.evaluate(x, traces)
            if detailed:  # They are small, so the derivatives can do without them.
                values = three_traces(unpack(x).s_parameters(traces.frequencies_hz))
            residual, jacobian = values[:rows] - traces.measured, jacobian[:, :rows]
            if blur is not None:
                residual = residual @ blur
                jacobian = jacobian.reshape(-1, len(traces)) @ blur
            return residual, jacobian

        x, residual, normal = descend(
            linearise, layout.pack(start), layout.lower, mean, stiffness, steps, tolerance
        )
        rms_error = float(np.sqrt(2 * np.mean(residual**2)))
        normal /= max(rms_error, noise) ** 2
        missed = -residual.view(complex).reshape(rows, -1)
        return Estimate(unpack(x), rms_error, missed, normal, layout.count)

    def anneal(
        self, traces: Traces, start: CoupledFilter, noise: float, widest: float = 1.0
    ) -> Estimate:
        """Descend from a `start` that may be far off, working inwards from the ports.

        Blurring a trace over frequency cuts off the late part of its impulse response, which is
        the part that has been deep into the filter. The blurred problem has few false minima, and
        each sharper stage starts from a model that is already right near the ports.
        """
        omega = traces.omega
        for width in _BLURS[_BLURS.index(widest) :]:
            centres = np.arange(omega[0], omega[-1] + width, 1.5 * width)
            blur = np.exp(-0.5 * ((omega[:, None] - centres) / width) ** 2)
            blur = blur[:, blur.sum(axis=0) > 0.5]
            blur /= blur.sum(axis=0)
            start = self.refine(
                traces, start, 0.01 * widest, steps=12, tolerance=2e-2, blur=blur
            ).model
        return self.refine(traces, start, noise, steps=40, tolerance=1e-3)


def descend(
    linearise: Callable[[RealArray], tuple[ComplexArray, ComplexArray]],
    start: RealArray,
    lower: RealArray,
    mean: RealArray,
    stiffness: RealArray,
    steps: int,
    tolerance: float,
) -> tuple[RealArray, RealArray, RealArray]:
    """Minimise |residual|² + stiffness·(x − mean)². Return x, the residual and the normal matrix.

    `linearise` gives the residual and its derivatives, with the parameters along the first axis.
    """

    def below(most: float, x: RealArray) -> tuple[float, RealArray, RealArray, RealArray] | None:
        """Return the cost, residual, gradient and normal matrix, unless the cost is too high."""
        residual, jacobian = linearise(x)
        flat, jacobian = residual.ravel().view(float), jacobian.reshape(len(x), -1).view(float)
        cost = float(flat @ flat + stiffness @ (x - mean) ** 2)
        if most < np.inf and not cost < most:
            return None
        gradient = jacobian @ flat + stiffness * (x - mean)
        return cost, flat, gradient, jacobian @ jacobian.T + np.diag(stiffness)

    x = np.maximum(start, lower)
    first = below(np.inf, x)
    assert first is not None
    cost, residual, gradient, normal = first
    damping = 1e-3 * cost
    for _ in range(steps):
        system = normal.copy()
        system.flat[:: len(x) + 1] += damping
        if (held := (x <= lower) & (gradient >= 0)).any():
            system[held] = system[:, held] = 0
            system[held, held] = 1
        step = np.linalg.solve(system, -gradient * ~held)
        if -gradient @ step <= tolerance * cost and damping <= 10 * cost:
            break
        trial = np.maximum(x + step, lower)
        if better := below(cost, trial):
            x, (cost, residual, gradient, normal) = trial, better
            damping /= 5
        else:
            damping = max(damping * 8, cost)
    return x, residual, normal
