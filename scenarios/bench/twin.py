"""A twin's parts and its hidden truth. `assembly` adds the instruments and disturbances."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from ...drivers.operator import Connection, Request
from ...models.constants import PORT_OHMS
from ...models.device import Device, TabulatedDevice
from ...models.error_terms import PROFILES, ErrorModel
from ...models.standards import STANDARDS
from ...models.streams import random_stream
from ...models.thermal import REFERENCE_C
from ...twin.links.wiring import Wired
from ...twin.physical.drive import Drive
from ...twin.physical.dut import Control, Mount
from ...twin.physical.front_end import Drift, FrontEnd
from ...twin.physical.kit import Kit
from ...twin.physical.manual_screws import Hand, HandScrew, StoppedScrew, TurnedScrew
from ...twin.physical.setting import Setting
from ...twin.physical.shaft import Shaft
from ...twin.physical.temperature import Room
from ...twin.world import World
from ..files.calibration import WAYS_OUT, read_calibration
from ..files.errors import InputError
from ..files.touchstone import network_of
from ..schema.devices.base import Travel
from ..schema.instruments import VnaSpec
from ..schema.reflectometer import CARRIAGE, ReflectometerSpec
from ..schema.scenario import Scenario
from ..schema.wiring import motor_places
from .controllers import build_mechanics

if TYPE_CHECKING:
    from ...twin.physical.gantry import Head
    from ...twin.voltmeter import Signal

_MARGIN_MM = 5.0  # Beyond a carriage's travel, to each end stop.


class Twin:
    """With `golden`, the same unit stands tuned, and its measurement has noise of its own."""

    def __init__(self, scenario: Scenario, *, golden: bool = False) -> None:
        seed, unit = scenario.seed, scenario.device.build_with_fixtures(scenario.seed)
        self.scenario = scenario
        self.world = World(golden_seed(seed) if golden else seed)
        self.room = Room(self.world)
        self.unit, self.device = unit, unit.device

        places = {} if golden else motor_places(scenario)
        motorised: dict[str, Travel] = {}
        by_hand: dict[str, HandScrew] = {}
        for name, travel in {**unit.screws, **_carriage_travel(scenario.reflectometer)}.items():
            if name in places:
                motorised[name] = travel
            else:
                start_turns = unit.tuned_turns().get(name, 0.0) if golden else travel.start_turns
                by_hand[name] = HandScrew(start_turns, travel.lowest_turns, travel.highest_turns)

        motors = scenario.instruments.motors.twin
        self.hand = Hand(self.world, by_hand, motors.hand_time_s, motors.hand_error_turns)
        self.boards, self.shafts, self.gantry = build_mechanics(scenario, self.world, motorised)

        vna = scenario.instruments.vna
        vna_seed = _analyser_seed(scenario)
        self.front_end = _front_end(vna, self.room, vna_seed)
        faults = vna.twin.standard_error, vna.twin.connection_error
        self.kit = Kit(vna.kit.build(), *faults, random_stream(vna_seed, "vna.kit"))
        body = self.room.lagged(scenario.device.thermal_lag_s)
        self.temperatures: dict[str, Control] = {
            "room": self.room,
            "device": body,
            "cables": self.front_end.cables,
            "analyser": self.front_end.analyser,
        }
        self.screws: dict[str, StoppedScrew] = {**self.shafts, **by_hand}
        self.settings = {name: Setting(self.world, value) for name, value in unit.settings.items()}
        controls = {name: self.screws[name] for name in unit.screws} | self.settings
        self.mount = Mount(self.device, controls, body, self.front_end)
        self.truth = Truth(self)
        self.drive = Drive(self.world)
        self.signals: dict[int, Signal] = {}
        """The DC volts on the voltmeter's channels, from 1. Whoever wires a bench fills it in."""
        self.ac_signals: dict[int, Signal] = {}
        """Likewise, the rms AC volts."""
        self.instruments: dict[str, Wired] = {}
        """Each instrument and its link, by name."""
        self.added: Counter[str] = Counter()
        """How many disturbances of each kind have been added since."""

    def values(self, controls: Mapping[str, Control]) -> dict[str, float]:
        now_s = np.array([self.world.now_s])
        return {name: float(control.value_at(now_s)[0]) for name, control in controls.items()}

    def response(self, frequencies_hz: ArrayLike, *, tuned: bool) -> skrf.Network:
        grid_hz, own = (
            np.array(frequencies_hz, dtype=float, ndmin=1),
            self.values(self.mount.controls),
        )
        if tuned:
            own |= dict.fromkeys(self.unit.screws, 0.0) | self.unit.tuned_turns()
        temperature_c = REFERENCE_C if tuned else self.values(self.temperatures)["device"]
        return network_of(grid_hz, self.device.s_parameters(grid_hz, own, temperature_c))

    def connect(self, what: str | skrf.Network | None) -> None:
        """Put a standard or a network between the cables, or with None the device again."""
        self.mount.connect(self.device if what is None else _standard(what), self.world.now_s)

    def turn_by_hand(self, name: str, turns: float, delay_s: float = 0.0) -> None:
        """Turn one of the device's screws clockwise, even in mid-sweep. No step count changes."""
        from ...twin.physical.gantry import SlottedScrew

        at_s = self.world.now_s + delay_s
        if isinstance(screw := self.screws[name], SlottedScrew):
            screw.catch_up()
            screw.turn(turns, at_s, at_s)
            return
        if not isinstance(screw, TurnedScrew):
            travel = self.unit.screws[name]
            screw = TurnedScrew(screw, travel.lowest_turns, travel.highest_turns)
            self.screws[name] = self.mount.controls[name] = screw
        screw.turn(turns, at_s)

    def operate(self, request: Request) -> None:
        """Do what a real bench asks of its operator. Perfect standards go on at once."""
        if not isinstance(request, Connection):
            self.hand.turn(request)
            return
        if request.place:
            self.mount.connect(self.kit.connection(str(request.what)), self.world.now_s)
        else:
            self.connect(request.what)
        if request.place or self.scenario.reflectometer:
            self.world.sleep(self.scenario.instruments.motors.twin.hand_time_s)


class Truth:
    """What a twin really is. It is for scoring and tests: an algorithm must never read it."""

    def __init__(
        self, twin: Twin, call: Callable[[Callable[[], Any]], Any] = operator.call
    ) -> None:
        """`call` runs a look at the twin, in the thread that owns it."""
        self._twin = twin
        self._call = call

    @property
    def screws_turns(self) -> dict[str, float]:
        """Where each screw really is, after backlash and stalls.

        It counts from flush in a filter that is given by its dimensions or that starts flush, and
        otherwise from the tuned position.
        """
        return self._call(lambda: self._twin.values(self._twin.screws))

    @property
    def tuned_turns(self) -> dict[str, float]:
        """Where each of the device's screws stands when it is tuned, on the same scale."""
        unit = self._twin.unit
        return dict.fromkeys(unit.screws, 0.0) | self._call(unit.tuned_turns)

    @property
    def stops_reached(self) -> list[str]:
        """The screws that have been driven into their inner stop or their rod, at any time."""
        twin = self._twin
        return self._call(lambda: [n for n in twin.unit.screws if twin.screws[n].reached_stop])

    @property
    def settings(self) -> dict[str, float]:
        """The device's controls that are not screws."""
        return self._call(lambda: self._twin.values(self._twin.settings))

    @property
    def temperatures_c(self) -> dict[str, float]:
        """Those of the `room`, `device`, `cables` and `analyser`. Undisturbed, each is 23."""
        return self._call(lambda: self._twin.values(self._twin.temperatures))

    @property
    def energised(self) -> list[str]:
        """The screws whose motors carry current."""
        shafts = {n: shaft for n, shaft in self._twin.shafts.items() if isinstance(shaft, Shaft)}
        return self._call(lambda: [name for name, shaft in shafts.items() if shaft.energised])

    @property
    def head(self) -> "Head | None":
        """A gantry's `x_mm`, `y_mm`, `z_mm`, `bit_turns`, whether it is `lowered`, and `screw`.

        That is the screw whose slot the bit is in, or None. Without a gantry, there is no head.
        """
        return self._call(self._twin.gantry.head) if self._twin.gantry else None

    @property
    def crashes(self) -> list[str]:
        """Each time that a gantry travelled with its bit lowered, or drove the bit too deep."""
        return self._call(self._twin.gantry.crashes) if self._twin.gantry else []

    def network(self, frequencies_hz: ArrayLike) -> skrf.Network:
        """Return the device's response now, free of noise and the analyser's errors, at once."""
        return self._call(lambda: self._twin.response(frequencies_hz, tuned=False))

    def tuned_network(self, frequencies_hz: ArrayLike) -> skrf.Network:
        """Return the response of the same unit at 23 °C, with every screw at its tuned position."""
        return self._call(lambda: self._twin.response(frequencies_hz, tuned=True))


def golden_seed(seed: int) -> int:
    """Return the seed of the noise on a unit's golden trace."""
    return int(random_stream(seed, "golden").integers(2**63))


def _standard(what: object) -> Device:
    if isinstance(what, str) and what in STANDARDS:
        return STANDARDS[what]
    if not isinstance(what, skrf.Network):
        raise InputError(
            f"cannot connect {what!r}; give {', '.join(STANDARDS)}, a scikit-rf Network, "
            "or None for the device"
        )
    if not (len(what.f) and what.nports <= 2 and np.isfinite(what.s).all()):
        raise InputError("a network to connect needs one or two ports, and finite S-parameters")
    if not (np.diff(what.f) > 0).all():
        raise InputError("a network to connect needs rising frequencies")
    network = what.copy()
    if (network.z0 != PORT_OHMS).any():
        network.renormalize(np.full(network.z0.shape, PORT_OHMS))
    return TabulatedDevice(network.f, network.s * np.eye(2) if network.nports == 1 else network.s)


def _analyser_seed(scenario: Scenario) -> int:
    """A stored calibration brings its analyser along, so that it serves the units of all seeds."""
    if not scenario.calibration:
        return scenario.seed
    made_on = read_calibration(scenario.calibration).twin
    if not made_on or made_on.profile != scenario.instruments.vna.twin.profile:
        other = f"a twin with profile {made_on.profile}" if made_on else "a real bench"
        raise InputError(
            f"{scenario.calibration} was made for another instrument, on {other}; {WAYS_OUT}"
        )
    return made_on.seed


def _front_end(vna: VnaSpec, room: Room, seed: int) -> FrontEnd:
    """Return the cables and errors of the analyser that this seed puts on the bench."""
    spec, errors, uncorrected = vna.twin, None, None
    if spec.profile != "ideal":
        errors = ErrorModel(PROFILES[spec.profile], random_stream(seed, "vna.errors"))
    if spec.profile == "corrected":
        uncorrected = ErrorModel(PROFILES["raw"], random_stream(seed, "vna.errors"))
    cycles = random_stream(seed, "vna.drift").uniform(size=2)
    one, two = spec.directivity_drift_per_k * np.exp(2j * np.pi * cycles)
    drift = Drift(
        analyser_lag_s=spec.thermal_lag_s,
        gain_db_per_k=spec.gain_drift_db_per_k,
        phase_deg_per_k=spec.phase_drift_deg_per_k,
        directivity_per_k=(one, two),
        cable_lag_s=spec.cable_thermal_lag_s,
        cable_delay_s_per_k=spec.cable_drift_ps_per_k * 1e-12,
    )
    return FrontEnd(room, errors, drift, uncorrected)


def _carriage_travel(spec: ReflectometerSpec | None) -> dict[str, Travel]:
    if not (spec and spec.moving):
        return {}
    ends_mm = np.array([-_MARGIN_MM, spec.carriage.travel_mm + _MARGIN_MM])
    return {CARRIAGE: Travel(0.0, *(ends_mm / spec.carriage.mm_per_turn).tolist())}
