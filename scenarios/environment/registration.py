"""Registers the environment, with a vector entry point that is used only if asked for by name."""

import inspect
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

ID = "mwbench/Tune-v0"


class _WiredByDefault(EnvSpec):
    """With no mode, `make_vec` gives wired benches, as programs for the first release expect.

    They may use link faults or wrappers, which a batch refuses. Gymnasium takes any vector entry
    point as the default and has no setting for that, so ours is hidden while it chooses.
    """

    def __getattribute__(self, name: str) -> Any:
        if name == "vector_entry_point":
            frame = inspect.currentframe()
            caller = frame and frame.f_back
            choosing = caller and caller.f_code is gymnasium.make_vec.__code__
            if caller and choosing and caller.f_locals.get("vectorization_mode", "") is None:
                return None
        return super().__getattribute__(name)


def register() -> None:
    gymnasium.registry[ID] = _WiredByDefault(
        ID, f"{__package__}:TuningEnv", vector_entry_point=f"{__package__}:TuningVectorEnv"
    )
