"""A waveguide filter with inductive irises, from its dimensions or designed for its band."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from ....models.arrays import RealArray
from ....models.constants import LIGHT_MM_PER_S
from ....models.fields.waveguide_filter import DEEPEST_SCREW, WaveguideFilter
from ...files.errors import KeyedError
from ...files.units import format_frequency
from ..fields import Positive, Section, Several
from .geometry import GeometrySpec, Vary

# The inner width and height of the EIA guides, in inches.
_GUIDES = {
    "WR-650": (6.5, 3.25),
    "WR-430": (4.3, 2.15),
    "WR-340": (3.4, 1.7),
    "WR-284": (2.84, 1.34),
    "WR-229": (2.29, 1.145),
    "WR-187": (1.872, 0.872),
    "WR-159": (1.59, 0.795),
    "WR-137": (1.372, 0.622),
    "WR-112": (1.122, 0.497),
    "WR-90": (0.9, 0.4),
    "WR-75": (0.75, 0.375),
    "WR-62": (0.622, 0.311),
    "WR-51": (0.51, 0.255),
    "WR-42": (0.42, 0.17),
    "WR-34": (0.34, 0.17),
    "WR-28": (0.28, 0.14),
    "WR-22": (0.224, 0.112),
}
# Defaults for resonators' screws and for couplings', as shares of the guide's height. They are
# assumed: in WR-75 they are M3 and M2, with a range that covers the tolerances several times.
_RADII, _DEPTHS, _STOPS = (0.1575, 0.105), (0.15, 0.26), (0.5, 0.42)
_THICKEST_SCREW = 0.15  # As a radius, of the guide's width. Its field is taken to be round.
_NARROWEST_OPENING = 0.02


def _standard(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = "WR-" + value.upper().removeprefix("WR").strip("- ")
    if name not in _GUIDES:
        raise ValueError(f"give width_mm and height_mm, or one of {', '.join(_GUIDES)}")
    width_mm, height_mm = (round(25.4 * inches, 4) for inches in _GUIDES[name])
    return {"width_mm": width_mm, "height_mm": height_mm}


class GuideSpec(Section):
    width_mm: Positive
    height_mm: Positive


class WaveguideSpec(GeometrySpec[WaveguideFilter]):
    kind: Literal["waveguide-filter"]
    guide: Annotated[GuideSpec, BeforeValidator(_standard)]
    """A name from `WR-650` to `WR-22`, or the inner dimensions."""
    thickness_mm: Positive | None = None
    """Of every iris. Unset, it is a tenth of the guide's width."""
    openings_mm: Several[Positive] = ()
    """The width of each iris's opening."""

    def dimension_counts(self) -> dict[str, int]:
        return {"lengths_mm": self.order, "openings_mm": self.order + 1}

    def structure(self) -> WaveguideFilter:
        width_mm, height_mm = self.guide.width_mm, self.guide.height_mm
        radii_mm, depths_mm, stops_mm = (
            self.per_screw(key, *np.multiply(shares, height_mm))
            for key, shares in (("radius_mm", _RADII), ("depth_mm", _DEPTHS), ("stop_mm", _STOPS))
        )
        self._check_guide()
        most_mm = np.full(len(radii_mm), _THICKEST_SCREW * width_mm)
        if self.lengths_mm:
            most_mm = np.minimum(most_mm, np.r_[self.lengths_mm, self.openings_mm] / 2)
        self.refuse_beyond("radius_mm", radii_mm, most_mm, "there is room for")
        most_mm = np.full(len(stops_mm), DEEPEST_SCREW * height_mm)
        self.refuse_beyond("stop_mm", stops_mm, most_mm, "the model holds up to")
        given = WaveguideFilter(
            width_mm,
            height_mm,
            np.array(self.openings_mm),
            np.full(self.order + 1, self.thickness_mm or width_mm / 10),
            np.array(self.lengths_mm or [0.0] * self.order),
            radii_mm,
            self.conductivity_s_per_m,
        )
        if self.lengths_mm:
            return given
        self.refuse_beyond("depth_mm", depths_mm, stops_mm, "it stops at")
        return self.designed(given, depths_mm)

    def machined(self, drawn: WaveguideFilter, vary: Vary) -> WaveguideFilter:
        width_mm = float(vary("width", drawn.width_mm))
        return replace(
            drawn,
            width_mm=width_mm,
            height_mm=float(vary("height", drawn.height_mm)),
            openings_mm=np.minimum(vary("openings", drawn.openings_mm), width_mm),
            thicknesses_mm=vary("thicknesses", drawn.thicknesses_mm),
            lengths_mm=vary("lengths", drawn.lengths_mm),
            screw_radii_mm=vary("screws", drawn.screw_radii_mm),
            drawn=drawn,
        )

    def stops_mm(self, drawn: WaveguideFilter) -> RealArray:
        return self.per_screw("stop_mm", *np.multiply(_STOPS, drawn.height_mm))

    def near_hz(self, drawn: WaveguideFilter) -> float:
        return LIGHT_MM_PER_S / 2 * float(np.hypot(1 / drawn.width_mm, 1 / drawn.lengths_mm.max()))

    def _check_guide(self) -> None:
        width_mm = self.guide.width_mm
        cutoff_hz = LIGHT_MM_PER_S / (2 * width_mm)
        if self.guide.height_mm >= width_mm:
            raise KeyedError("the width is the longer side", ("device", "guide"))
        if not all(_NARROWEST_OPENING * width_mm <= w < width_mm for w in self.openings_mm):
            message = f"each must be from {_NARROWEST_OPENING * width_mm:g} to under {width_mm:g}"
            raise KeyedError(message, ("device", "openings_mm"))
        if self.center_hz:
            low_hz, high_hz = self.band().frequency_hz([-1, 1]).tolist()
            if not cutoff_hz < low_hz < high_hz < 2 * cutoff_hz:
                raise KeyedError(
                    f"it carries one mode from {format_frequency(cutoff_hz, 4)} to "
                    f"{format_frequency(2 * cutoff_hz, 4)}, and the passband is "
                    f"{format_frequency(low_hz, 4)} to {format_frequency(high_hz, 4)}",
                    ("device", "guide"),
                )
