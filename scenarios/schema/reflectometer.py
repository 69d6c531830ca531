"""The `reflectometer` section. Estimators may know all of it but `twin`."""

import cmath
import math
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
import skrf
from pydantic import Field

from ...models.arrays import RealArray
from ...models.constants import LIGHT_MM_PER_S
from ..files.errors import KeyedError
from ..files.touchstone import network_of
from ..files.units import format_frequency
from .devices.base import DeviceSpec
from .fields import Duration, NotNegative, Number, Range, Section, Several, Whole, defaults
from .instruments import InstrumentsSpec

if TYPE_CHECKING:
    from ...algorithms.reflection.job import Detector

CARRIAGE = "carriage"
_PROBES = {"slotted-line": 1, "two-probe": 2, "four-probe": 4, "dual-detector": 4}
_Share = Annotated[Number, Field(ge=0, le=0.5)]
_Signed = Annotated[Number, Field(ge=-0.5, le=0.5)]
_Length = Annotated[Number, Field(ge=0.01, le=10_000)]
_Level = Annotated[Number, Field(ge=-100, le=100)]
_Small = Annotated[Number, Field(ge=0, le=20)]


class LineTwinSpec(Section):
    ideal: bool = False
    """On, the line, probes, switch and detectors have none of the errors below, and stay linear."""
    loss_db_per_m: _Small = 0.2
    """Assumed."""
    source_match: Range[_Share] = (0.01, 0.05)
    """Assumed, behind a 20 dB isolator. Like every range here, it is drawn from by the seed."""
    vswr: Range[Annotated[Number, Field(ge=1, le=3)]] = (1.0, 1.04)
    """The line's own."""
    position_error_mm: Range[_Small] = (0.03, 1.0)
    """The bound on the carriage's smooth error along the slot."""
    position_rms_mm: _Small = 0.01
    """What differs from one visit of a stop to the next. Assumed."""
    coupling_variation: Range[_Share] = (0.007, 0.03)
    """The bound on the coupling's change along the slot, and on each probe's own error."""
    flex_deg: Range[_Small] = (0.5, 2.0)
    """The bound on the moving cable's change of phase. Assumed."""
    flex_rms_deg: _Small = 0.05
    """The part of it that does not repeat. Assumed."""
    probe_error_mm: _Small = 0.2
    """Each probe sits within this of its place. Assumed."""
    path_phase_deg: _Small = 2.0
    """Each probe's cable and switch path is within this of its phase. Assumed."""
    switch_loss_spread: _Share = 0.01
    """Each path's amplitude is within this of nominal. Assumed."""
    switch_isolation_db: Annotated[Number, Field(ge=10)] = 50.0
    """Assumed."""
    switch_rms: _Share = 0.0005
    """What a path's amplitude differs by from one closing to the next. Assumed."""
    imbalance: Range[_Signed] = (0.006, 0.006)
    """δ between I and Q. This is the ADL5382's; the U2794B has 0.023."""
    skew_deg: Range[Annotated[Number, Field(ge=-20, le=20)]] = (0.2, 0.2)
    """Δ between I and Q. The U2794B has 1.5."""
    quadrature_offset_v: _Share = 1e-3
    """I and Q are each offset by up to this. Assumed."""
    quadrature_noise_v: _Share = 30e-6
    """Rms in a reading. It makes an error of 0.5 dB at −60 dBm."""
    diode_spread: _Share = 0.03
    """Each diode's sensitivity is within this of nominal. Assumed."""
    diode_drift_per_k: Range[Annotated[Number, Field(ge=-0.02, le=0.02)]] = (-0.003, 0.003)
    """Of each diode's sensitivity. Assumed."""
    diode_offset_v: _Share = 5e-6
    """Assumed."""
    diode_noise_v: _Share = 0.3e-6
    """Rms in a reading, without the voltmeter's. Assumed."""
    thermal_lag_s: Duration = Field(120.0, alias="thermal_lag")
    """The time constant with which the diodes follow the room. Assumed."""


class CarriageSpec(Section):
    mm_per_turn: _Length = 40.0
    """Away from the load. Assumed: a belt on a 20-tooth pulley."""
    travel_mm: _Length = 200.0
    take_up_mm: NotNegative = 2.0
    """A pass starts at zero and first goes this far, to take up the backlash."""
    span_mm: _Length | None = None
    """What a pass covers. Unset, 0.6 of a wavelength, or as much as the travel allows."""
    points: Annotated[Whole, Field(ge=6, le=201)] = 31


class DiodeSpec(Section):
    present: bool = True
    switched: bool = False
    """On, four probes share one diode through the switch."""


class QuadratureSpec(Section):
    present: bool = True
    gain_db: _Level = 4.0
    limit_dbm: _Level = 15.0
    """The input at which it is compressed by 0.5 dB."""
    product_dbm: _Level = -30.0
    """As a multiplier, two inputs of this level read as one does against a reference. Assumed."""


class StandardSpec(Section):
    name: str
    """What the operator is asked for."""
    magnitude: Annotated[Number, Field(ge=0, le=1)]
    phase_deg: Number = 0.0

    @property
    def reflection(self) -> complex:
        return cmath.rect(self.magnitude, math.radians(self.phase_deg))

    def network(self) -> skrf.Network:
        """Return it as a named one-port. With one point, it is the same at any frequency."""
        network = network_of(np.ones(1), np.full((1, 1, 1), self.reflection))
        network.name = self.name
        return network


class ReflectometerSpec(Section):
    layout: Literal["slotted-line", "two-probe", "four-probe", "dual-detector"]
    waveguide_width_mm: _Length | None = None
    """The broad wall. Unset, the line is coaxial, in air."""
    first_probe_mm: _Length = 50.0
    """From the load to the nearest probe, with the carriage at zero. Assumed."""
    spacing_mm: _Length | None = None
    """Between probes. Unset, λ/4 for two and λ/8 for four, at the source's frequency."""
    probe_depth_mm: Annotated[Number, Field(ge=1, le=5)] = 1.57
    """It sets the coupling, −40 dB by default, and how much a probe loads the line."""
    scans: Annotated[Whole, Field(ge=4, le=1000)] = 16
    """How often fixed probes are read on each load, and any probes with the source off."""
    calibrate: bool = True
    """Off, no standard is asked for: the classic methods trust the drawing, and `fit` is out."""
    standards: Annotated[Several[StandardSpec], Field(min_length=3, max_length=20)] = defaults(
        [
            {"name": "the matched load", "magnitude": 0},
            {"name": "the short offset by λ/8", "magnitude": 1, "phase_deg": 90},
            {"name": "the short offset by λ/4", "magnitude": 1, "phase_deg": 0},
            {"name": "the short offset by 3λ/8", "magnitude": 1, "phase_deg": -90},
        ]
    )
    """The known loads that `fit` needs besides the short, with their values at this frequency."""
    carriage: CarriageSpec = defaults({})
    diode: DiodeSpec = defaults({})
    quadrature: QuadratureSpec = defaults({})
    twin: LineTwinSpec = defaults({})

    @property
    def probes(self) -> int:
        return _PROBES[self.layout]

    @property
    def moving(self) -> bool:
        return self.probes < 4

    @property
    def cutoff_hz(self) -> float:
        return LIGHT_MM_PER_S / (2 * self.waveguide_width_mm) if self.waveguide_width_mm else 0.0

    def wavelength_mm(self, frequency_hz: float) -> float:
        from ...models.line import Line

        return Line(0.0, self.cutoff_hz).wavelength_mm(frequency_hz)

    def distances_mm(self, frequency_hz: float) -> RealArray:
        """Return where the drawing has the probes, with the carriage at zero."""
        spacing_mm = self.spacing_mm or self.wavelength_mm(frequency_hz) / (2 * self.probes)
        return self.first_probe_mm + spacing_mm * np.arange(self.probes, dtype=float)

    def channels(self) -> dict["Detector", range]:
        """Return the voltmeter's channels: I and Q in turn from 1, then the diodes."""
        if self.layout in ("two-probe", "dual-detector"):
            return {"multiplier": range(1, self.probes + 1)} if self.quadrature.present else {}
        channels: dict[Detector, range] = {}
        if self.quadrature.present:
            channels["quadrature"] = range(1, 2 * self.probes + 1)
        if self.diode.present:
            channels["diode"] = range(2 * self.probes + 1, 3 * self.probes + 1)
        return channels

    def check(self, instruments: InstrumentsSpec, device: DeviceSpec) -> None:
        def refuse(message: str, *key: str) -> KeyedError:
            return KeyedError(message, ("reflectometer", *key))

        source, voltmeter, carriage = instruments.source, instruments.voltmeter, self.carriage
        if not (source and source.present and voltmeter and voltmeter.present):
            raise refuse("it needs instruments.source and instruments.voltmeter")
        if voltmeter.ac:
            raise KeyedError("the detectors give DC", ("instruments", "voltmeter", "ac"))
        if not self.channels():
            raise refuse("this layout is left without a detector", "quadrature", "present")
        if source.frequency_hz <= self.cutoff_hz:
            message = (
                f"the guide is cut off below {format_frequency(self.cutoff_hz, 4)}, and "
                f"instruments.source.frequency is {format_frequency(source.frequency_hz)}"
            )
            raise refuse(message, "waveguide_width_mm")
        if self.moving and carriage.take_up_mm + (carriage.span_mm or 0.01) > carriage.travel_mm:
            raise refuse("take_up_mm and span_mm add up to more", "carriage", "travel_mm")
        if self.moving and CARRIAGE in device.screw_names():
            raise refuse(f"the device has a screw named {CARRIAGE} too", "layout")
        values = [-1, *(standard.reflection for standard in self.standards)]
        if (np.abs(np.subtract.outer(values, values)) + np.eye(len(values))).min() < 0.05:
            raise refuse("they must differ from each other and from the short", "standards")
