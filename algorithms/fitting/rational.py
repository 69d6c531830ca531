"""A rational fit with shared poles, and the coupling matrix that it implies.

This needs no starting guess, so it gives the least-squares fit its start. It is vector fitting
(Gustavsen and Semlyen, 1999) in the low-pass variable Ω, where poles do not come in conjugate
pairs; scikit-rf's `VectorFitting` assumes that they do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from ...models.arrays import ComplexArray, RealArray
from ...models.coupling import Port
from ...models.topology import fold
from .traces import Traces

# Delays of S21 to scan in one-path data, as phase across half the bandwidth.
_THROUGH_SLOPES_RAD = np.arange(-4, 4.01, 0.02)
# A round that moves no pole by this share of its own width is the last that is needed.
_STILL = 0.5


@dataclass(frozen=True, eq=False)
class RationalFit:
    """Each of S11, S21 and S22 is a delay times (polynomial + Σ residue/(Ω − pole)).

    For one-path data the terms of S22 are inferred, and the residual has no row for it.
    """

    slopes_rad: RealArray
    """Each port's one-way delay, as phase across half the bandwidth."""
    poles: ComplexArray
    residues: ComplexArray
    polynomial: ComplexArray
    """Coefficients from the constant upwards. A finished fit has the constant alone."""
    residual: ComplexArray

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(np.abs(self.residual) ** 2)))


def fit_rational(
    traces: Traces, order: int, ports: tuple[Port, Port] | None = None, *, search: bool = False
) -> RationalFit:
    """Fit `order` poles and the two port delays. `ports` fix those, or start their `search`."""
    if ports:
        slopes_rad = np.array([port.delay_s for port in ports]) * np.pi * traces.band.bandwidth_hz
        start = _vector_fit(traces, slopes_rad, np.linspace(-2, 2, order) + 0.05j, 8, _STILL)
        fit = _with_best_slopes(traces, start) if search else start
    else:
        guess_rad = _guess_slopes_rad(traces)
        starts = [_settle_slopes(traces, order, guess_rad + shift) for shift in (0.0, -0.3, 0.3)]
        fit = _with_best_slopes(traces, min(starts, key=lambda fit: fit.rms_error))
    return _with_inferred_s22(traces, fit) if traces.one_path else fit


def _with_best_slopes(traces: Traces, start: RationalFit) -> RationalFit:
    """Search for the delay of each port whose reflection was measured."""
    count = len(traces.measured[::2])

    def fitted(slopes_rad: RealArray, rounds: int) -> RationalFit:
        both_rad = np.concatenate([slopes_rad, start.slopes_rad[count:]])
        return _vector_fit(traces, both_rad, start.poles, rounds)

    search = least_squares(
        lambda slopes_rad: fitted(slopes_rad, 3).residual.ravel().view(float),
        start.slopes_rad[:count],
        ftol=1e-3,
        max_nfev=20,
    )
    fit = fitted(search.x, 6)
    if traces.one_path:
        fit = _vector_fit(traces, _slopes_by_s21(traces, fit), fit.poles, 3)
    return fit


def _squared_lag(traces: Traces, poles: ComplexArray) -> ComplexArray:
    """Return |S21|² with the phase of the two lines, there and back.

    Without its poles, a filter's own S21 is j times a polynomial that is real, apart from loss.
    """
    turn_rad = np.angle(traces.omega[:, None] - poles).sum(axis=1)
    return -((traces.values[1] * np.exp(1j * turn_rad)) ** 2)


def _slopes_by_s21(traces: Traces, fit: RationalFit) -> RealArray:
    """Find the second port's delay without S22. The residues of S21 would take up any error."""
    first_rad = fit.slopes_rad[0]
    through_rad = 2 * first_rad + _THROUGH_SLOPES_RAD
    aligned = np.exp(2j * through_rad[:, None] * traces.offsets) @ _squared_lag(traces, fit.poles)
    return np.array([first_rad, through_rad[np.argmax(np.abs(aligned))] - first_rad])


def _with_inferred_s22(traces: Traces, fit: RationalFit) -> RationalFit:
    """Complete a one-path fit, taking the second line to be as lossy as the first."""
    both = np.exp(2j * fit.slopes_rad.sum() * traces.offsets) @ _squared_lag(traces, fit.poles)
    (r11, r21), first = fit.residues, fit.polynomial[0, 0]
    second = abs(first) * np.exp(1j * (np.angle(both) - np.angle(first)))
    # A mode that port 1 hardly sees has a residue that is mostly noise, and must not blow up.
    faint = fit.rms_error * fit.poles.imag / np.sqrt(len(traces)) + 1e-30
    r22 = r21**2 * r11.conj() / (np.abs(r11) ** 2 + faint**2)
    return replace(
        fit,
        residues=np.array([r11, r21, r22]),
        polynomial=np.vstack([fit.polynomial, [second]]),
    )


def error_with_background(traces: Traces, order: int) -> float:
    """Return the rms error of `order` poles on a smooth background, which takes up the ports."""
    start = _settle_slopes(traces, order, _guess_slopes_rad(traces))
    return _vector_fit(traces, start.slopes_rad, start.poles, 4, degree=5).rms_error


def _guess_slopes_rad(traces: Traces) -> RealArray:
    """Return the reflections' group delay at the skirts, less a typical filter's own."""
    skirts = np.abs(traces.omega[1:]) >= min(1.5, 0.9 * np.abs(traces.omega[1:]).max())
    steps_rad = np.angle(traces.measured[::2, 1:] * traces.measured[::2, :-1].conj())
    own_rad = 1.1 / np.maximum(traces.omega[1:] ** 2 - 0.7, 0.3)
    slopes_rad = (-steps_rad / np.diff(traces.offsets) / 2 - own_rad)[:, skirts]
    return np.resize(np.median(slopes_rad, axis=1), 2)


def _settle_slopes(traces: Traces, order: int, slopes_rad: RealArray) -> RationalFit:
    """A polynomial beside the poles takes up any error in the delay; its slope says how much."""
    poles = np.linspace(-1, 1, order) + 0.5j / order
    for _ in range(4):
        fit = _vector_fit(traces, slopes_rad, poles, 4, degree=3)
        constant, linear = fit.polynomial[::2, :2].T
        slopes_rad = slopes_rad - np.clip((linear / (constant + 1e-9)).imag / 2, -0.3, 0.3)
        poles = fit.poles
        if traces.one_path:
            slopes_rad = _slopes_by_s21(traces, replace(fit, slopes_rad=slopes_rad))
    return _vector_fit(traces, slopes_rad, poles, 3)


def ports_of(fit: RationalFit, bandwidth_hz: float) -> tuple[Port, Port]:
    """Far from the band a filter reflects −1, so the fit's constants are the ports' own."""
    one, two = (
        Port(
            phase_rad=float(-np.angle(-constant) / 2),
            delay_s=float(slope / (np.pi * bandwidth_hz)),
            loss_db=float(np.clip(-10 * np.log10(abs(constant) + 1e-9), 0, 20)),
        )
        for constant, slope in zip(fit.polynomial[::2, 0], fit.slopes_rad, strict=True)
    )
    return one, two


def folded_matrix(fit: RationalFit, ports: tuple[Port, Port]) -> ComplexArray:
    """Return the folded matrix with these poles and residues. Its imaginary part is the loss."""
    return _folded(np.diag(fit.poles), _taps(*_bare_residues(fit, ports)))


def reduced_matrix(fit: RationalFit, ports: tuple[Port, Port], order: int) -> ComplexArray:
    """Return a folded matrix for the `order` strongest modes of a fit with at least as many poles.

    The two end resonators of a long filter have nearly the same pole, and a rational fit may merge
    them. So each pole counts as two modes here, and balanced truncation (Moore, 1981) drops the
    weakest.
    """
    r11, r21, r22 = _bare_residues(fit, ports)
    first = _taps(r11, r21, r22)
    taps = np.hstack([first, _taps(r11 - first[0] ** 2, 0 * r21, r22 - first[1] ** 2)])
    poles = np.tile(fit.poles, 2)
    gramian = 1j * taps.T @ taps.conj() / (poles[:, None] - poles.conj())
    strengths, modes = np.linalg.eig(gramian @ gramian.conj())
    modes = modes[:, np.argsort(-np.abs(strengths))[:order]]
    # The product is symmetric, so its modes can be made orthonormal, and keep the matrix symmetric.
    lengths, axes = np.linalg.eig(modes.T @ modes)
    modes = modes @ (axes / np.sqrt(lengths + 1e-30)) @ np.linalg.pinv(axes)
    return _folded(modes.T * poles @ modes, taps @ modes)


def _bare_residues(fit: RationalFit, ports: tuple[Port, Port]) -> ComplexArray:
    one, two = (port.transmission(np.zeros(1)) for port in ports)
    return fit.residues / (2j * np.array([-one * one, one * two, -two * two]))


def _taps(r11: ComplexArray, r21: ComplexArray, r22: ComplexArray) -> ComplexArray:
    """Return each mode's two port couplings, whose outer product is its residues."""
    # The root of the larger reflection residue is the better known of the two.
    first = np.abs(r11) >= np.abs(r22)
    larger = np.sqrt(np.where(first, r11, r22)) + 1e-30
    return np.where(first, [larger, r21 / larger], [r21 / larger, larger])


def _folded(poles: ComplexArray, taps: ComplexArray) -> ComplexArray:
    """`poles` is a symmetric matrix whose eigenvalues they are."""
    matrix = np.zeros((len(poles) + 2,) * 2, dtype=complex)
    matrix[[0, -1], 1:-1] = taps
    matrix += matrix.T
    matrix[1:-1, 1:-1] = 1j * taps.T @ taps - poles
    return fold(matrix)


def _vector_fit(
    traces: Traces,
    slopes_rad: RealArray,
    poles: ComplexArray,
    rounds: int,
    still: float = 0.0,
    degree: int = 0,
) -> RationalFit:
    passes = np.array([2 * slopes_rad[0], slopes_rad.sum(), 2 * slopes_rad[1]])
    values = traces.measured * np.exp(1j * passes[: len(traces.measured), None] * traces.offsets)
    powers = np.vander(traces.omega, degree + 1, increasing=True)
    order = len(poles)

    def basis_of(poles: ComplexArray) -> ComplexArray:
        return np.hstack([1 / (traces.omega[:, None] - poles), powers])

    for _ in range(rounds):
        basis = basis_of(poles)
        span = np.linalg.qr(basis)[0]
        weighted = values[:, :, None] * basis[:, : order + 1]
        unexplained = (weighted - span @ (span.conj().T @ weighted)).reshape(-1, order + 1)
        weights = np.linalg.lstsq(unexplained[:, :-1], -unexplained[:, -1])[0]
        zeros = np.linalg.eigvals(np.diag(poles) - weights).astype(complex)
        last = (np.abs(weights) < still * poles.imag).all()
        poles = np.real(zeros) + 1j * np.maximum(np.abs(np.imag(zeros)), 1e-9)
        if last:
            break
    basis = basis_of(poles)
    terms = np.linalg.lstsq(basis, values.T)[0].T.astype(complex)
    residual = values - terms @ basis.T
    return RationalFit(slopes_rad, poles, terms[:, :order], terms[:, order:], residual)
