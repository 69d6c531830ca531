import re
from pathlib import Path

import numpy as np
import pytest

from mwbench.algorithms.fitting.traces import Traces, three_traces
from mwbench.algorithms.tuning.goal import GoldenGoal
from mwbench.algorithms.tuning.reference import Reference
from mwbench.algorithms.tuning.target import Target
from mwbench.scenarios import load_scenario, tune
from mwbench.scenarios.files.touchstone import network_of

HERE = Path(__file__).parent


def test_ten_detuned_units_are_tuned_in_a_few_sweeps():
    results = [tune("ku12", seed=seed) for seed in range(1, 11)]
    assert min(result.measurements[0].error for result in results) > 0.3
    assert all(result.tuned for result in results)
    assert max(result.true_error for result in results) <= 0.0125
    assert np.median([result.sweeps for result in results]) <= 6
    # A complete sweep is slow, and between the first and the last it is seldom of use.
    assert sum(m.complete for result in results for m in result.measurements[1:-1]) <= 3


def test_a_seed_gives_the_same_run_twice():
    first, second = (tune("ku12", seed=31) for _ in range(2))
    assert first.summary() | {"wall_time_s": 0} == second.summary() | {"wall_time_s": 0}
    assert np.array_equal(first.after.s, second.after.s)


@pytest.mark.parametrize("name", ["ku12-cavity", "ku12-coupling", "bandpass5"])
def test_the_other_benches(name):
    result = tune(name, seed=1)
    assert result.tuned
    assert result.sweeps > 1
    assert result.true_error <= 1.25 * result.scenario.goal.epsilon


@pytest.mark.parametrize("name", ["6p2z", "8p4z"])
def test_a_mask_is_met_from_far_off(name):
    result = tune(name, seed=1)
    assert result.measurements[0].error > 5
    assert result.tuned
    assert result.sweeps <= 12
    for band in result.scenario.goal.mask:
        inside = (result.after.f >= band.start_hz) & (result.after.f <= band.stop_hz)
        row, limit_db = (0, band.return_loss_db) if band.return_loss_db else (1, band.rejection_db)
        assert result.after.s_db[inside, row, 0].max() <= -limit_db


def test_a_mask_beyond_the_design_is_given_up():
    mask = [
        {"start": "885 MHz", "stop": "915 MHz", "return_loss_db": 35},
        {"start": "922 MHz", "stop": "950 MHz", "rejection_db": 70},
    ]
    result = tune("6p2z", seed=1, overrides={"goal.mask": mask})
    assert not result.tuned
    assert re.search(r"no setting .* is [\d.]+ dB at [\d.]+ MHz, [\d.]+ dB past its", result.reason)
    assert not any(result.travelled_turns.values())


# In each, a cluster of central resonators starts far outside the band.
@pytest.mark.parametrize("seed", [29, 42, 46])
def test_hidden_resonators_are_found_with_no_screw_driven_to_a_limit(seed):
    result = tune("ku12", seed=seed, overrides={"device.detuning.resonator_bandwidths": 1})
    assert result.tuned
    assert result.sweeps <= 10
    assert max(abs(t) for m in result.measurements for t in m.positions_turns.values()) < 12


def test_the_bends_of_a_coarse_trace_are_not_taken_for_noise():
    coarse = {"sweep.points": 101, "device.detuning.resonator_bandwidths": 0.5}
    result = tune("ku12", seed=9, overrides=coarse)
    assert result.measurements[0].noise_margin > result.scenario.goal.epsilon
    assert result.tuned
    assert not result.false_claim


def test_an_analysers_error_is_allowed_for_beyond_the_last_point_of_a_thinned_sweep():
    design, grid_hz = load_scenario("ku12").device.design(), np.linspace(14e9, 15.5e9, 1001)
    s = 0.97 * design.tuned.s_parameters(grid_hz)
    seen = Traces(design.tuned.band, grid_hz[::3], three_traces(s[::3]))
    goal = GoldenGoal(network_of(grid_hz, s))
    target = Target(Reference.of_design(design), goal, design.tuned, seen)
    assert target.usage(np.zeros(len(design.screws))) < 0.2


def test_a_resonator_taken_for_the_wrong_side_does_not_blame_the_limit():
    result = tune("ku12", seed=20026, overrides={"device.detuning.resonator_bandwidths": 1})
    assert "more is needed" not in result.reason


@pytest.mark.parametrize("seed", [0, 1])
def test_a_circuit_that_our_model_did_not_make(seed, monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    result = tune(HERE / "iris_filter.yaml", seed=seed)
    assert result.measurements[0].error > 0.3
    assert result.tuned
    assert not result.false_claim


# The second pair's ports differ by about half a turn, which a negative coupling would also explain.
@pytest.mark.parametrize(("golden_seed", "seed"), [(2, 1), (1020026, 20026)])
def test_the_golden_file_may_be_of_another_unit(tmp_path, golden_seed, seed):
    tune("ku12", lambda job: None, seed=golden_seed).golden.write_touchstone(tmp_path / "golden")
    result = tune("ku12", seed=seed, overrides={"golden": str(tmp_path / "golden.s2p")})
    assert np.abs(result.after.s - result.golden.s).max() > 0.3
    assert result.tuned
    assert not result.false_claim


def test_triplets_with_and_without_screws():
    device = {
        "device.order": 9,
        "device.topology": ["1-3", "4-6", "7-9"],
        "device.zeros": ["14.2 GHz", "14.98 GHz", "15.05 GHz"],
        "device.screws.cross": ["1-3", "7-9"],
    }
    result = tune("ku12", seed=1, overrides=device)
    assert result.tuned
    assert not result.false_claim
    assert result.travelled_turns["C1-3"] > 0


def test_the_next_unit_is_quicker_for_what_was_learned():
    wiring = {"disturbances.reversed-wiring.screw": ["R2", "R5", "C3-4"]}
    learned = tune("6p2z", seed=1, overrides=wiring).learned
    backwards = {name for name, screw in learned["screws"].items() if screw["gain"] < 0}
    assert backwards == {"R2", "R5", "C3-4"}
    afresh, taught = (
        [tune("6p2z", seed=seed, overrides=wiring, learned=x) for seed in (2, 3, 4)]
        for x in (None, learned)
    )
    assert all(result.tuned for result in taught)
    assert sum(each.sweeps for each in taught) < sum(each.sweeps for each in afresh)
    for before, after in zip(afresh, taught, strict=True):
        assert after.travelled_turns["R2"] < before.travelled_turns["R2"]


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"instruments.motors.limit_turns": 0.1}, "travel limit, and more is needed"),
        ({"instruments.vna.twin.noise_floor_rms": 0.02}, "too noisy"),
        ({"instruments.motors.speed_steps_per_s": 450}, "no effect"),
        ({"goal.max_sweeps": 2}, "all 2 sweeps"),
    ],
)
def test_a_goal_out_of_reach_is_reported_with_the_cause(overrides, reason):
    result = tune("bandpass5", seed=1, overrides=overrides)
    assert not result.tuned
    assert reason in result.reason


def test_a_unit_that_cannot_meet_what_its_design_does_is_named_as_the_cause():
    result = tune("6p2z", seed=1, overrides={"device.as_built.stray_couplings": [0.05, 0.06]})
    assert not result.tuned
    assert re.match(r"no setting of this unit .* dB past its limit", result.reason)
