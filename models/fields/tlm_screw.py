"""What a screw does to a cavity, or to two cavities from the iris between them, by 3-D TLM.

Symmetry leaves a quarter of a cavity, or half a cavity with a quarter of the iris, and puts the
screw on the mesh's corner. A mesh is only trusted for the screw's shift, s = ln(f/f_flush), and the
caller knows f_flush exactly. Cubic cells err in three ways, and each has its remedy:

- The field at the screw's edge converges as the cell's size, so a second mesh with half the cell
  gives 2·s(fine) − s(coarse). The cell divides the radius, so both draw the screw alike.
- The other sizes are rounded to whole cells. One more coarse mesh for each such size, rounded the
  other way, tells how much to add for the remainder.
- Depths between whole cells come from a cubic through the four nearest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S
from ..progress import Progress, share_of
from .geometry import Box, Cavity
from .spectrum import FILTER_CYCLES, Tone, tones_below
from .tlm_mesh import AIR, MAGNETIC, METAL, Mesh, check_mesh_size

_ALONG_SCREW = 1
_SIZES = ("half_width", "height", "length", "half_opening", "half_thickness")
_HEADROOM = 1.25  # Rounding a size to whole cells may raise the flush resonance by a fifth.
_CYCLES = 18  # Of the highest frequency, for the pencil to read.
_FAINTEST = 0.03  # Of the tallest line. What the pencil invents stays under 0.01.
_WIDEST_SPLIT = 0.06  # Of the frequency. The coarsest meshes split a line by 0.045.


@dataclass(frozen=True)
class Quadrant:
    """The part of a structure that is meshed, with its sizes in cells.

    The screw hangs from the lid at x = z = 0. The wall at x = 0 is magnetic. Along z come the
    `mirror` wall, half an iris, and `length` of cavity.
    """

    cell_mm: float
    radius: float
    half_width: float
    height: float
    length: float
    half_opening: float = 0
    """Zero if there is no iris."""
    half_thickness: float = 0
    mirror: int = MAGNETIC
    is_round: bool = False

    @classmethod
    def of_cavity(cls, cavity: Cavity, radius_mm: float, cell_mm: float) -> "Quadrant":
        width_mm, length_mm = cavity.footprint_mm
        sizes_mm = (radius_mm, width_mm / 2, cavity.height_mm, length_mm / 2)
        radius, half_width, height, length = (size / cell_mm for size in sizes_mm)
        is_round = not isinstance(cavity, Box)
        return cls(cell_mm, radius, half_width, height, length, is_round=is_round)

    @property
    def cells(self) -> float:
        return self.half_width * self.height * (self.length + self.half_thickness)

    def halved(self) -> "Quadrant":
        doubled = {name: 2 * getattr(self, name) for name in ("radius", *_SIZES)}
        return replace(self, cell_mm=self.cell_mm / 2, **doubled)

    def filling(self, depth: int) -> NDArray[np.int8]:
        """Return the cells with their shell of walls. A cell is metal if its centre is."""
        check_mesh_size(self.cells, self.cell_mm)
        sizes = (self.half_width, self.height, self.half_thickness + self.length)
        x, y, z = np.ix_(*(np.arange(-1, math.floor(size + 0.5) + 1) + 0.5 for size in sizes))
        x_in, z_in = np.abs(x), np.abs(z)  # The shell mirrors the cells next to it.
        metal = (x >= sizes[0]) | (y < 0) | (y >= sizes[1]) | (z >= sizes[2])
        metal = metal | ((np.hypot(x_in, z_in) < self.radius) & (y > round(self.height) - depth))
        if self.half_opening:
            metal = metal | ((x > self.half_opening) & (z < self.half_thickness))
        if self.is_round:
            metal = metal | (np.hypot(x_in, z_in) > self.half_width)
        symmetry = np.where(z < 0, self.mirror, np.where(x < 0, MAGNETIC, AIR))
        return np.where(metal, METAL, symmetry).astype(np.int8)

    def lines(self, depth: int, flush_hz: float, progress: Progress | None = None) -> list[Tone]:
        """Ring the mesh with a field like its lowest mode's, and return its resonances."""
        mesh = Mesh(self.filling(depth), self.cell_mm)
        x, y, z = np.ix_(*(np.arange(size) + 0.5 for size in mesh.air.shape))
        middle = self.half_thickness + self.length / 2 if self.half_opening else 0
        reach = self.half_thickness + self.length - middle
        across = np.cos(np.pi / 2 * x / self.half_width) * np.ones_like(y)
        mesh.add_field(
            _ALONG_SCREW, across * np.maximum(np.cos(np.pi / 2 * (z - middle) / reach), 0)
        )
        # A block of 2 × 2 × 2 cells is blind to the node's false modes, which alternate in sign.
        under_tip = np.abs(y - max(round(self.height) - depth - 1, 1)) < 1
        probes = (x < 2) & under_tip & ((z < 2) | (np.abs(z - round(middle)) < 1))
        highest_hz = _HEADROOM * flush_hz
        steps = math.ceil((FILTER_CYCLES + _CYCLES) / (highest_hz * mesh.step_s))
        record = mesh.run(steps, _ALONG_SCREW, probes, progress)
        return tones_below(record, mesh.step_s, highest_hz, floor=1e-6)

    def resonance_hz(self, depth: int, flush_hz: float, progress: Progress | None = None) -> float:
        """Return the lowest resonance of this one mesh.

        The node has a false twin of each mode, and the screw's edges couple the two. That splits
        the line evenly, by up to a third of the screw's shift, so the mean is the true mode's.
        """
        lines = self.lines(depth, flush_hz, progress)
        tallest = max((line.amplitude for line in lines), default=0)
        lines = [line for line in lines if line.amplitude > _FAINTEST * tallest]
        if not lines:
            raise ValueError("the mesh has no resonance near or below that with a flush screw")
        lowest_hz = lines[0].frequency_hz
        split_hz = min(abs(flush_hz - lowest_hz) / 2 + 1e-3 * lowest_hz, _WIDEST_SPLIT * lowest_hz)
        pair = np.array([line for line in lines if line.frequency_hz <= lowest_hz + split_hz])
        return float(np.average(pair[:, 0], weights=pair[:, 1]))


def coarse_cell_mm(
    radius_mm: float, highest_hz: float, spans_mm: Sequence[float], gaps_mm: Sequence[float]
) -> float:
    """Return the largest cell that resolves the screw, the wave, the cavity and each gap."""
    wavelength_mm = LIGHT_MM_PER_S / highest_hz
    largest_mm = min(wavelength_mm / 24, min(spans_mm) / 8, min(gaps_mm) / 2.5)
    return radius_mm / 2 ** max(math.ceil(math.log2(radius_mm / largest_mm) - 1e-9), 1)


def screw_shifts(
    quadrant: Quadrant, depths_mm: RealArray, flush_hz: float, progress: Progress | None = None
) -> RealArray:
    """Return ln(f/f_flush) at each depth. `quadrant` is the coarse mesh, before any rounding."""
    check_mesh_size(quadrant.halved().cells, quadrant.cell_mm / 2)
    cubics = _cubic_weights(depths_mm / quadrant.cell_mm, round(quadrant.height) - 2)
    depths = [int(depth) for depth in np.flatnonzero(cubics.any(axis=0)) if depth]
    if not depths:
        return np.zeros(len(depths_mm))
    meshes = _meshes(quadrant, flush_hz)
    costs = [mesh.cells / mesh.cell_mm for mesh, _ in meshes]
    total, spent = sum(costs) * (len(depths) + 1), 0.0
    shifts = np.zeros(cubics.shape[1])
    for (mesh, weight), cost in zip(meshes, costs, strict=True):
        found_hz: list[float] = []
        for depth in (0, *depths):
            cells = round(depth * quadrant.cell_mm / mesh.cell_mm)
            part = share_of(progress, spent / total, cost / total)
            found_hz.append(mesh.resonance_hz(cells, found_hz[0] if depth else flush_hz, part))
            spent += cost
        shifts[depths] += weight * np.log(np.array(found_hz[1:]) / found_hz[0])
    return cubics @ shifts


def _meshes(exact: Quadrant, flush_hz: float) -> list[tuple[Quadrant, float]]:
    """Return meshes of whole cells, with the weights by which their shifts sum to the answer."""
    whole = {name: round(getattr(exact, name)) for name in _SIZES}
    if exact.is_round:  # Its wall is a staircase around the true radius.
        whole |= {"half_width": exact.half_width, "length": exact.length}
    coarse = replace(exact, **whole)
    remainders = {name: getattr(exact, name) - size for name, size in whole.items()}
    others = [
        (replace(coarse, **{name: whole[name] + math.copysign(1, rest)}), abs(rest))
        for name, rest in remainders.items()
        if abs(rest) > 1e-6
    ]
    if exact.is_round:
        # A staircase's true size shows in its flush resonance. One more cancels what is left over.
        wider = replace(coarse, half_width=exact.half_width + 1, length=exact.length + 1)
        plain, fine, wide = (
            math.log(replace(mesh, height=2).resonance_hz(0, flush_hz) / flush_hz)
            for mesh in (coarse, coarse.halved(), wider)
        )
        others.append((wider, (2 * fine - plain) / (plain - wide)))
    return [(coarse, -1 - sum(weight for _, weight in others)), (coarse.halved(), 2), *others]


def _cubic_weights(depths: RealArray, deepest: int) -> RealArray:
    """Return Lagrange's weights, as (depths, whole depths). A whole depth needs only itself."""
    weights = np.zeros((len(depths), deepest + 1))
    for row, depth in zip(weights, np.round(depths, 9), strict=True):
        first = min(max(int(depth) - 1, 0), deepest - 3)
        nodes = range(first, first + 4)
        for node in nodes:
            row[node] = math.prod(
                (depth - other) / (node - other) for other in nodes if other != node
            )
    return weights
