"""Declares a command next to its handler, spelled as the manual spells it.

    @command("SOURce<channel>:POWer[:LEVel]", Real(Limits(-30, 13, 0), "DBM"))
    def set_power(self, channel: int, power_dbm: float) -> None:
        '''The source power.'''

    @set_power.query
    def power(self, channel: int) -> float: ...

Capitals mark the short form, `[...]` a node that may be left out, `<name>` a numeric suffix and
`|` a synonym. A suffix that is left out is 1, or None if it is declared as `<name?>`; in a node
that may itself be left out, `<name?>` is None only without the node. A handler
gets the suffixes and then the parameters. Those with a default are optional, and `*values` repeats
the last kind. It refuses a command by raising `ScpiError`.

A handler that has to wait is a generator of SimPy events. Only its own client waits with it.
"""

import inspect
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import cache
from itertools import takewhile
from types import FunctionType
from typing import Any, TypeVar

import simpy

from .errors import ErrorCode, ScpiError
from .parameters import Parameter, Real
from .syntax import Datum, Word

_Result = TypeVar("_Result")
Wait = Generator[simpy.Event, None, _Result]
Handler = Callable[..., Any]


class Command:
    """A header, the parameters that it takes, and the method that carries it out."""

    stored_only = False
    """Whether it comes from a table of settings that change no measurement."""

    def __init__(
        self,
        header: str,
        parameters: Sequence[Parameter],
        handler: Handler,
        *,
        with_client: bool = False,
        reads_back: Parameter | None = None,
    ) -> None:
        self.header = header
        self.with_client = with_client
        self.__doc__ = handler.__doc__
        self._parameters = parameters
        self._handler = handler
        self._reads_back = reads_back

        leading = 1 + with_client + header.count("<")
        count, required, self._repeats = _arguments(handler)
        if count != leading + len(parameters):
            raise TypeError(f"{handler.__qualname__} does not take the arguments of {header}")
        self._required = max(required - leading, 0)

    @property
    def parameter_syntax(self) -> list[str]:
        """What each parameter may be, for a manual."""
        kinds = [
            parameter.syntax if index < self._required else f"[{parameter.syntax}]"
            for index, parameter in enumerate(self._parameters)
        ]
        return [*kinds, "..."] if self._repeats else kinds

    def query(self, handler: Handler) -> "Command":
        """Declare the query that reads this setting back. A number's also takes `MIN` and `MAX`."""
        (parameter,) = self._parameters
        query = Command(f"{self.header}?", (), handler, reads_back=parameter)
        query.__doc__ = handler.__doc__ or self.__doc__
        return query

    def run(self, owner: object, leading: Sequence[object], data: Sequence[Datum]) -> Any:
        """Check `data` and call the handler of `owner` with it, after the `leading` arguments."""
        setting = self._reads_back
        if isinstance(setting, Real) and len(data) == 1 and isinstance(data[0], Word):
            return setting.convert(data[0], owner)
        if len(data) < self._required:
            raise ScpiError(ErrorCode.MISSING_PARAMETER)
        last = len(self._parameters) - 1
        if len(data) > last + 1 and not self._repeats:
            raise ScpiError(ErrorCode.PARAMETER_NOT_ALLOWED)
        values = data and [
            self._parameters[min(i, last)].convert(d, owner) for i, d in enumerate(data)
        ]
        result = self._handler(owner, *leading, *values)
        return setting.reply(result) if setting else result


def _arguments(handler: Handler) -> tuple[int, int, bool]:
    """Return how many it takes, how many come before any default, and whether the last repeats.

    A plain function is read directly: `inspect.signature` on each would slow start-up.
    """
    if stated := getattr(handler, "takes", None):
        return stated
    if isinstance(handler, FunctionType) and not vars(handler):
        code, optional = handler.__code__, len(handler.__defaults__ or ())
        if not code.co_flags & inspect.CO_VARARGS:
            return code.co_argcount, code.co_argcount - optional, False
    given = [*inspect.signature(handler).parameters.values()]
    required = len([*takewhile(lambda each: each.default is each.empty, given)])
    return len(given), required, given[-1].kind is inspect.Parameter.VAR_POSITIONAL


def command(
    header: str, *parameters: Parameter, with_client: bool = False
) -> Callable[[Handler], Command]:
    """Declare a command, or a query if `header` ends in `?`.

    `with_client` passes the `Connection` that sent it as the handler's first argument.
    """
    return lambda handler: Command(header, parameters, handler, with_client=with_client)


Setting = tuple[Command, Command]


def setting(header: str, kind: Parameter, meaning: str, put: Handler, get: Handler) -> Setting:
    """Declare a command and the query that reads it back, as one member of a class."""
    put.__doc__ = meaning
    return (setter := Command(header, (kind,), put)), setter.query(get)


def taking(handler: Any, required: int, optional: int = 0) -> Handler:
    """Say how many parameters a handler of `*arguments` takes, after its owner."""
    handler.takes = 1 + required + optional, 1 + required, False
    return handler


class Deferred:
    """Many commands as one member of a class, which are not made until a client needs one."""

    def __init__(self, make: Callable[[], Iterable[Command]]) -> None:
        self.commands = cache(lambda: tuple(make()))


def declared_commands(owner: type, with_deferred: bool) -> list[Command]:
    """Return the commands of a class. A subclass replaces one by reusing the method's name.

    All the commands of a class that sets `seldom_used` count as deferred.
    """
    if getattr(owner, "seldom_used", False) and not with_deferred:
        return []
    members: dict[str, object] = {}
    for cls in reversed(owner.__mro__):
        members.update(vars(cls))
    return [*_commands_in(members.values(), with_deferred)]


def _commands_in(members: Iterable[object], with_deferred: bool) -> Iterator[Command]:
    for member in members:
        if isinstance(member, Command):
            yield member
        elif isinstance(member, tuple):
            yield from _commands_in(member, with_deferred)
        elif with_deferred and isinstance(member, Deferred):
            yield from member.commands()
