import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import mwbench.scenarios.environment  # noqa: F401
from mwbench.scenarios import InputError, open_bench

SHORT = {"sweep.points": 51}
# Its units are within the goal from the start, and fall out of it when a screw turns far.
TUNED = {"device.detuning": {"resonator_bandwidths": 0, "coupling_fraction": 0}}
DRIFT = {
    "temperature-ramp": {"k_per_h": 600},
    "temperature-walk": {"k_per_sqrt_h": 10},
    "temperature-step": {"at": 9},
    "warm-up": {},
    "cable-flex": {"delay": "5 ps"},
    "spur": {"frequencies": "900 MHz"},
    "outliers": {"probability": 0.01},
}
DATA_SHEET = [
    {"insertion_loss_db": 0.2},
    {"ripple_db": 0.05},
    {"group_delay_ripple": "2 ns"},
    {"return_loss_db": 30, "both_ports": True},
]


def make(mode="vector_entry_point", count=2, scenario="6p2z", **options):
    return gymnasium.make_vec("mwbench/Tune-v0", count, mode, scenario=scenario, **options)


def test_with_no_mode_the_benches_are_wired_as_in_the_first_release():
    envs = make(None, scenario="ku12-harsh", wrappers=[gymnasium.wrappers.ClipAction])
    envs.close()
    assert isinstance(envs, gymnasium.vector.SyncVectorEnv)
    assert isinstance(gymnasium.make_vec(envs.spec), gymnasium.vector.SyncVectorEnv)


def assert_same(ours, wired, tolerance, key=""):
    if isinstance(wired, dict):
        assert ours.keys() == wired.keys()
        for key in wired:
            assert_same(ours[key], wired[key], tolerance, key)
    elif isinstance(wired, tuple) or key == "final_obs":
        for one, other in zip(ours, wired, strict=True):
            assert_same(one, other, tolerance)
    elif wired is None:
        assert ours is None
    else:
        assert (ours.dtype, ours.shape) == (wired.dtype, wired.shape), key
        if key == "bench_time_s":
            assert ours == pytest.approx(wired, rel=0.03)
        elif wired.dtype.kind == "f":
            np.testing.assert_allclose(ours, wired, 10 * tolerance, tolerance, err_msg=key)
        else:
            np.testing.assert_array_equal(ours, wired, key)


def compare(sizes, tolerance=1e-6, autoreset_mode=AutoresetMode.NEXT_STEP, **options):
    """Give both kinds the same random actions, of these sizes. Return the batch's steps."""
    ours = make(autoreset_mode=autoreset_mode, **options)
    wired = make("sync", vector_kwargs={"autoreset_mode": autoreset_mode}, **options)
    assert ours.observation_space == wired.observation_space
    assert ours.action_space == wired.action_space
    assert_same(ours.reset(seed=3), wired.reset(seed=3), tolerance)
    chance, steps = np.random.default_rng(0), []
    for size in sizes:
        actions = size * chance.uniform(-1, 1, ours.action_space.shape)
        actions[:, 0] *= chance.integers(2)
        steps.append(ours.step(actions))
        assert_same(steps[-1], wired.step(actions), tolerance)
        ended = steps[-1][2] | steps[-1][3]
        if autoreset_mode is AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gymnasium.error.ResetNeeded):
                ours.step(actions)
            again = [env.reset(options={"reset_mask": ended}) for env in (ours, wired)]
            assert_same(*again, tolerance)
    wired.close()
    return steps


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("6p2z", {}),
        ("8p4z", {"instruments.vna.dialect": "anritsu", "sweep.power_dbm": -10}),
        ("ku12", SHORT | {"instruments.vna.twin.profile": "corrected"}),
        ("6p2z", {"device.detuning.start": "flush"}),
        ("6p2z", {"device.dispersion": 0.02}),
        ("6p2z", {"device.ports": [{"mismatch": {"size": 0.1}}, {}]}),
        ("6p2z", {"device.coupling_loss": [0.2] * 5}),
        (
            "6p2z",
            {
                "instruments.motors.screws": {
                    "R2": {"reversed": True, "steps_per_turn": 2000},
                    "R3": {"limits_turns": [-0.0101, 0.0203]},
                }
            },
        ),
    ],
)
def test_it_sees_what_the_wired_one_does_down_to_the_noise(scenario, overrides):
    # A move of 0.001 turn is two steps, and one of 0.01 is within the backlash.
    compare(
        [0.001, 0.001, 0.01, 0.3, 0.01, 0.7], scenario=scenario, overrides=overrides, max_turns=0.5
    )


@pytest.mark.parametrize("dialect", ["ena", "znb"])
def test_an_analyser_that_averages_whole_sweeps_has_as_much_noise(dialect):
    found = []
    for mode in ("vector_entry_point", "sync"):
        env = make(mode, overrides={"instruments.vna.dialect": dialect})
        first, _ = env.reset(seed=0)
        second, *_, info = env.step(np.zeros((2, 13)))
        found.append([np.std(second["s"] - first["s"]), info["bench_time_s"][0]])
        env.close()
    assert found[0] == pytest.approx(found[1], rel=0.1)


def test_it_drifts_as_the_wired_one_does():
    """Bench time is an estimate, so this is not exact. The drift is far above the tolerance."""
    options = {"overrides": {"disturbances": DRIFT}}
    drifted = compare([0.3, 1, 1, 1], 2e-4, **options)[-1][0]["s"]
    steady = compare([0.3, 1, 1, 1])[-1][0]["s"]
    assert np.median(np.abs(drifted - steady)[:, :, 0, 0]) > 0.01


@pytest.mark.parametrize("limit", DATA_SHEET)
def test_each_kind_of_limit_gives_the_wired_error(limit):
    mask = [{"start": "888 MHz", "stop": "912 MHz"} | limit]
    steps = compare([0.1], overrides=TUNED | {"goal.mask": mask})
    assert steps[0][0]["error"].min() > 0


def test_a_golden_file_is_every_units_goal(tmp_path):
    with open_bench("bandpass5", overrides=SHORT) as bench:
        bench.truth.tuned_network(bench.vna.sweep().f[5:]).write_touchstone(tmp_path / "golden")
    compare([0.1], scenario="bandpass5", overrides={"golden": tmp_path / "golden.s2p"})


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("scenario", ["6p2z", "bandpass5"])
def test_episodes_end_and_begin_as_gymnasiums_own_do(scenario, mode):
    overrides = TUNED | {"goal.max_sweeps": 3, "sweep.points": 101}
    steps = compare([0, 0.3, 0.3, 0.3, 0], 1e-6, mode, scenario=scenario, overrides=overrides)
    assert steps[0][2].all()
    assert any(step[3].all() for step in steps)


def test_a_list_of_seeds_picks_the_units():
    env = make(count=50)
    first, info = env.reset(seed=10)
    again, _ = env.reset(seed=info["seed"][::-1])
    assert np.array_equal(first["s"], again["s"][::-1])
    assert len(np.unique(first["error"])) == 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenario": "ku12-harsh"}, r"disturbances: lost-steps, stall, .*board-reboot.*\"sync\""),
        ({"target": "real"}, "no real instruments"),
        ({"scenario": "combline5"}, "device.kind"),
        ({"scenario": "antenna-array"}, "device.kind.*instruments but the analyser"),
        ({"overrides": {"instruments.motors.motorised": ["R1"]}}, "every screw needs a motor"),
        ({"overrides": {"instruments.motors.speed_steps_per_s": 400}}, "pull-in"),
        ({"overrides": {"instruments.vna.dialect": "nanovna"}}, "one-path"),
        ({"overrides": {"instruments.vna.twin.calibration": {}}}, "no calibration"),
        ({"count": 0}, "num_envs"),
        ({"max_turns": 0}, "max_turns"),
        ({"autoreset_mode": "never"}, "NextStep"),
    ],
)
def test_what_it_lacks_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options)


def test_bad_calls_are_refused_and_change_nothing():
    env, still = make(), np.zeros((2, 13))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(still)
    env.reset(seed=0)
    for actions in (still[0], still * np.nan):
        with pytest.raises(InputError, match="2 rows, with one finite number of turns"):
            env.step(actions)
    for seed in (-1, [1], 1.5, 2**63):
        with pytest.raises(InputError, match="seed must be"):
            env.reset(seed=seed)
    assert env.step(still)[-1]["sweeps"].tolist() == [2, 2]
