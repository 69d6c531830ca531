"""What a real filter has beyond a coupling matrix: lossy couplings, and reflections in its ports.

These terms are small, and some can pass for a detuned end resonator. So they come last, one at a
time, and each stays only if it explains a good part of what is left. A reflection's delay has many
false minima, so it is first scanned in the linearised problem.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import (
    MOST_COUPLING_LOSS,
    REFLECTIONS,
    CoupledFilter,
    Port,
    Reflection,
    embedded,
)
from ...models.topology import Entry
from .priors import DISPERSION_SPREAD, spread_of, stray_size, zeros_of
from .refine import Layout, descend, has_details, with_details_of
from .traces import Traces, three_traces

_SEARCH_POINTS = 250
_POLISH_POINTS = 2000
# A smooth error below this is beyond what any calibration holds.
_NEGLIGIBLE_RMS = 3e-4
_WORTHWHILE = 0.92
_SHORTLIST = 3
# Delays to scan, as phase across half the bandwidth.
_SLOPES_RAD = np.arange(0, 8.1, 0.25)
# One standard deviation of each prior. The sizes are those of a fair connector or calibration.
_COUPLING_LOSS_SPREAD = 0.1
_SIZE_SPREAD = 0.02
_LARGEST_SIZE = 0.3
_STEP = 1e-7
# A resonance depends about this much, in Ω, on the centre at which the narrow-band model is set up.
_LEAST_SIGMA = 2e-4


def with_details(
    traces: Traces, model: CoupledFilter, entries: Sequence[Entry], like: CoupledFilter | None
) -> CoupledFilter:
    """Return `model` with the terms that the data ask for. Those of `like` are tried first."""
    few, plain = traces.thinned(max(_SEARCH_POINTS, 15 * model.order)), model
    # Noise alone lets a new term explain this much of a short sweep.
    worthwhile = min(_WORTHWHILE, np.exp(-(8 + model.order) / few.measured.size))

    def best_of(starts: list[CoupledFilter]) -> CoupledFilter:
        noise = few.equivalent_noise(model)
        fits = [DetailedProblem(few, entries, start).solve(noise, 25, 2e-3) for start in starts]
        best = min(fits, key=few.rms_error, default=model)
        return best if few.rms_error(best) < worthwhile * few.rms_error(model) else model

    if like is not None and has_details(like):
        model = best_of([with_details_of(like, model)])
    for _ in range(1 + 2 * len(REFLECTIONS)):
        if few.rms_error(model) < _NEGLIGIBLE_RMS:
            break
        starts = DetailedProblem(few, entries, model).with_one_more_reflection()[:_SHORTLIST]
        if model.order > 1 and not model.coupling_loss:
            starts.append(replace(model, coupling_loss=(0.0,) * (model.order - 1)))
        before, model = model, best_of(starts)
        if model is before:
            break
    if model is plain:
        return model
    many = traces.thinned(_POLISH_POINTS)
    return DetailedProblem(many, entries, model).solve(many.equivalent_noise(model), 40, 1e-4)


def resonance_sigma_hz(traces: Traces, model: CoupledFilter, entries: Sequence[Entry]) -> RealArray:
    """Return the standard deviation of each resonator's frequency, at the model's dispersion."""
    many = traces.thinned(_POLISH_POINTS)
    sigma = np.linalg.norm(
        DetailedProblem(many, entries, model).scatter(many.equivalent_noise(model)), axis=1
    )
    return _resonances_hz(np.hypot(sigma, _LEAST_SIGMA), model, entries)


def dispersion_pull_hz(traces: Traces, model: CoupledFilter, entries: Sequence[Entry]) -> RealArray:
    """Return how far each resonator moves with one standard deviation of the dispersion."""
    many = traces.thinned(_POLISH_POINTS)
    scatter = DetailedProblem(many, entries, model, dispersive=True).scatter(
        many.equivalent_noise(model)
    )
    own = scatter[len(entries) + model.order]
    return _resonances_hz(np.abs(scatter @ own) / np.linalg.norm(own), model, entries)


def stray_pull_hz(
    traces: Traces, model: CoupledFilter, entries: Sequence[Entry], like: CoupledFilter | None
) -> RealArray:
    """Return how far strays that the topology lacks may move each resonator, from `like`'s.

    The fit imitates them and leaves no residual. They are taken to be as large as those it holds.
    """
    few = traces.thinned(max(_SEARCH_POINTS, 15 * model.order))
    near = [(k, k + gap) for gap in (2, 3) for k in range(1, model.order + 1 - gap)]
    every, noise = list(dict.fromkeys([*entries, *near])), few.equivalent_noise(model)
    pulls = [
        DetailedProblem(few, every, each).imitation(slice(len(entries), len(every)), noise)[
            : len(entries)
        ]
        for each in (model, like)
        if each
    ]
    changes = np.linalg.norm(pulls[0] - sum(pulls[1:]), axis=1)
    return _resonances_hz(stray_size(like or model, entries) * changes, model, entries)


def _resonances_hz(changes: RealArray, model: CoupledFilter, entries: Sequence[Entry]) -> RealArray:
    """Return the resonators' part of a change to the parameters, in hertz."""
    own = changes[[entries.index((k, k)) for k in range(1, model.order + 1)]]
    omega = -np.diag(model.matrix)[1:-1]
    return (model.band.frequency_hz(omega + own) - model.band.frequency_hz(omega - own)) / 2


def port_pull_hz(model: CoupledFilter, like: CoupledFilter | None) -> RealArray:
    """Return how far the reflections that `like` does not share may have moved each resonator.

    A reflection close to the filter is partly the same thing as a detuned end resonator, so the
    fit cannot tell how much of each there is.
    """
    centre, sizes = np.zeros(1), []
    for port, other in zip(model.ports, like.ports if like else (Port(), Port()), strict=True):
        pairs = [(getattr(port, name), getattr(other, name)) for name in REFLECTIONS]
        sizes.append(np.linalg.norm([ours.at(centre) - its.at(centre) for ours, its in pairs]))
    return model.matrix[1:-1, [0, -1]] ** 2 @ np.array(sizes) * model.band.bandwidth_hz / np.sqrt(2)


class DetailedProblem:
    """Least squares on the terms that `start` has.

    The vector is `Layout`'s, the coupling losses, and each reflection's size, phase and slope.
    """

    def __init__(
        self,
        traces: Traces,
        entries: Sequence[Entry],
        start: CoupledFilter,
        dispersive: bool = False,
    ) -> None:
        self._traces, self._start = traces, start
        self._layout = layout = Layout(entries, start, dispersive)
        self._offsets_hz = traces.frequencies_hz - start.band.center_hz
        self._rad_per_s = np.pi * start.band.bandwidth_hz
        self._slots = [(side, name) for side in (0, 1) for name in start.ports[side].reflections]
        self._lossy = [entries.index((k + 1, k + 2)) for k in range(len(start.coupling_loss))]
        self._splits = len(layout.lower) + np.array([0, len(self._lossy)])

        def vector(plain: RealArray, coupling_loss: float, *reflection: float) -> RealArray:
            losses = np.full(len(self._lossy), coupling_loss)
            return np.concatenate([plain, losses, np.tile(reflection, len(self._slots))])

        found = [start.ports[side].reflections[name] for side, name in self._slots]
        reflections = [(r.size, r.phase_rad, r.delay_s * self._rad_per_s) for r in found]
        self.x = np.concatenate([layout.pack(start), start.coupling_loss, *reflections])
        self._mean = self.x * vector(np.ones_like(layout.lower), 0, 0, 1, 1)
        self.lower = vector(layout.lower, -np.inf, 0, -np.inf, 0)
        plain = layout.sigma(spread_of(start, entries, zeros_of(start), DISPERSION_SPREAD))
        self.spread = vector(plain, _COUPLING_LOSS_SPREAD, _SIZE_SPREAD, 3.0, 1.0)

    def solve(self, noise: float, steps: int, tolerance: float) -> CoupledFilter:
        stiffness = (noise / self.spread) ** 2
        x, _, _ = descend(
            self._linearise, self.x, self.lower, self._mean, stiffness, steps, tolerance
        )
        return self.unpack(x)

    def scatter(self, noise: float) -> RealArray:
        """Return L such that L·Lᵀ is the parameters' covariance."""
        # Real and imaginary parts each have half of the noise's power.
        whitened = self._weighted(max(noise, 1e-9) / np.sqrt(2))
        # The priors are further rows. Factoring these keeps digits that the normal matrix loses.
        root = np.linalg.qr(np.vstack([whitened.T, np.eye(len(whitened))]), mode="r")
        return self.spread[:, None] * np.linalg.inv(root)

    def imitation(self, held: slice, noise: float) -> RealArray:
        """Return how the other parameters would move to imitate a unit of each one in `held`."""
        whitened = self._weighted(max(noise, 1e-9))
        free, wanted = np.delete(whitened, held, axis=0), whitened[held].T / self.spread[held]
        basis, root = np.linalg.qr(np.vstack([free.T, np.eye(len(free))]))
        moves = np.linalg.solve(root, basis[: len(wanted)].T @ wanted)
        return np.delete(self.spread, held)[:, None] * moves

    def with_one_more_reflection(self) -> list[CoupledFilter]:
        """Return a start for each reflection that is still absent, the most promising first."""
        model, noise = self._start, self._traces.equivalent_noise(self._start)
        known = self._weighted(noise)
        undo = np.linalg.solve(known @ known.T + np.eye(len(known)), known)
        residual = self._traces.residual(model).ravel().view(float) / noise
        by_port = self.evaluate(self.x)[2]

        def scan(side: int, name: str) -> Iterator[tuple[float, Port]]:
            port = model.ports[side]
            before = port.scattering(self._offsets_hz)
            for delay_s in (_SLOPES_RAD / self._rad_per_s).tolist():
                if name == "mismatch" and delay_s > max(2 * port.delay_s, 0):
                    return  # It would lie beyond the filter.
                probes = [
                    replace(port, **{name: Reflection(_STEP, lag_rad, delay_s)})
                    for lag_rad in (0, np.pi / 2)
                ]
                changes = [probe.scattering(self._offsets_hz) - before for probe in probes]
                columns = np.einsum("cip,itp->ctp", changes, by_port[side], order="C")
                columns = columns.reshape(2, -1).view(float) * _SIZE_SPREAD / _STEP / noise
                new = columns - columns @ known.T @ undo
                parts = np.linalg.solve(new @ columns.T + np.eye(2), new @ residual)
                size = min(_SIZE_SPREAD * float(np.hypot(*parts)), _LARGEST_SIZE)
                found = Reflection(size, float(np.arctan2(parts[1], parts[0])), delay_s)
                yield float(parts @ new @ residual), replace(port, **{name: found})

        starts = []
        for side, name in [(side, name) for side in (0, 1) for name in REFLECTIONS]:
            if (side, name) not in self._slots:
                gain, port = max(scan(side, name), key=lambda scored: scored[0])
                ports = (model.ports[0], port) if side else (port, model.ports[1])
                starts.append((gain, replace(model, ports=ports)))
        return [start for _, start in sorted(starts, key=lambda scored: -scored[0])]

    def _weighted(self, noise: float) -> RealArray:
        """Return the real Jacobian at the start, in units of the priors and the noise."""
        jacobian = self.evaluate(self.x)[1].reshape(len(self.x), -1).view(float)
        return jacobian * self.spread[:, None] / noise

    def unpack(self, x: RealArray) -> CoupledFilter:
        plain, losses, reflections = np.split(x, self._splits)
        model = self._layout.unpack(plain)
        ports = list(model.ports)
        for (side, name), (size, phase_rad, slope_rad) in zip(
            self._slots, reflections.reshape(-1, 3).tolist(), strict=True
        ):
            found = Reflection(min(size, _LARGEST_SIZE), phase_rad, slope_rad / self._rad_per_s)
            ports[side] = replace(ports[side], **{name: found})
        losses = np.clip(losses, -MOST_COUPLING_LOSS, MOST_COUPLING_LOSS)
        return replace(model, ports=(ports[0], ports[1]), coupling_loss=tuple(losses.tolist()))

    def _linearise(self, x: RealArray) -> tuple[ComplexArray, ComplexArray]:
        values, jacobian, _ = self.evaluate(x)
        return np.ascontiguousarray(values - self._traces.measured), jacobian

    def evaluate(self, x: RealArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Return the traces, their derivatives by `x`, and those by each port's `scattering`."""
        model, (plain, first) = self.unpack(x), self._splits
        ideal_ports = np.concatenate([x[: plain - 6], np.zeros(6)])
        bare, by_plain = self._layout.evaluate(ideal_ports, self._traces, model.lossy_matrix)
        jacobian = np.zeros((len(x), *bare.shape), dtype=complex)
        jacobian[: plain - 6] = by_plain[:-6]
        # A coupling's loss is its imaginary part, and grows with the loss on each side of it.
        loss, count = model.dissipation + 1e-12, self._layout.count
        growth = 1 + model.dispersion * self._traces.omega
        for k, entry in enumerate(self._lossy):
            jacobian[plain + k] = -1j * np.sqrt(loss[k] * loss[k + 1]) * by_plain[entry] / growth
            for beside in (k, k + 1):
                share = model.coupling_loss[k] / (2 * loss[beside])
                jacobian[count + beside] += share * jacobian[plain + k]

        s = bare[[0, 1, 1, 2]].T.reshape(-1, 2, 2)
        ports = np.array([port.scattering(self._offsets_hz) for port in model.ports])
        seen, outwards = embedded(s, ports)
        one, two = outwards.transpose(2, 1, 0)
        chain = [_products(one, one), 2 * _products(one, two), _products(two, two)]
        jacobian = np.einsum("xip,itp->xtp", jacobian, chain, order="C")

        by_port = []
        for side, leaving in enumerate((outwards @ s).transpose(2, 1, 0)):
            own = np.eye(2)[side, :, None] * np.ones_like(leaving)
            by_port.append(
                [_products(own, own), 2 * _products(own, leaving), _products(leaving, leaving)]
            )
        sides = dict(zip(range(plain - 6, plain), (0, 1) * 3, strict=True))
        sides |= {index: self._slots[(index - first) // 3][0] for index in range(first, len(x))}
        for index, side in sides.items():
            nudged = self.unpack(x + _STEP * (np.arange(len(x)) == index)).ports[side]
            change = (nudged.scattering(self._offsets_hz) - ports[side]) / _STEP
            jacobian[index] = np.einsum("ip,itp->tp", change, by_port[side])
        rows = slice(len(self._traces.measured))
        measured = np.ascontiguousarray(jacobian[:, rows])
        return three_traces(seen)[rows], measured, np.array(by_port)[:, :, rows]


def _products(u: ComplexArray, v: ComplexArray) -> ComplexArray:
    """Return the three traces of the symmetric part of u·vᵀ."""
    return np.array([u[0] * v[0], (u[0] * v[1] + u[1] * v[0]) / 2, u[1] * v[1]])
