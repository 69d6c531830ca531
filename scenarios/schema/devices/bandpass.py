"""What the three kinds of band-pass filter share: the band, ports, detuning and drawing."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import skrf
from pydantic import BeforeValidator, Field, model_validator

from ....algorithms.fitting.traces import FITTED_OMEGA, MAX_ORDER
from ....algorithms.tuning.goal import Goal
from ....models.coupling import Band, Port
from ....models.streams import random_stream
from ....models.topology import Entry
from ....models.tunable import ScrewLaw, TunableFilter
from ...files.errors import KeyedError
from ...files.touchstone import network_of
from ..fields import (
    Duration,
    Fraction,
    Frequency,
    NotNegative,
    Number,
    Range,
    Section,
    Several,
    SignedFrequency,
    Whole,
    defaults,
)
from .base import DeviceSpec, Span, Unit
from .measured import MeasuredSpec
from .port_keys import PortSpec
from .screw_keys import BANDWIDTHS_PER_MM, COUPLING_PER_MM, CURVATURE_PER_MM, PULL, ScrewKeys

_FROM_PASSBAND: Any = None
# A motor's gearing may be 0.5 % off what its driver assumes, and a hand may overshoot.
_SHORT_OF_STOP, _SHORT_OF_STOP_TURNS = 0.01, 0.1


class PortsAsBuilt(Section):
    port_phase_deg: Range[Number] = (0.0, 0.0)
    """Added to each port's phase."""
    port_delay_s: Range[Duration] = Field((0.0, 0.0), alias="port_delay")
    """Added to each port's one-way delay."""

    def ports(self, drawn: tuple[Port, Port], seed: int) -> tuple[Port, Port]:
        stream = random_stream(seed, "device.ports")
        one, two = (
            replace(
                port,
                phase_rad=port.phase_rad + np.radians(stream.uniform(*self.port_phase_deg)),
                delay_s=port.delay_s + stream.uniform(*self.port_delay_s),
            )
            for port in drawn
        )
        return one, two


class DetuningSpec(Section):
    start: Literal["tuned", "flush"] = "tuned"
    """`flush` backs every screw out, as from assembly, and the keys below then have no effect."""
    resonator_bandwidths: NotNegative = 0.0
    """Each resonator starts up to this many bandwidths off, either way."""
    coupling_fraction: Fraction = 0.0
    """Each coupling with a screw starts up to this fraction off, either way."""
    least: Annotated[NotNegative, Field(le=1)] = 0.0
    """Each starts at least this fraction of its limit off."""
    only: Several[str] | None = None
    """The screws that start off. Unset, all do."""
    resonators_hz: dict[str, SignedFrequency] = Field({}, alias="resonators")
    """Exact offsets in place of drawn ones, such as `R3: -27 MHz`."""
    couplings: dict[str, Number] = Field({})
    """Exact offsets of normalised couplings, such as `C1-2: 0.05`."""

    @property
    def exact(self) -> set[str]:
        return {*self.resonators_hz, *self.couplings}

    def offsets(
        self, tuned: Mapping[str, float], bandwidth_hz: float, seed: int
    ) -> dict[str, float]:
        """Return how far the screws that start off move their entries from the `tuned` values."""
        offsets = {}
        for name, value in tuned.items():
            stream = random_stream(seed, f"device.detuning.{name}")
            draw = (-1, 1)[stream.integers(2)] * stream.uniform(self.least, 1)
            if name in self.resonators_hz:
                offsets[name] = -2 * self.resonators_hz[name] / bandwidth_hz
            elif name in self.couplings:
                offsets[name] = self.couplings[name]
            elif self.only is None or name in self.only:
                if name.startswith("R"):
                    offsets[name] = draw * 2 * self.resonator_bandwidths
                else:
                    offsets[name] = draw * self.coupling_fraction * value
        return offsets


def _factor_or_absent(value: Any) -> Any:
    return 0.0 if value == "absent" else value


class DrawingSpec(Section):
    slopes: Annotated[NotNegative, BeforeValidator(_factor_or_absent)] = 1.0
    """A factor on each screw's slope. With `absent`, or 0, every screw gets the default law."""
    depths: bool | None = None
    """Whether it gives the tuned depths. Unset, it gives those that have a `depth_mm`."""


class BandpassSpec(DeviceSpec):
    default_tuner: ClassVar[str] = "model"

    order: Annotated[Whole, Field(ge=1, le=MAX_ORDER)]
    """The number of resonators."""
    center_hz: Frequency = Field(_FROM_PASSBAND, alias="center")
    """The geometric mean of the band edges."""
    bandwidth_hz: Frequency = Field(_FROM_PASSBAND, alias="bandwidth")
    """Of the equiripple passband."""
    passband_hz: tuple[Frequency, Frequency] | None = Field(None, alias="passband")
    """Its edges, as `[low, high]`, in place of `center` and `bandwidth`."""
    return_loss_db: Annotated[Number, Field(ge=1, le=80)] = 20.0
    expansion_ppm_per_k: Annotated[Number, Field(ge=-1000, le=1000)] = 23.0
    """α in Δf/f = −α·ΔT. The default is aluminium's."""
    ports: tuple[PortSpec, PortSpec] = defaults(({}, {}))
    detuning: DetuningSpec = defaults({})
    drawing: DrawingSpec = defaults({})
    """What a tuner is told of the screws. It does not change the unit."""
    measured: MeasuredSpec | None = None
    """The unit as [`clone`](clone.md) found it. The other keys are then only its drawing."""

    @model_validator(mode="after")
    def _has_one_band(self) -> Self:
        keys = {"center_hz": "center", "bandwidth_hz": "bandwidth"}
        given = [key for name, key in keys.items() if name in self.model_fields_set]
        if self.passband_hz:
            low_hz, high_hz = self.passband_hz
            if given:
                message = "give this or `passband`, not both; `null` drops an inherited key"
                raise KeyedError(message, (given[0],))
            if low_hz >= high_hz:
                raise KeyedError("the lower edge comes first", ("passband",))
            # Filled in but not marked as set, so that a saved scenario says what was written.
            vars(self).update(center_hz=math.sqrt(low_hz * high_hz), bandwidth_hz=high_hz - low_hz)
        elif len(given) == 1 or not (given or self.has_own_band()):
            missing = "bandwidth" if "center" in given else "center"
            raise KeyedError("this is required, unless `passband` is given", (missing,))
        return self

    def has_own_band(self) -> bool:
        """Return whether its dimensions tell the band, if no key does."""
        return False

    def band(self) -> Band:
        return Band(self.center_hz, self.bandwidth_hz)

    def check(self) -> None:
        if self.center_hz and self.bandwidth_hz > self.center_hz:
            key = ("device", "passband" if self.passband_hz else "bandwidth")
            raise KeyedError("is wider than the centre frequency; is a unit missing?", key)
        screws, detuning = self.screw_names(), self.detuning
        for key, names, prefix in (
            ("only", detuning.only or (), ""),
            ("resonators", detuning.resonators_hz, "R"),
            ("couplings", detuning.couplings, "C"),
        ):
            known = [name for name in screws if name.startswith(prefix)]
            for name in names:
                if name not in known:
                    message = f"there is no screw {name!r}; the choices are {', '.join(known)}"
                    raise KeyedError(message, ("device", "detuning", key))
        if self.measured:
            if self.starts_flush:
                message = "a measured unit is known only near where it was, and cannot start flush"
                raise KeyedError(message, ("device", "detuning", "start"))
            self.measured.check(self.order, screws)

    def build(self, seed: int) -> Unit:
        if not self.measured:
            return self.made(seed)
        detune = partial(self.detuning.offsets, bandwidth_hz=self.band().bandwidth_hz, seed=seed)
        return self.measured.unit(self.design(), seed, detune)

    def made(self, seed: int) -> Unit:
        """Return the unit that this seed makes from the drawing."""
        raise NotImplementedError

    def span(self) -> Span:
        return Span(self.band().frequency_hz([-FITTED_OMEGA, FITTED_OMEGA]))

    def design(self) -> TunableFilter:
        raise NotImplementedError

    def stops_turns(self) -> dict[str, float]:
        """Return each screw's inner stop from flush, as drawn."""
        raise NotImplementedError

    def limits_turns(self) -> dict[str, tuple[float, float]]:
        return {
            name: (0.0, short_of(turns))
            for name, turns in (self.stops_turns() if self.starts_flush else {}).items()
        }

    def ideal_reading(self, goal: Goal) -> skrf.Network:
        grid_hz = goal.frequencies_hz
        return network_of(grid_hz, self.design().tuned.s_parameters(grid_hz))

    @property
    def starts_flush(self) -> bool:
        return self.detuning.start == "flush"

    def drawn_ports(self) -> tuple[Port, Port]:
        return self.ports[0].port(), self.ports[1].port()

    def told(self, law: ScrewLaw, keys: ScrewKeys, pitch_mm: float) -> ScrewLaw:
        """Return what the drawing says of a screw with this nominal law and these keys."""
        depth_turns = law.depth_turns if keys.depth_mm is None else keys.depth_mm / pitch_mm
        if not (keys.depth_mm is not None if self.drawing.depths is None else self.drawing.depths):
            depth_turns = None
        if self.drawing.slopes:
            per_turn = law.per_turn * self.drawing.slopes
            return replace(law, per_turn=per_turn, depth_turns=depth_turns)
        per_mm = 2 * BANDWIDTHS_PER_MM if law.entry[0] == law.entry[1] else COUPLING_PER_MM
        per_turn = math.copysign(per_mm * pitch_mm, law.per_turn)
        return ScrewLaw(law.entry, per_turn, CURVATURE_PER_MM * pitch_mm, (PULL, PULL), depth_turns)

    def rough(self, entry: Entry, per_mm: float, pitch_mm: float, depth_mm: float) -> ScrewLaw:
        """Return a straight law with one significant figure, in hertz for a resonator."""
        scale = self.band().bandwidth_hz / 2 if entry[0] == entry[1] else 1.0
        per_turn = float(f"{per_mm * scale:.0e}") / scale * pitch_mm
        return ScrewLaw(entry, per_turn, depth_turns=depth_mm / pitch_mm)


def short_of(stop_turns: float) -> float:
    """Return how far from flush a driver may take a screw that has this stop."""
    return max(stop_turns * (1 - _SHORT_OF_STOP) - _SHORT_OF_STOP_TURNS, stop_turns / 2)
