"""The drivers under link faults: one fault at a chosen place, and many at random."""

import re
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_allclose, assert_array_equal

from mwbench.drivers.errors import InstrumentError, InstrumentTimeoutError, SettingError
from mwbench.scenarios import hardware
from mwbench.twin.analyser.stimulus import Averaging

TIMEOUT_S = 10
EVEN_HZ = np.linspace(1e9, 2e9, 5)
GRIDS_HZ = [EVEN_HZ, np.array([3e9]), np.array([1e9, 1.1e9, 4e9, 9e9]), np.linspace(1e9, 3e9, 201)]
LEVELS = {"if_bandwidth_hz": 10_000, "power_dbm": -10, "averages": 1}
# Copper Mountain has the driver of an ENA, and is left to the cases that are its own.
DIALECTS = ["pna", "anritsu", "ena", "znb"]


class Bench:
    """A rig whose device changes before every sweep, so that old data are wrong data."""

    def __init__(self, make_rig, dialect, link="socket", seed=0, **spec):
        analyser, self._driver = hardware.DIALECTS[dialect].twin, hardware.DIALECTS[dialect].driver
        self.gain = 0.0
        self.rig = make_rig(
            analyser=analyser, seed=seed, wire=(1e-3,), controls={"gain": self}, **spec
        )
        self.world, self.faults, self._link = self.rig.world, self.rig.timing.faults, link

    def value_at(self, times_s):
        return np.full(len(times_s), self.gain)

    def open(self):
        rig = self.rig
        return self._driver.open(
            rig.manager, rig.addresses[self._link], self.world, timeout_s=TIMEOUT_S
        )

    def ready(self):
        driver = self.open()
        driver.configure(frequencies_hz=EVEN_HZ, **LEVELS)
        return driver

    def sweep(self, driver, truth, grid_hz=None):
        """Return what the driver measured, and what it should have."""
        self.gain += 0.01
        network = driver.sweep(grid_hz)
        assert_array_equal(network.f, driver.frequencies_hz if grid_hz is None else grid_hz)
        expected = truth(network.f)
        expected[:, 1, 0] *= 1 + self.gain / 2
        return network.s, expected

    def levels(self):
        stimulus = self.rig.instrument.sweeper.channel(1).stimulus
        return {
            "if_bandwidth_hz": stimulus.if_bandwidth_hz,
            "power_dbm": stimulus.power_dbm,
            "averages": max(map(stimulus.averages, Averaging)),
        }

    def damage_once(self, way, old, new):
        """Change the first message that holds `old`. The list is empty until that has happened."""
        direction, done = getattr(self.faults, way), []

        def carry(data):
            if not done and re.search(old, data):
                done.append(data)
                data = re.sub(old, new, data, count=1)
            return data, 0.0

        direction.carry = carry
        return done


@pytest.fixture(params=DIALECTS)
def bench(request, make_rig):
    return Bench(make_rig, request.param)


@pytest.mark.parametrize(
    ("dialect", "way", "old", "new"),
    [
        ("pna", "commands", rb"POW -10", b"POW 10"),
        ("pna", "commands", rb"BWID 10000", b"BWID 12000"),
        ("pna", "commands", rb"MODE SING", b"MODE SINF"),
        ("pna", "commands", rb"STOP 2", b"STOP 3"),
        ("pna", "commands", rb"\n", b""),
        ("pna", "commands", rb"\*OPC", b"\nOPC"),
        ("pna", "commands", rb"MWBENCH_S11", b"MWBENCH_S1"),
        ("pna", "replies", rb"N5222B", b"N5223B"),
        ("pna", "replies", rb"\x00", b""),
        ("anritsu", "commands", rb"PORT1 -10", b"PORT1 10"),
        ("anritsu", "commands", rb"PAR3:DEF S", b"PAR2:DEF S"),
        ("anritsu", "commands", rb"PAR2(?=:DEF\?;DATA)", b"PAR3"),
        ("anritsu", "commands", rb"CALC1(?=:PAR4:DEF\?;DATA)", b"CALC3"),
        ("anritsu", "commands", rb"\? MAX", b"? MAY"),
        ("anritsu", "replies", rb"No Error", b"No Errov"),
        ("ena", "commands", rb"PAR3:DEF S", b"PAR2:DEF S"),
        ("ena", "commands", rb"PAR2(?=:SEL)", b"PAR3"),
        ("ena", "commands", rb"POW -10", b"POW 10"),
        ("cmt", "commands", rb"TRIG:SING", b"TRIG:SINF"),
        ("znb", "commands", rb"SWE:COUN 1", b"SWE:COUN 9"),
        ("znb", "commands", rb"\? MAX", b"? MAY"),
    ],
)
@pytest.mark.parametrize("when", ["from the start", "once open"])
def test_one_damaged_message_changes_no_result(make_rig, truth, dialect, way, old, new, when):
    bench, grid_hz = Bench(make_rig, dialect), GRIDS_HZ[3]
    identity = bench.rig.open().query("*IDN?")
    done = bench.damage_once(way, old, new) if when == "from the start" else None
    driver = bench.ready()
    assert (driver.identity, bench.levels()) == (identity, LEVELS)
    done = bench.damage_once(way, old, new) if done is None else done
    for each_hz in (grid_hz, EVEN_HZ):
        assert_allclose(*bench.sweep(driver, truth, each_hz))
        assert bench.levels() == LEVELS
    assert done or (when == "once open" and re.search(b"N5222B|MAX", old))


@pytest.mark.parametrize(
    ("way", "old", "new"),
    [("replies", rb";-1", b";1"), ("commands", rb"(POW|PORT1)\? MAX", rb"\1 MAX")],
)
def test_a_damaged_power_is_not_adopted_at_opening(bench, way, old, new):
    earlier = bench.ready()
    earlier.keep_settings()
    earlier.close()
    bench.world.sleep(1)
    done = bench.damage_once(way, old, new)
    driver = bench.open()
    assert done or (b"MAX" in old and "E5071C" in driver.identity)  # An ENA is not asked.
    assert bench.levels() == LEVELS


def test_a_digit_lost_from_text_changes_no_result(make_rig, truth):
    bench = Bench(make_rig, "cmt", strict=True)
    driver = bench.ready()
    done = bench.damage_once("replies", rb"(?<=S21;.\d\.)\d", b"")
    assert_allclose(*bench.sweep(driver, truth))
    assert done


def test_a_damaged_measurement_name_is_removed_at_closing(make_rig):
    bench = Bench(make_rig, "pna")
    bench.damage_once("commands", rb"MWBENCH_S21", b"MWBENCH_S2")
    bench.open().close()
    assert bench.rig.open().query("CALC:PAR:CAT?") == '"CH1_S11_1,S11"'


def test_a_refusal_is_retried_and_believed_when_it_repeats(bench):
    driver = bench.ready()
    done = bench.damage_once("commands", rb"BWID 1", b"BWIE 1")
    driver.configure(averages=2)
    assert done
    bench.faults.commands.carry = lambda data: (data.replace(b"COUN 3", b"COUM 3"), 0.0)
    with pytest.raises(SettingError, match="refused averages = 3"):
        driver.configure(averages=3)
    assert bench.levels() == LEVELS | {"averages": 2}


def test_every_triggered_sweep_counts_and_all_the_time_does(bench, truth):
    driver = bench.ready()
    bench.damage_once("replies", rb"(?s)#.*", b"#")
    before, start_s = driver.usage, bench.world.now_s
    assert_allclose(*bench.sweep(driver, truth))
    usage = driver.usage
    assert (usage.sweeps, usage.points) == (2, 10)
    spent_s = usage.sweeping_s + usage.talking_s - before.talking_s
    assert spent_s == pytest.approx(bench.world.now_s - start_s)


@pytest.mark.parametrize("link", ["socket", "vxi11"])
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("disconnection", {"lasting": TIMEOUT_S}),
        ("disconnection", {"at": 0.005, "lasting": 0.9 * TIMEOUT_S}),
        ("late-reply", {"probability": 1, "lasting": 1}),
        ("truncated-reply", {"probability": 1, "lasting": 0.002}),
        ("dropped-bytes", {"probability": 1, "lasting": 1}),
    ],
)
def test_opening_configuring_and_sweeping_recover(make_rig, truth, dialect, link, kind, keys):
    bench = Bench(make_rig, dialect, link)
    bench.rig.disturb(kind, **keys)
    driver = bench.open()
    bench.rig.disturb(kind, **keys)
    driver.configure(frequencies_hz=EVEN_HZ, **LEVELS)
    bench.rig.disturb(kind, **keys)
    assert_allclose(*bench.sweep(driver, truth))


@pytest.mark.parametrize("at", [n / 250 for n in range(8)])
@pytest.mark.parametrize(
    ("kind", "keys", "error"),
    [
        ("disconnection", {}, InstrumentError),
        ("dropped-bytes", {"probability": 1}, InstrumentTimeoutError),
    ],
)
def test_an_instrument_that_dies_at_any_point_fails_in_one_timeout(bench, at, kind, keys, error):
    end = bench.rig.disturb(kind, at=at, **keys)

    def work():
        driver = bench.ready()
        for _ in range(9):
            driver.sweep(GRIDS_HZ[2])

    with pytest.raises(error, match=r"::twin::.*did not recover"):
        work()
    assert TIMEOUT_S < bench.world.now_s < 1.3 * TIMEOUT_S + 0.1
    end()
    work()


def test_attempts_are_bounded_when_only_the_data_never_come(bench):
    driver = bench.ready()
    bench.faults.replies.carry = lambda data: (data.partition(b"#")[0], 0.0)
    with pytest.raises(InstrumentTimeoutError, match="gave up after 6 attempts"):
        driver.sweep()
    assert driver.usage.sweeps == 6


def test_a_byte_lost_from_three_blocks_in_a_row_is_not_the_instruments_answer(bench, truth):
    driver, left = bench.ready(), [1, 2, 3]

    def carry(data):
        return data[:50] + data[51:] if data.startswith(b"#") and left and left.pop() else data, 0.0

    bench.faults.replies.carry = carry
    assert_allclose(*bench.sweep(driver, truth))
    assert not left


def test_a_second_outage_is_waited_out_like_the_first(make_rig, truth):
    bench = Bench(make_rig, "pna")
    driver = bench.ready()
    driver.configure(if_bandwidth_hz=1)  # A slow sweep, whose end the driver waits for in vain.
    bench.damage_once("replies", rb"\A1\n\Z", b"")
    for at_s in (1, 25):
        bench.world.call_later(at_s, bench.faults.cut)
        bench.world.call_later(at_s + 1, bench.faults.mend)
    assert_allclose(*bench.sweep(driver, truth))


def test_closing_hands_back_after_a_disconnection_that_went_unnoticed(make_rig):
    bench = Bench(make_rig, "pna")
    driver = bench.ready()
    bench.rig.disturb("disconnection")()
    driver.close()
    assert bench.rig.open().query("SENS:SWE:MODE?") == "CONT"


FAULTS = st.one_of(
    st.tuples(st.just(kind), st.fixed_dictionaries(keys))
    for kind, keys in {
        "corrupted-bytes": {"probability": st.sampled_from([1e-3, 2e-4, 2e-3])},
        "dropped-bytes": {"probability": st.sampled_from([1e-3, 2e-4, 2e-3])},
        "latency": {"delay": st.floats(0, 1), "jitter": st.sampled_from([3, 0.1, 12])},
        "late-reply": {"probability": st.floats(0.05, 0.4), "delay": st.floats(1, 30)},
        "truncated-reply": {"probability": st.floats(0.05, 0.4)},
        "disconnection": {"rate_per_s": st.floats(0.05, 5), "lasting": st.floats(0.001, 15)},
    }.items()
)
SETTINGS = {
    "if_bandwidth_hz": st.sampled_from([1000, 10_000, 100_000]),
    "power_dbm": st.integers(-20, 0),
    "averages": st.integers(1, 4),
    "frequencies_hz": st.sampled_from(GRIDS_HZ),
}


class FaultyLink(RuleBasedStateMachine):
    """Any call may raise `InstrumentError`. What a call returns must be right."""

    def __init__(self, make_bench, truth, tally):
        super().__init__()
        self.make_bench, self.truth, self.tally = make_bench, truth, tally

    @initialize(
        link=st.sampled_from(["socket", "vxi11", "hislip"]), seed=st.integers(0), fault=FAULTS
    )
    def start(self, link, seed, fault):
        self.bench = self.make_bench(link, seed)
        self.driver = self.bench.ready()
        self.identity, self.levels, self.grid_hz = self.driver.identity, dict(LEVELS), EVEN_HZ
        self.ends, self.flipped = [], []
        replies, carry = self.bench.faults.replies, self.bench.faults.replies.carry

        def spy(sent):
            arrived, late_s = carry(sent)
            if len(arrived) == len(sent) and arrived != sent:
                self.flipped.append((sent, arrived))
            return arrived, late_s

        replies.carry = spy
        self.add_fault(fault)

    @rule(fault=FAULTS)
    def add_fault(self, fault):
        self.ends.append(self.bench.rig.disturb(fault[0], **fault[1]))
        if len(self.ends) > 2:
            self.ends.pop(0)()

    @rule(wait_s=st.floats(0, 20))
    def wait(self, wait_s):
        self.bench.world.sleep(wait_s)

    @rule(changes=st.fixed_dictionaries({}, optional=SETTINGS))
    def configure(self, changes):
        with suppress(InstrumentError, SettingError):
            self.driver.configure(**changes)
            self.grid_hz = changes.pop("frequencies_hz", self.grid_hz)
            self.levels |= changes
        assert_allclose(self.driver.frequencies_hz, self.grid_hz, rtol=0, atol=1)

    @rule(grids_hz=st.lists(st.none() | st.sampled_from(GRIDS_HZ), min_size=1, max_size=4))
    def sweep(self, grids_hz):
        for grid_hz in grids_hz:
            self.flipped.clear()
            sweeps = self.driver.usage.sweeps
            with suppress(InstrumentError, SettingError):
                self.check(*self.bench.sweep(self.driver, self.truth, grid_hz))
                self.tally.append(self.driver.usage.sweeps - sweeps)

    @invariant()
    def the_configured_sweep_is_right(self):
        self.sweep([None])

    @rule()
    def open_again(self):
        """As after a run that was killed. The new driver adopts what the instrument holds."""
        self.bench.world.sleep(100)
        try:
            self.driver = self.bench.open()
        except InstrumentError:
            self.mend()
            self.driver = self.bench.open()
        assert self.driver.identity == self.identity
        self.grid_hz, self.levels = self.driver.frequencies_hz, self.bench.levels()

    def mend(self):
        while self.ends:
            self.ends.pop()()
        self.bench.world.sleep(100)

    def check(self, measured, expected):
        assert self.bench.levels() == self.levels
        measured, expected = (np.ascontiguousarray(s).view(float) for s in (measured, expected))
        # The one exception: a number whose own bytes were changed inside a binary block.
        for value in measured[~np.isclose(measured, expected, rtol=0, atol=1e-8)]:
            raw = value.astype("<f8").tobytes()
            assert any(raw in arrived and raw not in sent for sent, arrived in self.flipped)

    def teardown(self):
        if hasattr(self, "bench"):
            self.mend()
            self.flipped.clear()
            self.check(*self.bench.sweep(self.driver, self.truth))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_no_wrong_value_is_returned_as_good(make_rig, truth, dialect):
    sweeps_taken = []
    make_bench = partial(Bench, make_rig, dialect)
    run_state_machine_as_test(
        lambda: FaultyLink(make_bench, truth, sweeps_taken),
        settings=settings(
            max_examples=25 if dialect in DIALECTS[:2] else 8, stateful_step_count=15
        ),
    )
    assert sum(taken > 1 for taken in sweeps_taken) >= 5
