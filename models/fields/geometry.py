"""The shapes that the solvers take, and the checks that they can be built."""

import math
from dataclasses import asdict, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import RealArray
from ..constants import LIGHT_MM_PER_S

_FIRST_ZERO_OF_J0 = 2.404825557695773


def check_sizes(*, may_be_zero: bool = False, **sizes: object) -> None:
    """Refuse by name a size that is not a finite, positive number."""
    for name, size in sizes.items():
        is_number = isinstance(size, Real) and not isinstance(size, bool) and math.isfinite(size)
        if not is_number or float(size) < 0 or (size == 0 and not may_be_zero):  # type: ignore
            wanted = "zero or a positive number" if may_be_zero else "a positive number"
            shown = repr(size) if isinstance(size, str) else size
            raise ValueError(f"{name} must be {wanted}, not {shown}")


def wavenumbers_per_mm(frequencies_hz: ArrayLike) -> RealArray:
    """Return 2πf/c as a row, for one frequency or many."""
    frequencies = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
    if frequencies.ndim != 1 or not np.all(np.isfinite(frequencies) & (frequencies > 0)):
        raise ValueError("frequencies_hz must be one positive number, or a list of them")
    return 2 * np.pi * frequencies / LIGHT_MM_PER_S


@dataclass(frozen=True)
class Box:
    """A rectangular cavity. A screw enters along its height, in the middle of the lid."""

    width_mm: float
    height_mm: float
    length_mm: float

    def __post_init__(self) -> None:
        check_sizes(**asdict(self))

    @property
    def empty_hz(self) -> float:
        """The resonance of TE101, whose electric field lies along the height.

        >>> round(Box(14, 8, 14).empty_hz / 1e6)
        15142
        """
        return LIGHT_MM_PER_S / 2 * math.hypot(1 / self.width_mm, 1 / self.length_mm)

    @property
    def footprint_mm(self) -> tuple[float, float]:
        return self.width_mm, self.length_mm


@dataclass(frozen=True)
class Cylinder:
    """A round cavity. A screw enters along its axis."""

    radius_mm: float
    height_mm: float

    def __post_init__(self) -> None:
        check_sizes(**asdict(self))

    @property
    def empty_hz(self) -> float:
        """The resonance of TM010."""
        return _FIRST_ZERO_OF_J0 * LIGHT_MM_PER_S / (2 * math.pi * self.radius_mm)

    @property
    def footprint_mm(self) -> tuple[float, float]:
        return 2 * self.radius_mm, 2 * self.radius_mm


Cavity = Box | Cylinder


def check_screw(cavity: Cavity, screw_radius_mm: float, depth_mm: float) -> None:
    """Refuse a screw that touches a wall or the floor."""
    if not isinstance(cavity, Cavity):
        raise TypeError(f"the cavity must be a Box or a Cylinder, not {cavity!r}")
    check_sizes(screw_radius_mm=screw_radius_mm)
    check_sizes(depth_mm=depth_mm, may_be_zero=True)
    if 2 * screw_radius_mm >= (across_mm := min(cavity.footprint_mm)):
        raise ValueError(
            f"a screw of radius {screw_radius_mm:g} mm does not fit "
            f"in a cavity that is {across_mm:g} mm across"
        )
    if depth_mm >= cavity.height_mm:
        raise ValueError(
            f"a screw {depth_mm:g} mm deep reaches the floor "
            f"of a cavity that is {cavity.height_mm:g} mm high"
        )
