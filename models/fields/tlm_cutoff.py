"""The cut-offs of a guide of any cross-section, by 2-D TLM with the shunt node.

At cut-off a mode is a resonance of the cross-section. Each square cell has four link lines, and a
stub that slows the wave to its dielectric's speed. The node's voltage stands for the field along
the guide: the electric one for TM modes, and the magnetic one for TE modes.

The method follows Damian, Simularea circuitelor de microunde, volume 1. For the book's ribbed guide
this solver finds two more TE modes than it lists, at 113.8 and 161.2 GHz. The first cut-off
converges to 53.9 GHz, and the book's reference value is that of a coarse mesh.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S
from ..progress import Progress
from .geometry import check_sizes
from .spectrum import FILTER_CYCLES, tones_below

MAX_CELLS = 50_000
"""The largest cross-section, which takes some minutes."""

_CELLS_PER_WAVE = 6  # With fewer, the mesh's own dispersion is over 2 %.
_CYCLES = 40  # Of the highest frequency, and as many again for each five modes below it.
_MOST_MODES = 20
_PATTERNS = 4  # One alone now and then all but misses a mode.
_FAINTEST = 1e-3  # Each pattern rings each mode to an amplitude of about 1.


def guide_cutoffs_hz(
    permittivities: ArrayLike,
    cell_mm: float,
    highest_hz: float,
    modes: Literal["TE", "TM"] = "TE",
    *,
    progress: Progress | None = None,
) -> RealArray:
    """Return the rising cut-offs up to `highest_hz`. Two within 0.1 % may count as one.

    `permittivities` has a value for each square cell inside the walls, and 0 where it is metal.
    """
    filling = _checked(permittivities, cell_mm, highest_hz, modes)
    # Weyl's law counts the modes from the area alone.
    expected = math.pi * filling.sum() * (cell_mm * highest_hz / LIGHT_MM_PER_S) ** 2
    if expected > _MOST_MODES:
        raise ValueError(
            f"about {expected:.0f} modes lie below highest_hz, and {_MOST_MODES} can be told apart"
        )
    step_s = cell_mm / (math.sqrt(2) * LIGHT_MM_PER_S)
    # The record's length follows the band's top, which is raised so that a low one stays quick.
    half_wave_hz = LIGHT_MM_PER_S / (2 * cell_mm * max(filling.shape) * math.sqrt(filling.max()))
    top_hz = max(highest_hz, half_wave_hz)
    steps = round((FILTER_CYCLES + _CYCLES * (1 + expected / 5)) / (top_hz * step_s))
    record = _ring(filling, modes == "TE", steps, progress)
    tones = tones_below(record, step_s, top_hz, floor=1e-8)
    return np.array(
        [
            tone.frequency_hz
            for tone in tones
            if tone.amplitude > _FAINTEST and 1 / (steps * step_s) < tone.frequency_hz <= highest_hz
        ]
    )


def _checked(permittivities: ArrayLike, cell_mm: float, highest_hz: float, modes: str) -> RealArray:
    check_sizes(cell_mm=cell_mm, highest_hz=highest_hz)
    if modes not in ("TE", "TM"):
        raise ValueError(f'modes must be "TE" or "TM", not {modes!r}')
    filling = np.asarray(permittivities, dtype=float)
    if filling.size > MAX_CELLS:
        raise ValueError(f"the mesh has {filling.size:,} cells, and the limit is {MAX_CELLS:,}")
    is_material = np.isfinite(filling) & (filling >= 1)
    if filling.ndim != 2 or not is_material.any() or not np.all(is_material | (filling == 0)):
        raise ValueError("permittivities must be a table of numbers from 1 up, and 0 for metal")
    largest_mm = LIGHT_MM_PER_S / (highest_hz * math.sqrt(filling.max()) * _CELLS_PER_WAVE)
    if cell_mm > largest_mm:
        raise ValueError(f"to reach {highest_hz:.4g} Hz, cell_mm may be {largest_mm:.3g} at most")
    return filling


def _ring(filling: RealArray, is_te: bool, steps: int, progress: Progress | None) -> RealArray:
    """Return the voltages' product with the patterns that started them, at each step.

    The patterns are random, so that no symmetry hides a mode, and the same on every call.
    """
    is_open = filling > 0
    stubs = np.where(is_open, 4 * (filling - 1), 0)
    sides = [(axis, shift) for axis in (-2, -1) for shift in (1, -1)]
    beyond = np.array([np.roll(np.pad(filling, 1), s, axis)[1:-1, 1:-1] for axis, s in sides])
    beyond = beyond[:, None]
    # A magnetic voltage meets a step in the links' impedance at each dielectric face.
    at_face = (beyond - filling) / np.maximum(beyond + filling, 1) if is_te else 0.0
    reflected = np.where(beyond > 0, at_face, 1 if is_te else -1) * is_open
    passed = np.where(beyond > 0, 1 - reflected, 0) * is_open
    pattern = np.random.default_rng(0).normal(size=(_PATTERNS, *filling.shape)) * is_open
    probe = pattern * (1 if is_te else filling)  # Under these weights the modes are orthogonal.
    links, stub, record = np.array([pattern] * 4), pattern, np.zeros(steps)
    for step in range(steps):
        voltages = 2 * (links.sum(axis=0) + stubs * stub) / (4 + stubs)
        record[step] = np.vdot(probe, voltages)
        leaving, stub = voltages - links, voltages - stub
        arriving = [np.roll(leaving[side ^ 1], s, axis) for side, (axis, s) in enumerate(sides)]
        links = reflected * leaving + passed * arriving
        if progress and (step % 100 == 99 or step == steps - 1):
            progress((step + 1) / steps)
    return record
