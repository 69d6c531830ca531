from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from motor_rig import STEPS, STRAY_STEPS, assert_known, damage_once, single_faults

from mwbench.drivers.errors import (
    InstrumentError,
    InstrumentTimeoutError,
    PositionLostError,
    TravelError,
)
from mwbench.scenarios import open_bench, replay_bench

LIMIT_STEPS = 256
EXACT = {
    "instruments.motors.twin": {"backlash_steps": 0, "steps_per_turn": STEPS},
    "instruments.motors.limit_turns": LIMIT_STEPS / STEPS,
}
FAULTS = {
    "latency": {"link": "motors", "delay": 0.002, "jitter": 0.004},
    "dropped-bytes": {"link": "motors", "probability": 1e-3},
    "corrupted-bytes": {"link": "motors", "probability": 1e-3},
    "late-reply": {"link": "motors", "probability": 0.01, "delay": 0.5},
    "truncated-reply": {"link": "motors", "probability": 0.02},
    "disconnection": {"link": "motors", "rate_per_s": 0.2, "lasting": 0.5},
    "board-reboot": {"rate_per_s": 0.3},
}


@pytest.mark.parametrize(
    "frame",
    [
        "F0 62 03 01 02 01 00 00 00 F7",  # To step 130.
        "F0 62 06 01 0A F7",
        "F0 62 04 01 00 F7",
        "F0 62 04 03 00 F7",
        "F0 62 09 01 03 00 00 34 00 F7",
    ],
)
def test_no_single_fault_in_a_command_goes_unnoticed(make_rig, frame):
    for damaged in single_faults(frame):
        rig = make_rig(4)
        screws = rig.open()
        screws.move_to(dict.fromkeys(screws, 50 / STEPS))
        if frame.startswith("F0 62 09"):  # Speeds are sent when a board is set up.
            rig.boards[0].reboot()
        left, began_s = damage_once(rig.boards[0], frame, damaged), rig.world.now_s
        wanted = {"S0": 50, "S1": 130, "S2": 50, "S3": 90}
        with suppress(PositionLostError):
            screws.move_to({name: steps / STEPS for name, steps in wanted.items()})
            assert {name: turns * STEPS for name, turns in rig.true_turns.items()} == wanted
        assert not left
        assert_known(rig, screws)
        for name, shaft in rig.shafts.items():
            path = STEPS * shaft.value_at(np.arange(began_s, rig.world.now_s, 0.003))
            assert 50 - STRAY_STEPS <= path.min() <= path.max() <= wanted[name] + STRAY_STEPS


@pytest.mark.parametrize("damaged", ["42 1A 1C 1B 1D 00", "40 1A 1C 1B 1D 04"])
def test_a_motor_that_was_configured_wrongly_can_be_set_up_again(make_rig, damaged):
    rig = make_rig(2)
    damage_once(rig.boards[0], "40 1A 1C 1B 1D 00", damaged)
    screws = rig.open()
    screws.turn({"S0": 0.25, "S1": 0.25})
    assert rig.true_turns["S1"] < 0.2
    assert screws.set_up_again(["S1"])
    before = rig.true_turns["S1"]
    screws.turn({"S0": 0.25, "S1": 0.25})
    assert rig.true_turns == {"S0": 0.5, "S1": pytest.approx(before + 0.25, abs=3 / STEPS)}
    assert screws.doubt_turns == {"S1": pytest.approx(0.125, abs=3 / STEPS)}
    assert_known(rig, screws)


@pytest.mark.parametrize("steps", [100, 101, 102, -101])
@pytest.mark.parametrize("fault", ["reboot", "booting", "reset", "unplugged"])
def test_a_board_that_lost_its_counts_while_idle_carries_on_in_phase(make_rig, fault, steps):
    rig = make_rig(2)
    screws, board = rig.open(), rig.boards[0]
    screws.turn({"S0": steps / STEPS, "S1": 3 / STEPS})
    if fault == "unplugged":
        board.faults.cut()
        rig.world.call_later(2, board.faults.mend)
    elif fault == "reset":
        board.receive(b"\xff")
    else:
        board.reboot()
        rig.world.sleep(5 if fault == "reboot" else 0.5)
    screws.turn({"S0": -7 / STEPS, "S1": 7 / STEPS})
    assert rig.true_turns == screws.positions_turns == {"S0": (steps - 7) / STEPS, "S1": 10 / STEPS}
    assert screws["S0"].limits_turns == (-1, 1)


@pytest.mark.parametrize("after_s", [0.02, 0.1, 0.37, 1.9, 3.3])
def test_a_reboot_in_mid_move_leaves_a_small_doubt_and_a_bench_that_works(make_rig, after_s):
    rig = make_rig(11)
    screws = rig.open()
    rig.world.call_later(after_s, rig.boards[0].reboot)
    with pytest.raises(PositionLostError, match=rig.ports[0]) as caught:
        screws.turn({"S0": 0.5, "S1": -0.5, "S10": 0.5})
    assert caught.value.screws == ("S0", "S1")
    assert rig.true_turns["S10"] == 0.5
    assert screws["S0"].doubt_turns * STEPS < 60  # Half the way between two polls, and margins.
    assert_known(rig, screws)
    screws.move_to({"S0": -0.1, "S1": -0.6})
    assert_known(rig, screws)


@pytest.mark.parametrize("moving", [False, True])
def test_a_dead_board_fails_in_about_the_timeout_and_may_come_back(make_rig, moving):
    rig = make_rig(11)
    screws, board = rig.open(timeout_s=3), rig.boards[1]
    rig.world.call_later(
        0.5 * moving, lambda: setattr(board.faults.replies, "carry", lambda _: (b"", 0))
    )
    began_s = rig.world.now_s + 0.5 * moving
    with pytest.raises(InstrumentTimeoutError, match=f"{rig.ports[1]}: no answer") as caught:
        screws.turn({"S0": 1, "S10": 1})
    assert 3 <= rig.world.now_s - began_s < 4.5
    assert ("S10" in "".join(getattr(caught.value, "__notes__", []))) == moving
    assert_known(rig, screws)
    del board.faults.replies.carry
    screws.move_to({"S0": 0.1, "S10": 0.1})
    assert_known(rig, screws)


def test_boards_unplugged_together_share_one_timeout_and_may_come_back(make_rig):
    rig = make_rig(21)
    screws = rig.open(timeout_s=3)
    for board in rig.boards:
        rig.world.call_later(0.5, board.faults.cut)
    cut_s = rig.world.now_s + 0.5
    with pytest.raises(InstrumentError, match=rig.ports[0]):
        screws.turn({"S0": 1, "S10": 1, "S20": 1})
    assert 3 <= rig.world.now_s - cut_s < 3.5
    for board in rig.boards:
        rig.world.call_later(2, board.faults.mend)
    screws.move_to({"S0": 0.1, "S10": 0.1, "S20": 0.1})
    assert_known(rig, screws)


@pytest.mark.parametrize("kind", FAULTS)
def test_opening_recovers(kind):
    fault = {key: value for key, value in FAULTS[kind].items() if key != "rate_per_s"}
    fault |= {"probability": 0.005} if "bytes" in kind else {}
    fault |= {"at": 2.2} if kind == "board-reboot" else {"until": 2.3}
    with open_bench("bandpass5", overrides={f"disturbances.{kind}": fault}) as bench:
        assert bench.truth.energised == []
        bench.clock.sleep(3)
        bench.screws["R1"].turn(0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_with_faults_replays_identically(tmp_path, seed):
    def script(bench):
        seen = []
        for steps in np.random.default_rng(seed).integers(-600, 600, (8, len(bench.screws))):
            try:
                bench.screws.move_to(dict(zip(bench.screws, steps / STEPS, strict=True)))
            except InstrumentError as error:
                seen.append(type(error))
            seen.append({n: (s.position_turns, s.limits_turns) for n, s in bench.screws.items()})
        return seen

    log, overrides = tmp_path / "wire.jsonl", {"disturbances": FAULTS}
    with open_bench("bandpass5", seed=seed, overrides=overrides, record=log) as bench:
        first = script(bench)
    assert PositionLostError in first
    with replay_bench(log) as bench:
        assert script(bench) == first


class ScrewsUnderFaults(RuleBasedStateMachine):
    """Eleven screws on two boards. The truth is read only to judge the driver."""

    @initialize(seed=st.integers(0, 2**32), kinds=st.sets(st.sampled_from(list(FAULTS))))
    def open(self, seed, kinds):
        self.bench = bench = open_bench("bandpass5", seed=seed, overrides=EXACT)
        bench.screws.turn(dict.fromkeys(bench.screws, 8 / STEPS))  # Into phase.
        self.zeros = {name: turns - 8 / STEPS for name, turns in bench.truth.screws_turns.items()}
        self.ends = {kind: bench.disturb(kind, **FAULTS[kind]) for kind in sorted(kinds)}
        self.checked_s = bench.clock.now_s
        self.unplugged = self.damaged = self.unrevealable = False
        for board in bench._twin.boards:
            self.spy_on(board.faults.commands)

    def spy_on(self, commands):
        """Note damage to commands, and above all to a configure's stepping mode or invert mask."""
        carry = commands.carry

        def spying(data):
            arrived, late_s = carry(data)
            self.damaged |= arrived != data
            if (
                data.startswith(b"\xf0\x62\x00")
                and arrived[:4] + arrived[5:9] == data[:4] + data[5:9]
            ):
                self.unrevealable |= arrived[4] == 0x42 or arrived[9] in (1, 2, 4, 8)
            return arrived, late_s

        commands.carry = spying

    @rule(kind=st.sampled_from(list(FAULTS)))
    def switch(self, kind):
        if kind in self.ends:
            self.ends.pop(kind)()
        else:
            self.ends[kind] = self.bench.disturb(kind, **FAULTS[kind])

    @rule(after_s=st.floats(0, 1), board=st.integers(0, 1))
    def reboot(self, after_s, board):
        self.bench.disturb("board-reboot", at=after_s, board=board)

    @rule(duration_s=st.floats(0, 3))
    def wait(self, duration_s):
        self.bench.clock.sleep(duration_s)

    @rule(steps=st.dictionaries(st.integers(0, 10), st.integers(-260, 260), min_size=1))
    def move(self, steps):
        screws = self.bench.screws
        targets = {list(screws)[index]: to / STEPS for index, to in steps.items()}
        limits = {name: screws[name].limits_turns for name in screws}
        try:
            screws.move_to(targets)
        except TravelError:
            assert not all(limits[n][0] <= to <= limits[n][1] for n, to in targets.items())
        except PositionLostError as error:
            named = set(error.screws)
            assert named == {n for n in screws if screws[n].limits_turns != limits[n]}
        except InstrumentError:
            self.unplugged = "disconnection" in self.ends
        else:
            assert {name: screws[name].position_turns for name in targets} == targets

    @invariant()
    def the_driver_is_right(self):
        bench = self.bench
        if self.unrevealable:
            return
        assert bench.truth.energised == [] or self.unplugged
        times_s = np.append(np.arange(self.checked_s, bench.clock.now_s, 0.003), bench.clock.now_s)
        self.checked_s = bench.clock.now_s
        for name, screw in bench.screws.items():
            path = STEPS * (bench._twin.shafts[name].value_at(times_s) - self.zeros[name])
            error = abs(path[-1] - screw.position_turns * STEPS)
            assert error <= screw.doubt_turns * STEPS + 1e-6
            assert np.abs(path).max() <= LIMIT_STEPS + STRAY_STEPS * self.damaged + 1e-6

    def teardown(self):
        if hasattr(self, "bench"):
            self.bench.close()


TestScrewsUnderFaults = ScrewsUnderFaults.TestCase
TestScrewsUnderFaults.settings = settings(max_examples=30, stateful_step_count=25)
