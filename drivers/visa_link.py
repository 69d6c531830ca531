"""A connection over PyVISA in any protocol, with errors that name the address.

An exchange that fails in any way, or is cut short by Ctrl-C, may still be answered later. The link
is then opened afresh before its next use, so that the late reply cannot pass for a new one.

`RetryingLink` then asks a harmless question up to three times, for 0.3 of the timeout in all, so it
gives up on a silent instrument after 1.3 timeouts. PyVISA-py adds about 5 s of its own whenever it
opens or closes a HiSLIP or VXI-11 link to a host that has frozen.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import pyvisa
from pyvisa.constants import InterfaceType, StatusCode
from pyvisa.resources import MessageBasedResource

from .errors import InstrumentError, InstrumentTimeoutError, SettingError
from .interfaces import Clock

_CLOSING_TIMEOUT_S = 0.5
_LONGEST_TIMEOUT_MS = 0xFFFFFFFE
_CHUNK_BYTES = 1 << 20

_ATTEMPTS = 6
# Damage to two messages often draws the same error, so twice would prove little.
_CONVINCING_REPEATS = 3
# These are shares of the timeout. The pause divides no round wait, so that the rounded times in a
# replay do not change how many pauses fit.
_PING_SHARES = (0.025, 0.025, 0.25)
_PAUSE_SHARE = 0.0227

_Result = TypeVar("_Result")


class _LinkError(InstrumentError):
    """The link could not be opened, or broke."""


class BrokenReplyError(InstrumentError):
    """A reply does not hang together. Any byte lost from a long block gives the same one."""


class VisaLink:
    """A connection to one instrument, opened when first used."""

    def __init__(self, manager: pyvisa.ResourceManager, address: str, timeout_s: float) -> None:
        self.address = address
        self._manager = manager
        self._timeout_s = timeout_s
        self._resource: MessageBasedResource | None = None
        self._in_step = False
        self._closed = False

    def wrong_reply(
        self, expected: str, reply: str | bytes, kind: type[InstrumentError] = InstrumentError
    ) -> InstrumentError:
        text = reply if isinstance(reply, str) else reply.decode("latin-1")
        return kind(f"{self.address} answered {text[:60]!r}; expected {expected}")

    def _close_after(self, farewell: bytes) -> None:
        """Send `farewell` if that can be done at once, and hang up. It never raises."""
        # A link that looks sound may have died since its last use, and gets a second try.
        for _ in range(1 + self._in_step if farewell else 0):
            with suppress(InstrumentError):
                with self._talking(_CLOSING_TIMEOUT_S) as resource:
                    resource.write_raw(farewell)
                break
        self._closed = True
        self._hang_up()

    @contextmanager
    def _talking(self, timeout_s: float) -> Iterator[MessageBasedResource]:
        if self._closed:
            raise InstrumentError(f"the link to {self.address} is closed")
        timeout_ms = min(1000 * timeout_s, _LONGEST_TIMEOUT_MS)
        in_step, self._in_step = self._in_step, False
        try:
            resource = self._resource if in_step and self._resource else self._connect(timeout_ms)
            resource.timeout = timeout_ms
            yield resource
        except (pyvisa.Error, OSError, EOFError) as error:
            if _is_timeout(error):
                message = f"{self.address} did not answer within {timeout_s:.3g} s"
                raise InstrumentTimeoutError(message) from error
            raise _LinkError(f"cannot talk to {self.address}: {error}") from error
        except Exception as error:
            # PyVISA-py lets its protocols' own exceptions through. Any other is a bug.
            if _raised_in(error, "pyvisa_py"):
                raise _LinkError(f"cannot talk to {self.address}: {error!r}") from error
            raise
        self._in_step = True

    def _connect(self, timeout_ms: float) -> MessageBasedResource:
        self._hang_up()
        try:
            opened = self._manager.open_resource(
                self.address, open_timeout=int(min(timeout_ms, 1000 * self._timeout_s))
            )
        except Exception as error:  # PyVISA-py raises even a plain Exception here.
            raise _LinkError(f"cannot open {self.address}: {error}") from error
        resource = self._resource = cast(MessageBasedResource, opened)
        resource.timeout = timeout_ms
        resource.read_termination = "\n"
        resource.chunk_size = _CHUNK_BYTES
        # A new socket has nothing to clear, and PyVISA-py spins for ever clearing a dead one.
        info = resource.resource_info
        if info.resource_class == "INSTR" and info.interface_type != InterfaceType.asrl:
            resource.clear()
        return resource

    def _hang_up(self) -> None:
        resource, self._resource = self._resource, None
        if resource:
            with suppress(Exception):  # A broken link may fail to close in any way.
                resource.timeout = 1000 * _CLOSING_TIMEOUT_S
                resource.close()


class RetryingLink(VisaLink, ABC):
    """A link that gets back in step after a fault. It waits only on `clock`."""

    def __init__(
        self,
        manager: pyvisa.ResourceManager,
        address: str,
        timeout_s: float,
        clock: Clock,
        **options: Any,
    ) -> None:
        super().__init__(manager, address, timeout_s, **options)
        self._clock = clock
        self._due_s = 0.0
        """When the latest exchange was to time out."""
        self.given_up = False
        """Whether the latest attempt to get back in step failed."""

    def retry(self, action: Callable[[], _Result]) -> _Result:
        """Return `action()`, which must be safe to run again after failing at any point.

        An answer that keeps coming is the instrument's own, and its error is raised as it is.
        """
        seen: Counter[str] = Counter()
        self.given_up = False
        while True:
            try:
                return action()
            except (InstrumentError, SettingError) as error:
                seen[str(error)] += 1
                answered = not isinstance(
                    error, _LinkError | InstrumentTimeoutError | BrokenReplyError
                )
                meant = answered and seen[str(error)] == _CONVINCING_REPEATS
                if meant or self.given_up or self._closed:
                    raise
                if seen.total() == _ATTEMPTS:
                    raise _fault(error, f"gave up after {_ATTEMPTS} attempts") from error
                self._resynchronise(error)

    @abstractmethod
    def _ping(self, resource: MessageBasedResource) -> bool:
        """Say whether the instrument answers a harmless question, on a link just opened."""

    @contextmanager
    def _talking(self, timeout_s: float) -> Iterator[MessageBasedResource]:
        self._due_s = self._clock.now_s + timeout_s
        with super()._talking(timeout_s) as resource:
            yield resource

    def _resynchronise(self, failure: Exception) -> None:
        """Open the link afresh, and wait until the instrument has finished whatever it began.

        That may use what the failed exchange left of its time, and then `_PING_SHARES`.
        """
        clock, timeout_s, shares = self._clock, self._timeout_s, list(_PING_SHARES)
        reopen_by_s = min(self._due_s, clock.now_s + timeout_s) + sum(shares) * timeout_s
        while shares:
            self._in_step, began_s = False, clock.now_s
            wait_s = max(self._due_s - began_s, 0) + shares[0] * timeout_s
            try:
                with super()._talking(wait_s) as resource:
                    if self._ping(resource):
                        return
            except _LinkError:
                if self._resource and clock.now_s - began_s > _PAUSE_SHARE * timeout_s:
                    # It was back for a while, so this is another outage.
                    reopen_by_s = max(reopen_by_s, clock.now_s + sum(_PING_SHARES) * timeout_s)
                elif clock.now_s + _PAUSE_SHARE * timeout_s > reopen_by_s:
                    break
                else:
                    clock.sleep(_PAUSE_SHARE * timeout_s)
                    continue
            except InstrumentError:
                pass
            del shares[0]
        self.given_up = True
        raise _fault(failure, "it did not recover") from failure


def _fault(cause: Exception, outcome: str) -> InstrumentError:
    kind = InstrumentTimeoutError if isinstance(cause, InstrumentTimeoutError) else InstrumentError
    return kind(f"{cause}; {outcome}")


def _is_timeout(error: Exception) -> bool:
    if isinstance(error, pyvisa.VisaIOError):
        return error.error_code == StatusCode.error_timeout
    return isinstance(error, TimeoutError)


def _raised_in(error: Exception, package: str) -> bool:
    traceback = error.__traceback__
    while traceback:
        if traceback.tb_frame.f_globals.get("__name__", "").startswith(package):
            return True
        traceback = traceback.tb_next
    return False
