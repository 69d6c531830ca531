"""What any SCPI driver needs: checked exchanges over PyVISA, with errors that name the address.

An exchange is one message and one reply, however many commands it holds, because on some benches a
round trip takes seconds. It ends by asking for the next error, so a refusal costs no extra trip.
For an instrument that takes only one query in a message, an exchange is cut after each query.

`ScpiLink` tries everything once. `RecoveringLink` also repeats what a driver says is safe to.
"""

import re
from collections.abc import Callable, Sequence

import pyvisa
from pyvisa.resources import MessageBasedResource

from .errors import InstrumentError
from .visa_link import BrokenReplyError, RetryingLink, VisaLink

_MOST_BLOCK_BYTES = 64 << 20
_PROBE_ATTEMPTS = 2
_LONE_PROBE_SHARE = 0.25  # Of the timeout.

_BLOCK_HEADER = re.compile(b"#(?:%b)" % b"|".join(b"%d[0-9]{%d}" % (n, n) for n in range(1, 10)))
_TEXT = re.compile(rb'(?:[^;"\n]|"[^"\n]*+")*+')
_ERROR_ENTRY = re.compile(rb'([+-]?\d{1,6}), ?".*"')
_NO_ERROR = re.compile(rb'(?:[+-]?0, ?)?"?No Error"?', re.IGNORECASE)
# A VectorStar puts this before its first reply on a socket.
_GREETING = b"100 Connection accepted"


class RefusedError(InstrumentError):
    """The instrument answered, and its error queue held `entry`."""

    def __init__(self, address: str, entry: str) -> None:
        super().__init__(address, entry)
        self.entry = entry

    def __str__(self) -> str:
        return f"{self.args[0]} reported error {self.entry}"


def block(payload: bytes) -> bytes:
    """Return `payload` as a definite-length block."""
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


def same_halves(answers: Sequence[bytes]) -> bool:
    return answers[: len(answers) // 2] == answers[len(answers) // 2 :]


class ScpiLink(VisaLink):
    """A connection to one SCPI instrument. Commands start from the root.

    Without `numbered_errors`, the error queue gives bare text, and `No Error` when it is empty.
    """

    def __init__(
        self,
        manager: pyvisa.ResourceManager,
        address: str,
        timeout_s: float,
        *,
        numbered_errors: bool = True,
    ) -> None:
        super().__init__(manager, address, timeout_s)
        self.joins_queries = True
        """Whether the instrument takes several queries in one message."""
        self._numbered_errors = numbered_errors
        self._unconfirmed: list[bytes] = []

    def identify(self) -> str:
        """Return the answer to `*IDN?`, and have the next exchange confirm it."""
        with self._talking(self._timeout_s) as resource:
            resource.write_raw(b"*IDN?\n")
            line = _read_line(resource)
            identity = line.decode("latin-1").strip()
            if identity.count(",") < 3:
                raise self.wrong_reply("maker, model, serial number and firmware", identity)
        self._unconfirmed = [part.strip() for part in line.split(b";")]
        return identity

    def exchange(self, *commands: str | bytes, busy_s: float = 0.0) -> list[bytes]:
        """Send commands and queries, and return each query's answer or its block's payload.

        `busy_s` is added to the timeout. Raises `RefusedError` if any of them queued an error.
        """
        identity, self._unconfirmed = self._unconfirmed, []
        # Clearing first keeps an older error from being blamed on these commands. `*IDN?` has to be
        # the last query of its message.
        units = ["*CLS", *commands, "SYST:ERR?", *["*IDN?"] * bool(identity)]
        queries = _count_queries(commands)
        with self._talking(self._timeout_s + busy_s) as resource:
            answers = self._ask(resource, units)
            if identity:
                answers, again = answers[: -len(identity)], answers[-len(identity) :]
                if again != identity or not answers:
                    raise self.wrong_reply("the same identity as before", b";".join(again))
            if self.is_error(entry := answers.pop()):
                raise RefusedError(self.address, entry[:300].decode("latin-1"))
            if len(answers) != queries:
                raise self.wrong_reply(f"{queries} answers", b";".join(answers), BrokenReplyError)
        return answers

    def twice(self, *commands: str, after: Sequence[str | bytes] = ()) -> list[bytes]:
        """Like `exchange`, with `commands` sent twice over and the two sets of answers compared.

        SCPI has no checksum, so nothing else shows that a digit has changed on its way.
        """
        answers, count = self.exchange(*after, *commands, *commands), _count_queries(commands)
        if not same_halves(answers[-2 * count :]):
            raise self.wrong_reply("the same answers twice", b";".join(answers))
        return answers[:-count]

    def numbers(self, answers: list[bytes]) -> list[float]:
        try:
            values = [float(answer) for answer in answers]
        except ValueError:
            raise self.wrong_reply("numbers", b";".join(answers)) from None
        if not all(abs(value) < 9e37 for value in values):  # SCPI's infinity and not-a-number.
            raise self.wrong_reply("finite numbers", b";".join(answers))
        return values

    def close(self, *last_commands: str | bytes) -> None:
        """Send `last_commands` if that can be done at once, and hang up. It never raises."""
        self._close_after(_message(*last_commands) if last_commands else b"")

    def _ask(self, resource: MessageBasedResource, units: Sequence[str | bytes]) -> list[bytes]:
        """The last unit is a query."""
        answers, first = [], 0
        for stop, unit in enumerate(units, 1):
            if stop == len(units) or (not self.joins_queries and _count_queries([unit])):
                resource.write_raw(_message(*units[first:stop]))
                answers += self._read_answers(resource)
                first = stop
        return answers

    def is_error(self, entry: bytes) -> bool:
        if not self._numbered_errors:
            return not _NO_ERROR.fullmatch(entry)
        if not (numbered := _ERROR_ENTRY.fullmatch(entry)):
            raise self.wrong_reply("an entry of the error queue", entry)
        return int(numbered[1]) != 0

    def _read_answers(self, resource: MessageBasedResource) -> list[bytes]:
        """Read one reply and split it. A block is read by its length, as it may hold any byte."""
        answers = []
        rest = _read_line(resource)
        while True:
            if header := _BLOCK_HEADER.match(rest):
                stop = header.end() + int(header[0][2:])
                if stop > _MOST_BLOCK_BYTES:
                    raise self.wrong_reply("a block of a sensible size", header[0])
                if len(rest) <= stop:
                    with resource.read_termination_context(None):
                        rest += resource.read_bytes(stop - len(rest))
                    rest += resource.read_raw()
                answers.append(rest[header.end() : stop])
            else:
                text = _TEXT.match(rest)
                stop = text.end() if text else 0
                answers.append(rest[:stop].strip())
            if not rest[stop:].strip():
                return answers
            if rest[stop : stop + 1] != b";":
                raise self.wrong_reply(
                    "a semicolon or the end of the reply", rest[stop:], BrokenReplyError
                )
            rest = rest[stop + 1 :]


class RecoveringLink(RetryingLink, ScpiLink):
    """An SCPI link that gets back in step after a fault."""

    def probe(
        self,
        *queries: str,
        after: Sequence[str | bytes] = (),
        accept: Callable[[list[bytes]], bool],
    ) -> list[bytes] | None:
        """Try what the instrument may not know. Return the answers, or None if they will not do.

        A parser may drop the rest of a message after an error. So the commands `after` which to
        ask have a message of their own, and the queries follow one that is always answered.
        Where they cannot, only silence shows a refusal, so the wait is a short one.
        """
        first = _message(*after) if after else b""
        timeout_s = self._timeout_s * (1 if self.joins_queries else _LONE_PROBE_SHARE)
        for _ in range(_PROBE_ATTEMPTS):
            try:
                with self._talking(timeout_s) as resource:
                    resource.write_raw(first + _message("*STB?", *queries * self.joins_queries))
                    _, *answers = self._read_answers(resource)
                    if not self.joins_queries:
                        answers = self._ask(resource, queries)
                if len(answers) == _count_queries(queries) and accept(answers):
                    return answers
                self._in_step = False
            except InstrumentError as error:
                self._resynchronise(error)
        return None

    def probe_numbers(self, queries: Sequence[str], after: Sequence[str] = ()) -> list[float]:
        """Return the answers, or none at all unless each is a number and comes twice."""
        answers = self.probe(*queries, *queries, after=after, accept=same_halves) or []
        try:
            return [float(answer) for answer in answers[: len(queries)]]
        except ValueError:
            return []

    def try_joined_queries(self) -> None:
        """Find out whether the instrument takes several queries in one message."""
        self.joins_queries = True
        self.joins_queries = bool(self.probe("*STB?", accept=bool))

    def _ping(self, resource: MessageBasedResource) -> bool:
        resource.write_raw(b"*OPC?\n")
        return self.numbers(self._read_answers(resource)) == [1]


def _count_queries(commands: Sequence[str | bytes]) -> int:
    units = (unit for c in commands if isinstance(c, str) and "?" in c for unit in c.split(";"))
    return sum(unit.split()[0].endswith("?") for unit in units)


def _read_line(resource: MessageBasedResource) -> bytes:
    line = resource.read_raw()
    if line.startswith(_GREETING):
        return line.removeprefix(_GREETING).lstrip() or resource.read_raw()
    return line


def _message(*commands: str | bytes) -> bytes:
    units = [c.encode("latin-1") if isinstance(c, str) else c for c in commands]
    return b";".join(unit if unit.startswith(b"*") else b":" + unit for unit in units) + b"\n"
