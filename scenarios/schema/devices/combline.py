"""A combline filter with soldered taps, from its dimensions or designed for its band."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ....models.arrays import RealArray
from ....models.combline import Combline
from ....models.constants import LIGHT_MM_PER_S
from ...files.errors import KeyedError
from ..fields import NotNegative, Positive, Several
from .geometry import GeometrySpec, Vary

# Defaults, as shares of the width, which is itself a share of the wavelength. They are assumed,
# but for the rod's diameter, which gives the 77 Ω of least loss. Pairs are for resonators' screws
# and for couplings'.
_WIDTH, _DIAMETER, _WALL, _GAP, _CLEARANCE = 2 / 15, 0.35, 0.6, 0.15, 0.01
_RADII, _DEPTHS, _COUPLING_STOP = (0.125, 0.075), (0.1, 0.275), 0.6
# Nearer to a wall than this share of the room, a rod's charge is too uneven for the solution.
_THICKEST_ROD = 0.8


class ComblineSpec(GeometrySpec[Combline]):
    kind: Literal["combline-filter"]
    width_mm: Positive | None = None
    """Between the ground planes. Unset, it is 2/15 of the wavelength."""
    height_mm: Positive | None = None
    """From the floor to the lid. Unset, a design leaves 0.15 of the width above the rods."""
    diameter_mm: Positive | None = None
    """Of every rod. Unset, it is 0.35 of the width."""
    wall_mm: Positive | None = None
    """From an end rod's axis to the end wall. Unset, it is 0.6 of the width."""
    spacings_mm: Several[Positive] = ()
    """Between neighbouring rods, from axis to axis."""
    taps_mm: Several[Positive] = ()
    """The heights above the floor at which the two ports' wires are soldered."""
    tap_inductance_nh: NotNegative | None = None
    """Of each of those wires. Unset, it is 0.075 for each millimetre of the width."""

    def dimension_counts(self) -> dict[str, int]:
        return {"lengths_mm": self.order, "spacings_mm": self.order - 1, "taps_mm": 2}

    def screw_names(self) -> list[str]:
        taps = ("CS-1", f"C{self.order}-L")
        if named := [name for name in taps if name in self.screws.each]:
            message = f"{named[0]} is a soldered tap, with no screw"
            raise KeyedError(message, ("device", "screws", "each"))
        return [name for name in super().screw_names() if name not in taps]

    def structure(self) -> Combline:
        order = self.order
        for key in ("width_mm", "height_mm") if self.lengths_mm else ():
            if not getattr(self, key):
                raise KeyedError("this is required with lengths_mm", ("device", key))
        width_mm = self.width_mm or _WIDTH * LIGHT_MM_PER_S / self.center_hz
        inductance_nh = (
            0.075 * width_mm if self.tap_inductance_nh is None else self.tap_inductance_nh
        )
        given = Combline(
            width_mm,
            self.height_mm or 0.0,
            self.wall_mm or _WALL * width_mm,
            np.full(order, self.diameter_mm or _DIAMETER * width_mm),
            np.array(self.lengths_mm or [0.0] * order),
            np.array(self.spacings_mm or [0.9 * width_mm] * (order - 1)),
            np.array(self.taps_mm or [0.0] * 2),
            self.per_screw("radius_mm", *np.multiply(_RADII, width_mm)),
            inductance_nh * 1e-9,
            self.conductivity_s_per_m,
        )
        self._check_shape(given)
        return given if self.lengths_mm else self._from_band(given)

    def machined(self, drawn: Combline, vary: Vary) -> Combline:
        vary("gaps", drawn.gaps_mm)  # They are a difference, but must bear the tolerance too.
        return replace(
            drawn,
            width_mm=float(vary("width", drawn.width_mm)),
            height_mm=float(vary("height", drawn.height_mm)),
            diameters_mm=vary("diameters", drawn.diameters_mm),
            lengths_mm=vary("lengths", drawn.lengths_mm),
            spacings_mm=vary("spacings", drawn.spacings_mm),
            taps_mm=vary("taps", drawn.taps_mm),
            screw_radii_mm=vary("screws", drawn.screw_radii_mm),
        )

    def stops_mm(self, drawn: Combline) -> RealArray:
        clear_mm = drawn.gaps_mm - np.minimum(_CLEARANCE * drawn.width_mm, drawn.gaps_mm / 4)
        hanging_mm = min(_COUPLING_STOP * drawn.width_mm, drawn.height_mm / 2)
        return self.per_screw("stop_mm", clear_mm, hanging_mm)

    def touching_mm(self, structure: Combline) -> RealArray:
        return np.r_[structure.gaps_mm, np.full(self.order + 1, structure.height_mm)]

    def near_hz(self, drawn: Combline) -> float:
        return LIGHT_MM_PER_S / (5 * float(drawn.lengths_mm.mean()))

    def _from_band(self, given: Combline) -> Combline:
        from scipy.optimize import brentq

        order, target, width_mm = self.order, self.target(), given.width_mm
        depths_mm = self.per_screw("depth_mm", *np.multiply(_DEPTHS, width_mm))
        gap_mm = depths_mm[:order].max() + (_GAP - _DEPTHS[0]) * width_mm
        quarter_mm = LIGHT_MM_PER_S / (4 * self.center_hz)

        def with_rods(length_mm: float) -> Combline:
            return replace(
                given,
                height_mm=self.height_mm or length_mm + gap_mm,
                lengths_mm=np.full(order, length_mm),
                taps_mm=np.full(2, length_mm / 8),
            )

        def lowered(length_mm: float) -> float:
            return float(with_rods(length_mm).main_line(target.band, depths_mm)[:order].mean())

        longest_mm = min(quarter_mm, (self.height_mm or np.inf) - 1.05 * depths_mm[:order].max())
        if longest_mm <= 0 or lowered(longest_mm / 10) * lowered(longest_mm) > 0:
            raise ValueError("no rod that fits under the lid resonates at the centre")
        length_mm: float = brentq(lowered, longest_mm / 10, longest_mm)  # type: ignore
        return self.designed(with_rods(length_mm), depths_mm)

    def _check_shape(self, given: Combline) -> None:
        order, diameter_mm = self.order, float(given.diameters_mm[0])
        room_mm = _THICKEST_ROD * min(given.width_mm, 2 * given.wall_mm)
        if diameter_mm > room_mm:
            message = f"the walls leave room for a rod of {room_mm:.4g} mm, not {diameter_mm:.4g}"
            raise KeyedError(message, ("device", "diameter_mm"))
        most_mm = np.r_[given.diameters_mm / 2, np.full(order + 1, given.width_mm / 4)]
        if self.lengths_mm:
            if max(self.lengths_mm) >= given.height_mm:
                raise KeyedError("a rod reaches the lid", ("device", "lengths_mm"))
            if max(self.taps_mm) >= min(self.lengths_mm):
                raise KeyedError("a tap lies above the end of the rods", ("device", "taps_mm"))
            if min(self.spacings_mm, default=np.inf) <= diameter_mm:
                message = "these rods touch; a spacing is from axis to axis"
                raise KeyedError(message, ("device", "spacings_mm"))
            between = slice(order + 1, -1)
            most_mm[between] = np.minimum(most_mm[between], (given.spacings_mm - diameter_mm) / 2.1)
        self.refuse_beyond("radius_mm", given.screw_radii_mm, most_mm, "there is room for")
