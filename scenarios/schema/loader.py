"""From a name or a path, through `extends` and overrides, to a checked `Scenario`."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from ..files.errors import InputError, KeyedError
from ..files.plugins import beside
from ..files.text import read_text
from ..files.touchstone import without_ports
from ..files.yaml_document import Document, Key, Origin, parse_document, parse_value
from .messages import explain, explain_keyed, suggestion
from .scenario import FORMAT, Scenario
from .wiring import board_count, check_wiring, motor_places

if TYPE_CHECKING:
    from .disturbances import BenchParts

_BUILTIN = Path(__file__).parents[1] / "builtin"
_MOST_BYTES = 2**20
_MOST_REPORTED = 5
# A key with one of these names holds a path, or a list of them.
_FILE_KEYS = ("golden", "file", "files", "pyvisa_sim", "positions", "calibration")
_CODE_KEYS = ("model", "unit")

Overrides = Mapping[str, Any] | Iterable[str]


def builtin_scenarios() -> list[str]:
    return list(_built_in_names())


@cache
def _built_in_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _BUILTIN.glob("*.yaml")))


def load_scenario(
    source: str | Path | Scenario = "ku12",
    *,
    seed: int | None = None,
    target: str | None = None,
    overrides: Overrides = (),
) -> Scenario:
    """Load a built-in name, a YAML file, or a measurement on a noise-free analyser.

    `overrides` maps dotted keys to values, or lists them as `dotted.key=yaml-value`.
    """
    default_positions = None
    if isinstance(source, Scenario):
        if seed is None and target is None and not overrides:
            return source
        document = Document(scenario_data(source), {(): Origin(source.name)})
    else:
        path = _find(source, Origin(""))
        document = _document(path, ())
        document.data.setdefault("name", path.stem)
        folder = Path() if path.parent == _BUILTIN else path.parent
        default_positions = folder / f"{path.stem}.positions.json"
    for dotted, value, place in _overrides(overrides):
        key = tuple(dotted.strip().split("."))
        if not all(key) or key == ("extends",):
            raise InputError(f"{place}: {dotted!r} is not a key that can be set")
        document.set(key, value, Origin(place))
    for name, value in (("seed", seed), ("target", target)):
        if value is not None:
            document.set((name,), value, Origin(f"--{name}"))
    scenario = _validate(document)
    if (
        default_positions
        and scenario.target == "real"
        and not scenario.instruments.motors.positions
    ):
        document.set(("instruments", "motors", "positions"), default_positions, Origin(""))
        return _validate(document)
    return scenario


def load_text(text: str, path: Path) -> Scenario:
    """Load a scenario as if it had been read from `path`."""
    document = _read(path, (), text)
    document.data.setdefault("name", path.stem)
    return _validate(document)


def scenario_of(data: dict[str, Any], place: str) -> Scenario:
    """Invert `scenario_data`. Errors name `place`."""
    return _validate(Document(data, {(): Origin(place)}))


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Return plain data, as a file would hold them, that load as the same scenario."""
    return scenario.model_dump(mode="json", by_alias=True, exclude_unset=True)


def calm(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"disturbances": {}})


def _overrides(given: Overrides) -> Iterator[tuple[str, Any, str]]:
    if isinstance(given, Mapping):
        yield from ((str(key), value, f"override {key}") for key, value in given.items())
        return
    for assignment in [given] if isinstance(given, str) else given:
        dotted, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as dotted.key=value")
        yield dotted, parse_value(text, f"--set {dotted}"), f"--set {dotted}"


def _find(source: str | Path, origin: Origin) -> Path:
    if isinstance(source, str) and source in _built_in_names():
        return _BUILTIN / f"{source}.yaml"
    path = _resolve(source, origin)
    if not without_ports(path).exists():
        prefix = f"{origin.place}: " if origin.place else ""
        if path.suffix or len(Path(source).parts) > 1:
            raise InputError(f"{prefix}{path}: no such file")
        raise InputError(
            f"{prefix}{str(source)!r} is neither a file nor a built-in scenario"
            f"{suggestion(str(source), builtin_scenarios())}"
        )
    return path


def _resolve(name: str | Path, origin: Origin) -> Path:
    path = Path(name)
    return origin.folder / (path.expanduser() if path.parts[:1] == ("~",) else path)


def _document(path: Path, children: tuple[Path, ...]) -> Document:
    if path.parent == _BUILTIN:
        return _built_in(path).copy()
    from ..files.measurements.layout import is_measurement

    keys = [field.alias or name for name, field in Scenario.model_fields.items()]
    if without_ports(path) != path or is_measurement(path, ["format", "extends", *keys]):
        return _from_measurement(path)
    return _read(path, children)


@cache
def _built_in(path: Path) -> Document:
    return _read(path, ())


def _read(path: Path, children: tuple[Path, ...], text: str | None = None) -> Document:
    document = parse_document(text or read_text(path, _MOST_BYTES), path)
    version = str(document.data.pop("format", FORMAT))
    if version != str(FORMAT):
        raise InputError(
            f"{document.origin(('format',)).place}: this mwbench reads format {FORMAT}, "
            f"not {version}; a higher format needs a newer mwbench"
        )
    parent, base = document.data.pop("extends", None), Document()
    if parent is not None:
        origin = document.origin(("extends",))
        if not isinstance(parent, str):
            raise InputError(f"{origin.place}: extends takes one built-in name or path")
        parent_path, chain = _find(parent, origin), (*children, Path() if text else path.resolve())
        if parent_path.resolve() in chain:
            loop = " -> ".join(step.name for step in (*chain, parent_path))
            raise InputError(f"{origin.place}: extends goes in a loop: {loop}")
        base = _document(parent_path, chain)
        base.data.pop("name", None)
    base.overlay(document)
    return base


def _from_measurement(path: Path) -> Document:
    ideal = {"noise_floor_rms": 0, "trace_noise_db": 0, "range": [0, "10 THz"]}
    data = {"device": {"kind": "touchstone", "file": path}, "instruments": {"vna": {"twin": ideal}}}
    return Document(data, {(): Origin(str(path)), ("device", "file"): Origin(str(path))})


def _located(value: Any, key: Key, document: Document) -> Any:
    """Return `value` with each path in it made absolute, from the file that names it."""
    if key[-1:] == ("parameters",):  # Those are the user's own keys.
        return value
    if isinstance(value, dict):
        return {name: _located(item, (*key, name), document) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_located(item, (*key, index), document) for index, item in enumerate(value)]
    name = next(part for part in reversed(key) if isinstance(part, str))
    if name in _FILE_KEYS and isinstance(value, str | Path):
        return _resolve(value, document.origin(key)).absolute()
    if name in _CODE_KEYS and isinstance(value, str):
        return beside(value, document.origin(key).folder)
    return value


def _validate(document: Document) -> Scenario:
    within: Key = ()
    try:
        scenario = Scenario.model_validate(_located(document.data, (), document))
        scenario.device.check()
        if scenario.reflectometer:
            scenario.reflectometer.check(scenario.instruments, scenario.device)
        check_wiring(scenario)
        for name, disturbance in scenario.disturbances.items():
            within = ("disturbances", name)
            disturbance.check(_parts(scenario))
    except ValidationError as error:
        # An unknown key comes first: a misspelling is also why another is missing.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        problems = [explain(detail, Scenario) for detail in details]
    except KeyedError as error:
        problems = [explain_keyed(error, within)]
    else:
        return scenario
    lines = [
        f"{document.origin(key).place}: {'.'.join(map(str, key))}: {message}"
        for key, message in dict(reversed(problems)).items()
    ]
    raise InputError("\n".join(lines[::-1][:_MOST_REPORTED]))


def _parts(scenario: Scenario) -> "BenchParts":
    from .disturbances import BenchParts

    places, instruments = motor_places(scenario), scenario.instruments
    return BenchParts(
        [*instruments.scpi()],
        [*places],
        board_count(places),
        instruments.vna.twin.range_hz,
    )
