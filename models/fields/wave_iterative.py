"""The wave-iterative method for a boxed microstrip layout.

On each side of the patterned plane, the field and the current make a wave A that leaves the plane
and a wave B that returns. The box turns A into B, which is simple mode by mode. The plane turns B
into A, which is simple pixel by pixel. The solution is the fixed point of that round trip.

Repeating the round trip never settles in a lossless box, so there are two other ways to the fixed
point. `iterated_admittances` finds it by GMRES. `admittances` sums the bounces off the bare plane
in closed form, which leaves a small dense system for the currents on the metal. They agree, and the
second is hundreds of times faster on a usual layout, so sweeps use it.

A port is a small gap between a strip and a wall. The gap's capacitance is found from two plain
lines, and removed.
"""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..constants import LIGHT_MM_PER_S, PORT_OHMS
from .geometry import wavenumbers_per_mm
from .layout import (
    MAX_METAL_PIXELS,
    MAX_PIXELS,
    Component,
    Grid,
    Layer,
    Layout,
    Port,
    staggered_grid,
)

_FREE_SPACE_OHMS = 376.730313
_MOST_ROUND_TRIPS = 1500


class LayoutSolver:
    """The S-parameters of a layout in 50 Ω, at the box's walls and without the ports' own gaps."""

    def __init__(self, layout: Layout) -> None:
        self._grid = staggered_grid(layout)
        self._gaps_farads = np.diag([_gap_farads(layout, port) for port in layout.ports()])

    def s_parameters(self, frequency_hz: float) -> ComplexArray:
        gaps = 2j * np.pi * frequency_hz * self._gaps_farads
        y = PORT_OHMS * (admittances(self._grid, frequency_hz) - gaps)
        return np.linalg.solve(np.eye(len(y)) + y, np.eye(len(y)) - y)


def admittances(grid: Grid, frequency_hz: float) -> ComplexArray:
    """Return the ports' admittance matrix in siemens, from the currents on the metal."""
    te, tm = sum(_layer_admittances(grid, layer, frequency_hz) for layer in grid.layers)  # type: ignore
    xx, xy, yy = _by_component(grid, 1 / te, 1 / tm)
    x, y = grid.components
    mutual = _on_metal(x, xy, y)
    impedances = np.block([[_on_metal(x, xx, x), mutual], [mutual.T, _on_metal(y, yy, y)]])
    sources = np.hstack([part.sources[:, part.is_metal] for part in grid.components])
    return sources @ np.linalg.solve(impedances, sources.T)


def iterated_admittances(grid: Grid, frequency_hz: float, tolerance: float = 1e-8) -> ComplexArray:
    """Return the same matrix from the waves themselves, by unrestarted GMRES on the round trip."""
    from scipy.sparse.linalg import LinearOperator, gmres

    x, y = grid.components
    ohms = np.array([_FREE_SPACE_OHMS / np.sqrt(layer.permittivity) for layer in grid.layers])
    loads = np.array([_layer_admittances(grid, layer, frequency_hz) for layer in grid.layers])
    loads *= ohms[:, None, None, None]
    xx, xy, yy = _by_component(grid, *((1 - loads) / (1 + loads)).swapaxes(0, 1))
    is_bare = ~np.concatenate([x.is_metal.ravel(), y.is_metal.ravel()])
    sources = np.hstack([part.sources.reshape(len(part.sources), -1) for part in (x, y)])
    scale = ohms[:, None] ** -0.5

    def box(leaving: ComplexArray) -> ComplexArray:
        parts = np.split(leaving.reshape(2, -1), [x.is_metal.size], axis=1)
        a_x = x.along_x @ parts[0].reshape(2, *x.is_metal.shape) @ x.along_y.T
        a_y = y.along_x @ parts[1].reshape(2, *y.is_metal.shape) @ y.along_y.T
        b_x = x.along_x.T @ (xx * a_x + xy * a_y) @ x.along_y
        b_y = y.along_x.T @ (xy * a_x + yy * a_y) @ y.along_y
        return np.hstack([b_x.reshape(2, -1), b_y.reshape(2, -1)])

    def plane(returning: ComplexArray) -> ComplexArray:
        field = is_bare * 2 * (scale * returning).sum(axis=0) / (scale**2).sum()
        return (scale * field - returning).ravel()

    size = 2 * len(is_bare)
    residual = LinearOperator((size, size), lambda a: a - plane(box(a)), dtype=complex)  # type: ignore
    currents = []
    for source in sources:
        limits = {"rtol": tolerance, "restart": _MOST_ROUND_TRIPS, "maxiter": 1}
        leaving, failed = gmres(residual, (scale * source).ravel() + 0j, **limits)
        if failed:
            raise ArithmeticError(f"the waves did not settle in {_MOST_ROUND_TRIPS} round trips")
        currents.append((scale * (leaving.reshape(2, -1) - box(leaving))).sum(axis=0))
    return sources @ np.transpose(currents)


def _direction_squares(grid: Grid) -> tuple[RealArray, RealArray]:
    """Return each mode's transverse wavenumber squared, and the share of that which is along x."""
    k_x, k_y = np.ix_(*grid.wavenumbers_per_mm)
    squares = k_x**2 + k_y**2
    squares[0, 0] = squares[1, 1]  # There is no such mode.
    return squares, k_x**2 / squares


def _layer_admittances(grid: Grid, layer: Layer, frequency_hz: float) -> ComplexArray:
    """Return what the TE and the TM modes see, looking through a layer at the metal behind it."""
    (k,) = wavenumbers_per_mm(frequency_hz)
    permittivity = layer.permittivity * (1 - 1j * layer.loss_tangent)
    squares, x_share = _direction_squares(grid)
    gamma = np.sqrt(squares - permittivity * k**2)
    gamma[gamma == 0] = 1e-9 * k
    shorted = 1 / (np.tanh(gamma * layer.height_mm) * _FREE_SPACE_OHMS)
    modes = np.array([gamma / (1j * k), 1j * k * permittivity / gamma]) * shorted
    if not grid.components[0].along_x[-1].any():
        # The collocated grid's last modes have one component only. TE and TM must act alike on
        # them, or what they turn into the other component would be lost, as if absorbed.
        (te, tm), y_share = modes, 1 - x_share
        modes[:, :, -1] = (x_share * tm + y_share * te)[:, -1]
        modes[:, -1, :] = (y_share * tm + x_share * te)[-1, :]
    return modes


def _by_component(grid: Grid, te: ComplexArray, tm: ComplexArray) -> list[ComplexArray]:
    """Return the xx, xy and yy parts of an operator that is known on the TE and the TM modes."""
    _, x_share = _direction_squares(grid)
    y_share = 1 - x_share
    return [
        x_share * tm + y_share * te,
        np.sqrt(x_share * y_share) * (tm - te),
        y_share * tm + x_share * te,
    ]


def _on_metal(rows: Component, by_mode: ComplexArray, columns: Component) -> ComplexArray:
    """Return an operator between two components' metal samples, from its value for each mode."""
    (row_x, row_y), (column_x, column_y) = np.nonzero(rows.is_metal), np.nonzero(columns.is_metal)
    used_y, back = np.unique(column_y, return_inverse=True)
    along_x, along_y = columns.along_x[:, column_x], columns.along_y[:, used_y]
    matrix = np.zeros((len(row_x), len(column_x)), dtype=complex)
    for y in np.unique(row_y):  # The modes are products, so the sum over y can be taken first.
        summed = by_mode @ (rows.along_y[:, y, None] * along_y)
        matrix[row_y == y] = rows.along_x[:, row_x[row_y == y]].T @ (summed[:, back] * along_x)
    return matrix


def _gap_farads(layout: Layout, port: Port) -> complex:
    """Return the capacitance from a port's strip to its wall, which no real connector has.

    Two plain lines, one twice as long as the other, give it (Rautio's double delay).
    """
    along_mm, across_mm = layout.pixel_mm[port.axis], layout.pixel_mm[1 - port.axis]
    pixels_across, strip = layout.metal.shape[1 - port.axis], port.stop - port.start
    # The two gaps must be out of each other's reach, which the nearer ground plane bounds.
    reach_mm = min(*(layer.height_mm for layer in layout.layers), pixels_across * across_mm)
    longest = min(MAX_PIXELS, MAX_METAL_PIXELS // strip) // 2
    length = max(min(round(4 * reach_mm / along_mm), longest), 2)
    # The wave is slow enough at this frequency for the gap to be static, and nothing resonates.
    largest_mm = max(2 * length * along_mm, pixels_across * across_mm)
    densest = max(layer.permittivity for layer in layout.layers)
    frequency_hz = 0.02 * LIGHT_MM_PER_S / (largest_mm * np.sqrt(densest))

    def line(pixels: int) -> ComplexArray:
        metal = np.zeros((pixels, pixels_across), dtype=bool)
        metal[:, port.start : port.stop] = True
        plain = Layout(metal, (along_mm, across_mm), layout.layers, ("left", "right"))
        return admittances(staggered_grid(plain), frequency_hz)

    short, long = line(length), line(2 * length)
    return (short[0, 0] + short[0, 1] ** 2 / (2 * long[0, 1])) / (2j * np.pi * frequency_hz)
