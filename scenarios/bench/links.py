"""What the drivers are handed. This is the whole difference between a twin and a real bench."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pyvisa
import serial

from ...drivers.clock import WallClock
from ...drivers.errors import SettingError
from ...drivers.interfaces import Clock
from ...drivers.motion.positions import Position, parse_positions, write_positions
from ...drivers.operator import Operator, ask_operator
from ...twin.links.protocol_mwbench import serial_port
from ...twin.visa.library import resource_manager
from ..files.errors import InputError, InputWarning
from ..files.text import read_text
from ..schema.scenario import Scenario
from ..schema.wiring import screw_specs
from .locks import path_name
from .ownership import instrument_name, own, port_name
from .twin import Twin


@dataclass(frozen=True, kw_only=True)
class Links:
    clock: Clock
    manager: pyvisa.ResourceManager
    addresses: Mapping[str, str | None]
    """By key under `instruments`."""
    ports: Sequence[str]
    open_port: Callable[..., serial.Serial] = serial.serial_for_url
    operator: Operator = ask_operator
    positions: Mapping[str, Position] = field(default_factory=dict)
    save_positions: Callable[[dict[str, Position]], None] | None = None
    twin: Twin | None = None
    convoys: bool = True
    """False only in the replay of a log from before one motor was read for many."""


class _RunClock:
    """For a twin that has a past, such as an old calibration: bench time starts with the run."""

    def __init__(self, world: Clock) -> None:
        self._world, self._start_s = world, world.now_s

    @property
    def now_s(self) -> float:
        return self._world.now_s - self._start_s

    def sleep(self, duration_s: float) -> None:
        self._world.sleep(duration_s)


def twin_links(twin: Twin, opened: ExitStack) -> Links:
    addresses = {name: f"TCPIP0::twin-{name}::5025::SOCKET" for name in twin.instruments}
    manager = resource_manager(twin.world, {addresses[n]: i for n, i in twin.instruments.items()})
    opened.callback(manager.close)
    return Links(
        clock=_RunClock(twin.world) if twin.world.now_s else twin.world,
        manager=manager,
        addresses=addresses,
        ports=[opened.enter_context(serial_port(twin.world, board)) for board in twin.boards],
        operator=twin.operate,
        positions={
            n: Position(t.count_turns) for n, t in twin.unit.screws.items() if t.count_turns
        },
        twin=twin,
    )


def real_links(scenario: Scenario, opened: ExitStack, motors: bool) -> Links:
    """Lock all that the run may touch. Without `motors`, that is no port and no position file."""
    vna, path = scenario.instruments.vna, positions_path(scenario)
    try:
        # PyVISA shares a manager among all who ask for it, so it is not ours to close.
        manager = pyvisa.ResourceManager(vna.visa_library)
    except (ValueError, OSError) as error:
        raise InputError(f"instruments.vna.visa_library: {error}") from None
    addresses = {name: spec.address for name, spec in scenario.instruments.scpi().items()}
    ports = scenario.instruments.motors.ports
    things = {instrument_name(_unaliased(manager, at)): at for at in addresses.values() if at}
    if motors and screw_specs(scenario):
        things |= {port_name(port): f"motor board {port}" for port in ports}
        things[path_name(path)] = f"the position file {path} (instruments.motors.positions)"
    own(things, opened)
    known = read_positions(path)
    if uncertain := [name for name, position in known.items() if position.doubt_turns]:
        message = (
            f"{path}: a move of {', '.join(uncertain)} was cut off or had no effect, "
            "so their limits are narrower"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Links(
        clock=WallClock(),
        manager=manager,
        addresses=addresses,
        ports=ports,
        positions=known,
        save_positions=lambda positions: write_positions(path, known | positions),
    )


def _unaliased(manager: pyvisa.ResourceManager, address: str) -> str:
    """A vendor's VISA lets people give an address a name of their own."""
    with suppress(pyvisa.Error, ValueError):
        return manager.resource_info(address).resource_name or address
    return address


def positions_path(scenario: Scenario) -> Path:
    return scenario.instruments.motors.positions or Path("screws.positions.json")


def read_positions(path: Path) -> dict[str, Position]:
    try:
        return parse_positions(read_text(path, 2**20)) if path.exists() else {}
    except SettingError as error:
        raise InputError(
            f"{path}: not a position file: {error}. "
            "Mend it, or delete it to count from where the screws stand now"
        ) from None
