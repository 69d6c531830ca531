"""Opens a bench: the same drivers, on whatever links the target gives."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import skrf

from ...drivers.errors import InstrumentError, together
from ...drivers.interfaces import Analyser, Screws, Source, Voltmeter
from ...drivers.operator import Connection
from ..files.errors import InputError, InputWarning
from ..schema.loader import Overrides, load_scenario
from ..schema.scenario import Scenario
from ..schema.wiring import motor_places
from .assembly import build_twin
from .correction import UNCORRECTED, HostCorrectedAnalyser, is_uncorrected
from .instruments import KINDS, Attachment
from .links import Links, real_links, twin_links
from .motors import motor_wiring, open_screws
from .recording import Tape, tape_for
from .twin import Truth, Twin

_NOUNS = {"vna": "a network analyser", "source": "a source", "voltmeter": "a voltmeter"}


class Bench:
    """Instruments that are ready to use. Close it, or use it in a `with` statement."""

    def __init__(
        self,
        scenario: Scenario,
        links: Links,
        instruments: dict[str, Any],
        screws: Screws,
        opened: ExitStack,
    ) -> None:
        self.scenario = scenario
        self.clock = links.clock
        self.instruments = instruments
        """The driver of each SCPI instrument, by name."""
        self.screws = screws
        self.truth = Truth(links.twin) if links.twin else None
        """None on a real bench."""
        self._twin = links.twin
        self._operator = links.operator
        self._opened = opened

    @property
    def vna(self) -> Analyser:
        return self._instrument("vna")

    @property
    def source(self) -> Source:
        return self._instrument("source")

    @property
    def voltmeter(self) -> Voltmeter:
        return self._instrument("voltmeter")

    def disturb(self, kind: str, **keys: object) -> Callable[[], None]:
        """Add a disturbance to a twin, and return a function that ends it.

        `keys` are as in a scenario, with times counted from now.
        """
        from .disturbances import disturb

        if self._twin is None:
            raise InputError("only a twin can be disturbed, and this bench is real")
        return disturb(self._twin, kind, keys)

    def connect(self, what: str | skrf.Network | None) -> None:
        """Put `short`, `open`, `load`, `thru` or a network in the device's place.

        A one-port goes on both ports. None puts the device back. A real bench asks its operator.
        """
        self._operator(Connection(what))
        if isinstance(vna := self.instruments.get("vna"), HostCorrectedAnalyser):
            vna.sees_device = what is None

    def connect_standard(self, name: str, place: str) -> None:
        """Have the operator put one of the kit's standards in a `place`, such as `to port 1`."""
        self._operator(Connection(name, place))

    def close(self) -> None:
        """Stop the motors, switch their coils and the source off, and hand the instruments back."""
        self._opened.close()

    def _instrument(self, name: str) -> Any:
        if name not in self.instruments:
            raise InputError(
                f"this needs {_NOUNS[name]}, and the bench {self.scenario.name} has none; "
                f"to add one, set instruments.{name}.present=true"
            )
        return self.instruments[name]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_bench(
    scenario: str | Path | Scenario = "ku12",
    *,
    seed: int | None = None,
    target: str | None = None,
    overrides: Overrides = (),
    motors: bool = True,
    record: str | Path | None = None,
) -> Bench:
    """Connect to a scenario's instruments and set up its sweep. No screw moves.

    The arguments are those of `load_scenario`. Without `motors`, no board is opened.
    `record` names a wire log to write. Raises `InputError` for a wrong scenario, and one
    `InstrumentError` for all the instruments that did not answer. A real bench is locked until it
    is closed, and one that another run holds raises `InstrumentError` too. An analyser with
    no correction gives an `InputWarning`.
    """
    scenario = load_scenario(scenario, seed=seed, target=target, overrides=overrides)
    return connect(scenario, tape_for(record, scenario, motors=motors), motors=motors, raw=False)


def connect(
    scenario: Scenario, tape: Tape, *, motors: bool, twin: Twin | None = None, raw: bool = True
) -> Bench:
    """Unless `raw` sweeps will do, it warns of an analyser with no correction."""
    with ExitStack() as opened:
        links = open_links(scenario, tape, opened, twin, motors=motors)
        specs = scenario.instruments.scpi()
        # Nothing is contacted until the scenario is known to be complete.
        places = {name: attach(scenario, name, links, tape, opened) for name in specs}
        motor_wiring(links, motor_places(scenario) if motors else {})
        failures: list[InstrumentError] = []

        def attempt(open_driver: Callable[..., Any], *arguments: object) -> Any:
            try:
                return open_driver(*arguments)
            except InstrumentError as error:
                failures.append(error)

        drivers = {n: attempt(KINDS[type(s)].open_driver, s, places[n]) for n, s in specs.items()}
        screws = attempt(open_screws, scenario, links, opened, motors)
        if failures:
            raise together(failures)
        if not raw and is_uncorrected(drivers):
            warnings.warn(UNCORRECTED, InputWarning, stacklevel=3)
        return Bench(scenario, links, drivers, screws, opened.pop_all())


def open_links(
    scenario: Scenario,
    tape: Tape,
    opened: ExitStack,
    twin: Twin | None = None,
    *,
    motors: bool = True,
) -> Links:
    def live() -> Links:
        if twin or scenario.target == "twin":
            return twin_links(twin or build_twin(scenario), opened)
        return real_links(scenario, opened, motors)

    return replace(tape.links(live, opened), convoys=tape.uses("motor convoys"))


def attach(
    scenario: Scenario, name: str, links: Links, tape: Tape, opened: ExitStack
) -> Attachment:
    if address := links.addresses[name]:
        return Attachment(scenario, links, address, tape, opened)
    raise InputError(
        f"{scenario.instruments.key_of(name)}.address: a real bench needs its VISA address, "
        f"such as TCPIP0::{name}.lab.example::5025::SOCKET"
    )
