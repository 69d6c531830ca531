"""Both ends of a motor on each screw: the twin's shafts and Firmata boards, and the driver."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...drivers.motion.firmata.motors import FirmataMotors
from ...drivers.motion.motors import Motors, MotorWiring
from ...models.motor import Motor
from ...twin.firmata import FirmataBoard
from ...twin.links.board import Board
from ...twin.physical.shaft import Shaft
from ...twin.world import World
from ..schema.devices.base import Travel
from ..schema.scenario import Scenario
from ..schema.wiring import board_count, motor_places, screw_specs
from .links import Links
from .mechanics import Mechanics, drivetrain_parts

_FULL_STEPS = 200
_PULL_IN_TURNS_PER_S, _PULL_OUT_TURNS_PER_S = 1.25, 5.0  # Assumed, of a NEMA 17.


def open_driver(
    scenario: Scenario, links: Links, wiring: Mapping[str, MotorWiring], **link: Any
) -> Motors:
    speed = scenario.instruments.motors.speed_steps_per_s
    return FirmataMotors.open(
        wiring, links.clock, speed_steps_per_s=speed, convoys=links.convoys, **link
    )


def build_twin(scenario: Scenario, world: World, travels: Mapping[str, Travel]) -> Mechanics:
    places, specs = motor_places(scenario), screw_specs(scenario)
    shafts = {}
    for name, travel in travels.items():
        motor, linkage, *start = drivetrain_parts(
            scenario, scenario.seed, name, travel, specs[name].reversed
        )
        if places[name].step_driver:  # Another motor, with the same angle of play.
            steps = _FULL_STEPS * scenario.instruments.motors.twin.microsteps
            backlash_steps = linkage.backlash_steps * steps / motor.steps_per_turn
            linkage = replace(linkage, backlash_steps=backlash_steps)
            rates = steps * _PULL_IN_TURNS_PER_S, steps * _PULL_OUT_TURNS_PER_S
            motor = Motor(steps, *rates, motor.reversed)
        shafts[name] = Shaft(motor, linkage, *start)
    boards: list[Board] = [
        FirmataBoard(
            world,
            {at.pins: shafts[name] for name, at in places.items() if at.board == board},
            steppers=scenario.instruments.motors.twin.stepper_feature,
        )
        for board in range(board_count(places))
    ]
    return Mechanics(boards, shafts)
