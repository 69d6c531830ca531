"""A 3-D transmission-line matrix (TLM) of cubic air cells, with Johns's condensed node.

Each face of a cell has two ports, one for each polarisation. In one step a cell scatters the
twelve pulses that arrive, and each leaves for the neighbour behind its port. Of the pair that
arrives along d, polarised along q, let S_dq be half the sum and D_dq half the low face's less the
high face's. With e the third axis, S_eq + D_qd then leaves by the low face and S_eq − D_qd by the
high. This is Johns's scattering matrix (1987), factored.

Pulses are stored by face, and never moved. A face has two slots for each polarisation, and a cell
writes each outgoing pulse over the incoming one. The two cells of a face then trade slots, so
`slots` has one table for even steps and one for odd. A port that faces a wall keeps its reflection
aside for a step instead. Cells touch nothing but their own slots, so within a step they can be
worked in any order, and by any number of threads.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S
from ..progress import Progress

AIR, METAL, MAGNETIC = 0, -1, 1
"""What fills a cell. A wall's value is the factor by which it returns a pulse."""

MAX_CELLS = 2_000_000
"""The largest mesh, which takes about 150 MB and a minute for each resonance with numba."""

_LINES = [(d, q) for d in range(3) for q in range(3) if q != d]  # Direction and polarisation.
_UPDATES_PER_REPORT = 5e7

Kernel = Literal["numba", "numpy"]


class MeshState(NamedTuple):
    """The arrays that a kernel works on. Ports are in the order of `_LINES`, low face first."""

    pulses: NDArray[np.float32]
    slots: NDArray[np.int64]
    """(2, 12): where in `pulses` the first cell's ports are. The next cell's come next."""
    plane_cells: int
    wall_slots: NDArray[np.uint32]
    """(2, ports that face a wall), in the order of their planes."""
    wall_factors: NDArray[np.float32]
    wall_pulses: NDArray[np.float32]
    wall_starts: NDArray[np.int64]
    """Where each plane's share of the three arrays above starts, and where the last ends."""


def check_mesh_size(cells: float, cell_mm: float) -> None:
    if cells > MAX_CELLS:
        raise ValueError(
            f"with cells of {cell_mm:.3g} mm the mesh would have {cells:,.0f} of them, "
            f"and the limit is {MAX_CELLS:,}"
        )


class Mesh:
    """`filling` holds AIR, METAL or MAGNETIC for each cell, and has a shell of walls around it.

    Fields and places count the cells inside that shell. The kernel is numba's if that is
    installed, and it takes as many `threads` as pay, up to NUMBA_NUM_THREADS.
    """

    def __init__(
        self,
        filling: NDArray[np.int8],
        cell_mm: float,
        kernel: Kernel | None = None,
        threads: int | None = None,
    ) -> None:
        self.air = filling[1:-1, 1:-1, 1:-1] == AIR
        check_mesh_size(self.air.size, cell_mm)
        if np.count_nonzero(filling == AIR) != np.count_nonzero(self.air):
            raise ValueError("the mesh's outermost cells must all be walls")
        self.step_s = cell_mm / (2 * LIGHT_MM_PER_S)
        self.steps = 0
        self._state = _empty_state(filling)
        self._advance = _choose_kernel(kernel, threads)

    def add_field(self, axis: int, field: RealArray) -> None:
        """Add an electric field along `axis`, given for each cell."""
        state, parity = self._state, self.steps % 2
        state.pulses[state.wall_slots[parity]] = state.wall_pulses
        for start in state.slots[parity, _ports_along(axis)]:
            state.pulses[start : start + self.air.size] += (field * self.air).ravel() / 2
        state.wall_pulses[:] = state.pulses[state.wall_slots[parity]]
        state.pulses[state.wall_slots[parity]] = 0

    def energy(self) -> float:
        """Return the sum of all pulses squared, which a step conserves."""
        parts = self._state.pulses, self._state.wall_pulses
        return sum(float(np.square(part, dtype=float).sum()) for part in parts)

    def run(
        self, steps: int, axis: int, probes: NDArray[np.bool_], progress: Progress | None = None
    ) -> RealArray:
        """Return, for each step, the electric field along `axis` summed over the probed cells."""
        cells = np.flatnonzero(probes & self.air)
        ports = _ports_along(axis)
        record = np.zeros(steps)
        block = max(int(_UPDATES_PER_REPORT / self.air.size), 1)
        for start in range(0, steps, block):
            count = min(block, steps - start)
            fields = self._advance(self._state, self.steps, count, cells, ports)
            record[start : start + count] = fields.sum(axis=1, dtype=float) / 2
            self.steps += count
            if progress:
                progress((start + count) / steps)
        return record


def _ports_along(axis: int) -> NDArray[np.int64]:
    return np.flatnonzero(np.repeat([q == axis for _, q in _LINES], 2))


def _empty_state(filling: NDArray[np.int8]) -> MeshState:
    inner = (slice(1, -1),) * 3
    air = filling[inner] == AIR
    planes, rows, columns = air.shape
    strides = (rows * columns, columns, 1)
    # The twelve arrays start 320 bytes apart in a 4 kB page, or they would evict each other.
    length = -(-(air.size + strides[0]) // 1024) * 1024 + 80
    slots = np.zeros((2, 12), dtype=np.int64)
    ports, cells, factors = [], [], []
    for line, (direction, _) in enumerate(_LINES):
        for side in (0, 1):
            port = 2 * line + side
            slots[:, port] = np.array([port, port ^ 1]) * length + side * strides[direction]
            beyond = np.roll(filling, 1 - 2 * side, direction)[inner]
            cells.append(np.flatnonzero(air & (beyond != AIR)))
            factors.append(beyond.ravel()[cells[-1]])
            ports.append(np.full(len(cells[-1]), port))
    ports, cells, factors = map(np.concatenate, (ports, cells, factors))
    order = np.argsort(cells // strides[0], kind="stable")
    spare = np.zeros(12 * length + 16, dtype=np.float32)
    return MeshState(
        pulses=spare[-spare.ctypes.data // 4 % 16 :],  # It starts on a cache line.
        slots=slots,
        plane_cells=strides[0],
        wall_slots=np.ascontiguousarray((slots[:, ports] + cells)[:, order], dtype=np.uint32),
        wall_factors=factors[order].astype(np.float32),
        wall_pulses=np.zeros(len(cells), dtype=np.float32),
        wall_starts=np.searchsorted(cells[order] // strides[0], np.arange(planes + 1)),
    )


def _choose_kernel(kernel: Kernel | None, threads: int | None) -> Callable[..., Any]:
    if kernel not in (None, "numba", "numpy"):
        raise ValueError(f'kernel must be "numba" or "numpy", not {kernel!r}')
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    if kernel != "numpy":
        try:
            from .tlm_numba import Threads
        except ImportError as error:  # Also a numba that is too old for this NumPy.
            if kernel == "numba":
                raise ImportError(f"{error}: install mwbench[numba] for this kernel") from error
        else:
            return Threads(threads).advance
    return _advance_numpy


def _advance_numpy(
    state: MeshState, first: int, steps: int, cells: NDArray[np.int64], ports: NDArray[np.int64]
) -> NDArray[np.float32]:
    """Take `steps` steps. Return the sum of the pulses at `ports`, by step and cell."""
    pulses, size = state.pulses, state.plane_cells * (len(state.wall_starts) - 1)
    record = np.zeros((steps, len(cells)), dtype=np.float32)
    walls = state.wall_slots.astype(np.intp)
    for step in range(steps):
        parity = (first + step) % 2
        starts = state.slots[parity]
        pulses[walls[parity]] = state.wall_pulses
        record[step] = pulses[starts[ports, None] + cells].sum(axis=0)
        views = [pulses[start : start + size] for start in starts]
        low, high = (dict(zip(_LINES, views[side::2], strict=True)) for side in (0, 1))
        sums = {line: (low[line] + high[line]) * 0.5 for line in _LINES}
        differences = {line: (low[line] - high[line]) * 0.5 for line in _LINES}
        for d, q in _LINES:
            np.add(sums[3 - d - q, q], differences[q, d], out=low[d, q])
            np.subtract(sums[3 - d - q, q], differences[q, d], out=high[d, q])
        np.multiply(pulses[walls[parity]], state.wall_factors, out=state.wall_pulses)
        pulses[walls[parity]] = 0
    return record
