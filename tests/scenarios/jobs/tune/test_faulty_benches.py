import pytest
from hypothesis import given, settings

from mwbench.scenarios import load_scenario, testing, tune
from mwbench.twin.firmata import FirmataBoard


@pytest.mark.parametrize("seed", range(4))
def test_the_harsh_bench_is_tuned(seed):
    testing.assert_tunes(load_scenario("ku12-harsh", seed=seed))


@pytest.mark.parametrize("screw", ["R1", "R6", "C3-4"])
def test_a_seized_screw_is_named_and_not_forced(screw):
    overrides = {"disturbances.seized-screw.screw": screw, "device.detuning.least": 0.5}
    result = tune("ku12", seed=1, overrides=overrides)
    assert not result.tuned
    assert result.reason.endswith(f"end stop?): {screw}")
    assert result.sweeps <= 10
    assert result.travelled_turns[screw] < 6
    assert result.error <= 1.25 * min(each.error for each in result.measurements if each.complete)


@pytest.mark.parametrize(("seed", "screw"), [(1, "CS-1"), (7, "R4")])
def test_a_motor_that_stalls_for_two_moves_is_not_taken_for_a_weak_screw(seed, screw):
    stall = {"screw": screw, "at": "0 s", "lasting": "20 s"}
    result = tune("ku12", seed=seed, overrides={"disturbances.stall": stall})
    assert result.tuned
    assert result.sweeps <= 7
    assert result.travelled_turns[screw] < 4.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("motor", "mask"), [(0, 1), (3, 4), (8, 8)])
def test_a_motor_whose_set_up_was_damaged_is_set_up_again(monkeypatch, seed, motor, mask):
    receive, damaged = FirmataBoard.receive, []

    def damaging(board, data):
        if not damaged and data.startswith(bytes([0xF0, 0x62, 0, motor])):
            damaged.append(data := data[:9] + bytes([mask]) + data[10:])
        receive(board, data)

    monkeypatch.setattr(FirmataBoard, "receive", damaging)
    result = tune("ku12", seed=seed, overrides={"device.detuning.least": 0.5})
    assert result.tuned, result.reason
    assert len(result.doubt_turns) == 1


@pytest.mark.parametrize(
    "overrides",
    [
        {"disturbances.reversed-wiring.screw": ["R2", "C3-4"]},
        {"disturbances.slipping-coupler": {"screw": "R3", "slip_fraction": 0.5}},
        {"instruments.motors.twin.backlash_steps": 150},
        {"disturbances.board-reboot": {"at": 6, "board": 0}},
        {"disturbances.outliers": {"probability": 0.01, "until": 15}},
    ],
    ids=str,
)
def test_what_can_be_learned_or_waited_out(overrides):
    result = tune("bandpass5", seed=2, overrides=overrides)
    assert result.tuned, result.reason
    assert not result.false_claim


@settings(max_examples=12)
@given(
    testing.scenarios(
        "ku12",
        testing.filters(),
        testing.detunings(),
        testing.noise(),
        testing.drift(),
        testing.faults(),
    )
)
def test_no_drawn_bench_brings_a_false_claim_or_a_move_past_the_limits(scenario):
    result = tune(scenario)
    assert not result.false_claim
    turns = [each for m in result.measurements for each in m.positions_turns.values()]
    assert max(map(abs, turns)) <= scenario.instruments.motors.limit_turns
