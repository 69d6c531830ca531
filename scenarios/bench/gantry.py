"""Both ends of a Grbl gantry: the twin's frame and controller, and the driver."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...drivers.motion.grbl.motors import GantryMotors, GantrySetup
from ...drivers.motion.motors import Motors, MotorWiring
from ...twin.grbl import GrblBoard
from ...twin.grbl import settings as grbl
from ...twin.physical.gantry import Bit, Gantry, SlottedScrew
from ...twin.world import World
from ..schema.devices.base import Travel
from ..schema.gantry import GantrySpec
from ..schema.scenario import Scenario
from ..schema.wiring import gantry_places_mm
from .links import Links
from .mechanics import Mechanics

# A desktop frame of the 3018 kind, with 200-step motors at 16 microsteps on 4 mm leads.
_TRAVEL_MM = 300.0, 180.0
_STEPS_PER_MM, _STEPS_PER_DEG = 800.0, 3200 / 360
_MM_PER_S2, _DEG_PER_S2 = 400.0, 3600.0
_HOMING_MM_PER_MIN = 300.0
_SPARE_MM = 1.0  # Between the end of the legal travel and its far switch, or the lowest bit.
_Y_AS_BIT_DEG = 36_000.0


def open_driver(
    scenario: Scenario, links: Links, wiring: Mapping[str, MotorWiring], **link: Any
) -> Motors:
    motors, spec = scenario.instruments.motors, scenario.instruments.motors.gantry
    setup = GantrySetup(
        gantry_places_mm(scenario),
        spec.axes,
        spec.down_mm,
        spec.play_deg,
        spec.retry_mm,
        motors.steps_per_turn,
    )
    return GantryMotors.open(next(iter(wiring.values())).port, setup, links.clock, **link)


def build_twin(scenario: Scenario, world: World, travels: Mapping[str, Travel]) -> Mechanics:
    spec, places_mm = scenario.instruments.motors.gantry, gantry_places_mm(scenario)
    own, stream = spec.twin, world.stream("gantry")
    fixture_mm = stream.normal(0, own.fixture_error_mm, 2)
    screws = {}
    for name, travel in travels.items():
        luck = world.stream(f"gantry.{name}")
        x_mm, y_mm = places_mm[name] + fixture_mm + luck.normal(0, own.fixture_error_mm / 2, 2)
        screws[name] = SlottedScrew(
            (float(x_mm), float(y_mm)),
            travel.start_turns,
            (travel.lowest_turns, travel.highest_turns),
            luck.uniform(*own.play_deg) / 360,
            luck,
        )
    bit = Bit(
        spec.down_mm,
        own.capture_mm,
        own.failure_probability,
        own.unseen_failure_probability,
        own.drag,
        own.release_turns,
    )
    axes, endless = _axes(spec), (-math.inf, math.inf)
    # The last user left the head anywhere, with the bit up.
    start = [-stream.uniform(1, 2 if n == 2 else axis.travel) for n, axis in enumerate(axes)]
    ends = [endless if axis.turns else (-axis.travel - _SPARE_MM, 0.0) for axis in axes]
    gantry = Gantry(start, ends, [axis.steps for axis in axes], bit, screws)
    stored = {grbl.SOFT_LIMITS: 1.0, grbl.HARD_LIMITS: 1, grbl.HOMING: 1}
    stored |= {grbl.HOMING_FEED: _HOMING_MM_PER_MIN, grbl.HOMING_SEEK: 60 * own.travel_mm_per_s}
    stored |= {grbl.VOLATILE_G92: 1} if spec.axes > 3 else {}
    for n, axis in enumerate(axes):
        stored |= {grbl.STEPS + n: round(axis.steps, 3), grbl.RATE + n: 60 * axis.per_s}
        stored |= {grbl.ACCELERATION + n: axis.per_s2, grbl.TRAVEL + n: axis.travel}
    return Mechanics([GrblBoard(world, gantry, stored)], screws, gantry)


class _Axis(NamedTuple):
    steps: float
    per_s: float
    per_s2: float
    travel: float
    turns: bool = False


def _axes(spec: GantrySpec) -> list[_Axis]:
    own, stroke_mm = spec.twin, -spec.down_mm - 1  # Homing ends 1 mm from the switch.
    x, y = (_Axis(_STEPS_PER_MM, own.travel_mm_per_s, _MM_PER_S2, mm) for mm in _TRAVEL_MM)
    z = x._replace(per_s=2 * stroke_mm / own.engage_time_s, travel=_SPARE_MM - spec.down_mm)
    bit = _Axis(_STEPS_PER_DEG, 360 * own.turns_per_s, _DEG_PER_S2, _Y_AS_BIT_DEG, turns=True)
    return [x, y, z, bit] if spec.axes > 3 else [x, bit, z]
