"""The twin's board against a recording of ConfigurableFirmata 3.4.0 on an emulated Mega 2560.

The recording is one session, so it is replayed once, in order, and each exchange is then a test.
Its times run from the last byte of a request to the first byte of a reply, or to a coil change.

The twin's timing constants are fitted to this recording, so it is no independent check of them.
Where they differ most, ten motors finish 9 ms apart against 37 to 53 ms recorded, and a burst of 40
polls gets 18 replies against 17.
"""

import ast
import re
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from mwbench.twin.firmata import FirmataBoard
from mwbench.twin.world import World

RECORDING = (Path(__file__).parents[2] / "data" / "firmata-transcript.txt").read_text()
BYTE_MS = 10 / 115.2
# The recording leaves out the host's waits. These, in ms from one request to the next, are inferred
# from the counts reported afterwards. All other requests are given time to finish.
WAITS_MS = {
    ("to 2048", "pos"): 1000,
    ("pos", "stop"): 20,
    ("to 2048", "stop"): 1000,
    ("to 2048", "zero while moving"): 200,
    ("to 2048", "stop noacc"): 200,
    ("rel 1000", "rel 10 while moving"): 200,
    ("short to", "speed 0"): 100,
    ("to 1000", "retarget"): 50,
    ("analog0", "off"): 40,
}


@dataclass
class Exchange:
    line: int
    label: str
    request: bytes
    replies: list = field(default_factory=list)
    coils: list | None = None
    changes: int = 0


def read_exchanges():
    exchanges = []
    for number, line in enumerate(RECORDING.splitlines(), start=1):
        if line.startswith("boot"):
            exchanges.append(Exchange(number, "boot", b"\xf9"))
        elif match := re.fullmatch(r"> (.*)  # (.*)", line):
            request = bytes.fromhex(match[1])
            if match[2] == "overlong":  # The file shows only the start of this frame.
                request = request.ljust(66, b"\0")
            exchanges.append(Exchange(number, match[2], request))
        elif match := re.match(r" +< \+(\S+) ms STRING b'(.*)'", line):
            reply = b"\xf0\x71" + match[2].encode("utf-16-le") + b"\xf7"
            exchanges[-1].replies.append((float(match[1]), reply))
        elif match := re.match(r" +< \+(\S+) ms((?: [0-9A-F]{2})+)", line):
            exchanges[-1].replies.append((float(match[1]), bytes.fromhex(match[2])))
        elif match := re.fullmatch(r" +IN1..IN4: (.*) n= (\d+)", line):
            exchanges[-1].coils = [(float(ms), bits) for ms, bits in ast.literal_eval(match[1])]
            exchanges[-1].changes = int(match[2])
        else:
            assert line.startswith(("acc ", "burst ", "reconfig ")), f"line {number} is not read"
    return exchanges


EXCHANGES = read_exchanges()


class Probe:
    """Stands where a shaft would, and notes each change of the coil pattern."""

    def __init__(self):
        self.changes, self._last = [], 0

    def connect(self, catch_up):
        self.catch_up = catch_up

    def drive(self, coils, start_s, interval_s=1.0, count=1):
        for n in range(count):
            if (pattern := coils[n % len(coils)]) != self._last:
                self.changes.append((1000 * (start_s + n * interval_s), f"{pattern:04b}"))
                self._last = pattern

    def drive_trains(self, coils, trains, _):
        for start_s, interval_s, count in trains:
            self.drive(coils, start_s, interval_s, count)
            coils = coils[count % len(coils) :] + coils[: count % len(coils)]


class Host:
    def __init__(self):
        self.world, self._probe, self._replies = World(), Probe(), []
        self.board = FirmataBoard(self.world, {(22, 23, 24, 25): self._probe})
        self.board.listen(
            lambda data: self._replies.append((self.now_ms - len(data) * BYTE_MS, data))
        )

    @property
    def now_ms(self):
        return 1000 * self.world.now_s

    def send(self, request, wait_ms=20):
        """Return the replies and the coil changes, timed as in the recording."""
        self._replies.clear()
        self._probe.changes.clear()
        sent_ms = self.now_ms + len(request) * BYTE_MS
        self.board.receive(request)
        self.world.sleep((sent_ms + wait_ms - self.now_ms) / 1000)
        self._probe.catch_up()
        return [
            [(ms - sent_ms, what) for ms, what in events]
            for events in (self._replies, self._probe.changes)
        ]

    def boot(self):
        self.board.reboot()
        self.world.sleep(1)
        replies, coils = self.send(b"\xf9", 2000)
        return [(ms + 1000 + BYTE_MS, reply) for ms, reply in replies], coils

    def set_up(self, motors, acceleration=0):
        """Start afresh with these motors at 500 steps/s."""
        self.send(b"\xff")
        for n in range(motors):
            pin = 22 + 4 * n
            self.send(frame(0x00, n, 0x40, pin, pin + 2, pin + 1, pin + 3, 0))
            self.send(frame(0x09, n, 0x05, 0, 0, 0x34))
            self.send(frame(0x08, n, acceleration // 1000, 0, 0, 0x38))


def frame(*data):
    return bytes((0xF0, 0x62, *data, 0xF7))


def move_1000(motors):
    return b"".join(frame(0x02, n, 0x68, 0x07, 0, 0, 0) for n in range(motors))


@pytest.fixture(scope="module")
def replayed():
    host = Host()
    results = {EXCHANGES[0].line: host.boot()}
    for exchange, following in zip(EXCHANGES[1:], [*EXCHANGES[2:], EXCHANGES[0]], strict=True):
        # These two follow experiments that the file only summarises.
        if exchange.label == "grp":
            host.set_up(10)
        elif exchange.label == "speed to dev 1 leaves junk":
            host.boot()
        elif exchange.label == "analog0":  # The sampling clock runs freely: meet it in phase.
            host.world.sleep((-host.now_ms - exchange.replies[1][0]) % 19 / 1000)
        ample_ms = max((1.1 * ms for ms, _ in exchange.replies), default=0) + 100
        wait_ms = WAITS_MS.get((exchange.label, following.label), ample_ms)
        results[exchange.line] = host.send(exchange.request, wait_ms)
    return results


def as_recorded(events):
    """Times must agree to 0.7 ms plus 0.5 %, and bytes and patterns exactly."""
    return [(pytest.approx(ms, abs=0.7 + 0.005 * ms), what) for ms, what in events]


@pytest.mark.parametrize("exchange", EXCHANGES, ids=lambda e: f"{e.line}-{e.label}")
def test_replies_and_coils_are_as_recorded(replayed, exchange):
    replies, coils = replayed[exchange.line]
    assert replies == as_recorded(exchange.replies)
    if exchange.coils is not None:
        assert coils[: len(exchange.coils)] == as_recorded(exchange.coils)
        assert len(coils) == exchange.changes


@pytest.mark.parametrize("motors", [1, 3, 5, 10])
@pytest.mark.parametrize("acceleration", [0, 1000])
def test_motors_slow_each_other_as_recorded(acceleration, motors):
    pattern = rf"acc {acceleration} N {motors} .* first done (\S+) last (\S+)"
    recorded_s = [float(s) for s in re.search(pattern, RECORDING).groups()]
    host = Host()
    host.set_up(motors, acceleration)
    replies, _ = host.send(move_1000(motors), 4000)
    arrivals = [frame(0x0A, n, 0x68, 0x07, 0, 0, 0) for n in range(motors)]
    assert sorted(reply for _, reply in replies) == arrivals
    assert [replies[0][0] / 1000, replies[-1][0] / 1000] == pytest.approx(recorded_s, rel=0.015)


def test_a_busy_board_drops_polls_as_recorded():
    recorded = int(re.search(r"burst 40 polls, 10 moving: replies (\d+)", RECORDING)[1])
    host = Host()
    host.set_up(10)
    host.send(move_1000(10), 200)
    replies, _ = host.send(frame(0x06, 0) * 40, 500)
    assert len(replies) == pytest.approx(recorded, abs=1)


def test_configuring_again_leaks_memory_as_recorded():
    recorded = int(re.search(r"reconfig until failure (\d+)", RECORDING)[1])
    host = Host()
    request = frame(0x00, 0, 0x40, 22, 24, 23, 25, 0) + frame(0x06, 0)
    assert next(n for n in range(1, 200) if not host.send(request)[0]) == recorded
    host.boot()
    assert host.send(request)[0]
