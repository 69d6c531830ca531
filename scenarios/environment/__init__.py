"""A tuning scenario as a Gymnasium environment. Importing this registers `mwbench/Tune-v0`."""

try:
    import gymnasium  # noqa: F401
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "the environment needs Gymnasium: install mwbench with its `gymnasium` extra, or "
        "`pip install gymnasium`",
        name="gymnasium",
    ) from None

from .registration import register
from .vector import TuningVectorEnv
from .wired import TuningEnv

__all__ = ["TuningEnv", "TuningVectorEnv"]

register()
