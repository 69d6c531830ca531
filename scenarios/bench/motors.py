"""Opens the motors' driver, and the screws on top of it."""

from contextlib import ExitStack

from ...drivers.errors import SettingError
from ...drivers.interfaces import Screws
from ...drivers.motion.motors import Motors, MotorWiring
from ...drivers.motion.positions import Position
from ...drivers.motion.screws import ScrewSet, ScrewSetup
from ..files.errors import InputError
from ..schema.scenario import Scenario
from ..schema.wiring import Place, board_count, motor_places, screw_scale, screw_specs
from .controllers import controller_named
from .links import Links


def motor_wiring(links: Links, places: dict[str, Place]) -> dict[str, MotorWiring]:
    if len(links.ports) < board_count(places):
        raise InputError(
            f"instruments.motors.ports: the motors need {board_count(places)} board(s), and "
            f"{len(links.ports)} port(s) are given. If only some screws have a motor, list those "
            "in instruments.motors.motorised"
        )
    return {
        name: MotorWiring(links.ports[at.board], at.pins, at.step_driver)
        for name, at in places.items()
    }


def open_motors(scenario: Scenario, links: Links, places: dict[str, Place]) -> Motors:
    spec, wiring = scenario.instruments.motors, motor_wiring(links, places)
    link = {"baud": spec.baud, "timeout_s": spec.timeout_s, "open_port": links.open_port}
    try:
        # With no motor there is nothing to open, and the boards' driver says so for any controller.
        controller = controller_named(spec.controller if wiring else "firmata")
        return controller.open_driver(scenario, links, wiring, **link)
    except SettingError as error:
        raise InputError(f"instruments.motors: {error}") from None


def open_screws(scenario: Scenario, links: Links, opened: ExitStack, wanted: bool = True) -> Screws:
    motors = open_motors(scenario, links, motor_places(scenario) if wanted else {})
    opened.callback(motors.close)
    setups = {
        name: ScrewSetup(
            *screw_scale(scenario, spec), spec.reversed, links.positions.get(name, Position())
        )
        for name, spec in (screw_specs(scenario) if wanted else {}).items()
    }
    save = links.save_positions if setups else None
    return ScrewSet(setups, motors, links.clock, links.operator, save)
