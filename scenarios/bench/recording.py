"""Writes down all that a run learns from outside, so that it can be run again without it.

A wire log is JSON Lines. The first line holds the format, the scenario and the command. A `keep`
line holds something read from a file. Every other line is an event: a bench time, a link, and one
of `open`, `send`, `receive`, `clear`, `close`, `turn`, `connect` or `interrupt`, with `error` if it
failed. Lines are flushed as they come, so a run that is killed leaves its log.

A driver would take an error from the log for a failed link, and could then not stop its motors.
So a log that cannot grow ends at its last whole line, and says so only when the bench has closed.
"""

import base64
import json
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from io import FileIO
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import skrf
from pyvisa.constants import StatusCode

from ...drivers.operator import Connection, Request
from ...models.arrays import RealArray
from ..files.output import UnsavedWarning, append_whole, save_files
from ..files.touchstone import network_of
from ..schema.loader import scenario_data
from ..schema.scenario import Scenario
from .links import Links

LOG_FORMAT = 1
_TEXT = re.compile(rb"[\t\n\r -~]*")
_Value = TypeVar("_Value")


def spell(data: bytes) -> dict[str, str]:
    if _TEXT.fullmatch(data):
        return {"text": data.decode()}
    return (
        {"hex": data.hex(" ")} if len(data) <= 256 else {"base64": base64.b64encode(data).decode()}
    )


def unspell(event: Mapping[str, Any]) -> bytes:
    if "base64" in event:
        return base64.b64decode(event["base64"], validate=True)
    return bytes.fromhex(event["hex"]) if "hex" in event else event.get("text", "").encode()


class Tape:
    """What a run reads its outside world through. This one keeps nothing."""

    def keep(self, name: str, read: Callable[[], _Value]) -> _Value:
        """Return `read()`, which must be JSON data or an array. A replay gives that as lists."""
        return read()

    def uses(self, feature: str) -> bool:
        """Whether to send what a driver has learned since the first release.

        Only the replay of a log from before that `feature` does not, so that it still matches.
        """
        return self.keep(feature, lambda: True)

    def links(self, live: Callable[[], Links], opened: ExitStack) -> Links:
        return live()


def kept_network(tape: Tape, name: str, read: Callable[[], skrf.Network]) -> skrf.Network:
    def rows() -> RealArray:
        network = read()
        values = np.ascontiguousarray(network.s).reshape(-1, 4).view(float)
        return np.column_stack([network.f, values])

    table = np.array(tape.keep(name, rows))
    return network_of(table[:, 0], table[:, 1:].copy().view(complex).reshape(-1, 2, 2))


class Recorder(Tape):
    """It writes nothing until the links are made, so a run that cannot start leaves no log."""

    def __init__(self, path: Path, scenario: Scenario, run: Mapping[str, object]) -> None:
        self._path = path
        self._unwritten = [{"format": LOG_FORMAT, "run": run, "scenario": scenario_data(scenario)}]
        self._file: FileIO | None = None
        self._failure: OSError | None = None
        self._interrupt: BaseException | None = None

    def keep(self, name: str, read: Callable[[], _Value]) -> _Value:
        value = read()
        self._write({"keep": name, "value": value})
        return value

    def links(self, live: Callable[[], Links], opened: ExitStack) -> Links:
        links = live()
        self._clock = links.clock
        path = self._path
        if path.is_file() or not path.exists():  # It may also be a pipe.
            save_files(path.parent, {path.name: self._take_lines()})
        self._file = opened.enter_context(path.open("ab", buffering=0))
        opened.callback(self._finish)
        self.keep("addresses", lambda: links.addresses)
        self.keep("boards", lambda: len(links.ports))
        self.keep("positions", lambda: links.positions)
        return tapped_links(links, self.do)

    def do(self, link: str, kind: str, action: Callable[[], _Value], data: bytes = b"") -> _Value:
        """Carry out an action on a link, and log it once it has ended."""
        # Ctrl-C may come at any point. It shows here when the program starts to clean up.
        if (
            isinstance(handled := sys.exception(), KeyboardInterrupt)
            and handled is not self._interrupt
        ):
            self._interrupt = handled
            self._event("host", "interrupt")
        try:
            result = action()
        except Exception as error:
            timeout = StatusCode.error_timeout
            timed_out = (
                isinstance(error, TimeoutError) or getattr(error, "error_code", 0) == timeout
            )
            self._event(
                link, kind, data, error="timeout" if timed_out else str(error) or repr(error)
            )
            raise
        if kind != "receive":
            self._event(link, kind, data)
        elif isinstance(result, bytes) and result:
            self._event(link, kind, result)
        return result

    def _event(self, link: str, kind: str, data: bytes = b"", **more: str) -> None:
        event = {"time_s": round(self._clock.now_s * 1e6) / 1e6, "link": link, "event": kind}
        self._write(event | (spell(data) if data else {}) | more)

    def _write(self, line: dict[str, Any]) -> None:
        self._unwritten.append(line)
        if self._file and not self._file.closed:
            text = self._take_lines()
            try:
                if not self._failure:
                    append_whole(self._file, text.encode())
            except OSError as error:
                self._failure = error

    def _take_lines(self) -> str:
        lines, self._unwritten = self._unwritten, []
        return "".join(json.dumps(line, default=np.ndarray.tolist) + "\n" for line in lines)

    def _finish(self) -> None:
        self._write({"keep": "complete", "value": True})
        if self._failure:
            message = f"{self._path}: {self._failure.strerror}; the log ends before the run did"
            warnings.warn(message, UnsavedWarning, stacklevel=1)


def tapped_links(links: Links, do: Callable[..., Any]) -> Links:
    """Return links on which every action goes through `do`, which is called as `Recorder.do` is."""
    names = {address: name for name, address in links.addresses.items()}
    names |= {port: f"board {number}" for number, port in enumerate(links.ports)}

    def tapped(open_link: Callable[..., Any]) -> Callable[..., Any]:
        def open_tapped(where: str, **settings: Any) -> _Tap:
            link = do(names[where], "open", lambda: open_link(where, **settings))
            return _Tap(do, names[where], link)

        return open_tapped

    def operator(request: Request) -> None:
        kind, data = spell_request(request)
        do("operator", kind, lambda: links.operator(request), data)

    return replace(
        links,
        manager=manager_of(tapped(links.manager.open_resource)),
        open_port=tapped(links.open_port),
        operator=operator,
    )


def spell_request(request: Request) -> tuple[str, bytes]:
    """Return the kind and the data of the operator's event."""
    if isinstance(request, Connection):
        return "connect", str(request).encode()
    return "turn", ", ".join(f"{name} {by:+.4f}" for name, by in request.items()).encode()


def manager_of(open_resource: Callable[..., Any]) -> Any:
    """Return a stand-in for a PyVISA resource manager, of which drivers use one method."""
    return SimpleNamespace(open_resource=open_resource)


class _Tap:
    """A PyVISA resource or a serial port, with its traffic logged."""

    def __init__(self, do: Callable[..., Any], name: str, link: Any) -> None:
        vars(self).update(_do=do, _name=name, _link=link)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._link, name, value)

    def __getattr__(self, name: str) -> Any:
        do, link = self._do, self._name
        if name == "in_waiting":
            return do(link, "receive", lambda: self._link.in_waiting)
        member = getattr(self._link, name)
        if name in ("write", "write_raw"):
            return lambda data: do(link, "send", lambda: member(data), data)
        if name in ("read", "read_raw", "read_bytes"):
            return lambda *size: do(link, "receive", lambda: member(*size))
        if name in ("clear", "close"):
            return lambda: do(link, name, member)
        return member


def tape_for(record: str | Path | None, scenario: Scenario, **run: object) -> Tape:
    """Return a recorder if there is a file to record in. `run` says how to run it again."""
    return Recorder(Path(record), scenario, run) if record else Tape()
