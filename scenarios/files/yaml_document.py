"""YAML as plain data that remembers where each key was written."""

from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .errors import InputError

Key = tuple[str | int, ...]

DEFAULT_KIND = "cavity-filter"
_MOST_VALUES = 100_000
_MOST_DEPTH = 32
_MERGE_TAG = "tag:yaml.org,2002:merge"
# YAML 1.1 would also read 010 as eight, 1:30 as ninety and 2024-01-02 as a date. Those stay text,
# and the schema makes a number of them where it wants one.
_CONVERTED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool")}


@dataclass(frozen=True)
class Origin:
    place: str
    """Such as `bench.yaml, line 4` or `--set seed`."""
    folder: Path = Path()
    """What a file name written here is relative to."""


@dataclass
class Document:
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, Origin] = field(default_factory=dict)

    def origin(self, key: Key) -> Origin:
        """Return where this key, or else its nearest parent, was written."""
        return next(
            self.origins[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self.origins
        )

    def copy(self) -> "Document":
        return Document(deepcopy(self.data), dict(self.origins))

    def overlay(self, other: "Document") -> None:
        """Mappings merge key by key, null restores the default, and anything else replaces."""
        _merge(self.data, other.data)
        self.origins.update(other.origins)

    def set(self, key: tuple[str, ...], value: Any, origin: Origin) -> None:
        """Like `overlay` for one key, which may also pass through a list by index."""
        parent: Any = self.data
        walked: Key = ()
        for depth, part in enumerate(key):
            index: str | int = part
            if isinstance(parent, list):
                if not part.isdigit() or int(part) >= len(parent):
                    raise InputError(f"{origin.place}: {'.'.join(key[:depth])} has no item {part}")
                index = int(part)
            walked += (index,)
            if depth == len(key) - 1:
                break
            if isinstance(parent, dict) and not isinstance(parent.get(index), dict | list):
                parent[index] = {}
                self.origins[walked] = origin
            parent = parent[index]  # pyright: ignore[reportArgumentType, reportCallIssue]
        if isinstance(parent, list):
            parent[int(key[-1])] = value
        else:
            _merge(parent, {key[-1]: value})
        for written in _keys(value, walked):
            self.origins[written] = origin


def _keys(value: Any, key: Key) -> list[Key]:
    if isinstance(value, list):
        value = dict(enumerate(value))
    items = value.items() if isinstance(value, dict) else ()
    return [key, *(inner for part, item in items for inner in _keys(item, (*key, part)))]


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        if value is None:
            base.pop(name, None)
        elif isinstance(value, dict):
            old = base.get(name)
            # A section of another kind shares no keys with the one that it replaces.
            implied = DEFAULT_KIND if name == "device" else name
            kind = old.get("kind", implied) if isinstance(old, dict) else None
            if kind is None or kind != value.get("kind", kind):
                base[name] = {}
            _merge(base[name], value)
        else:
            base[name] = value


def parse_document(text: str, path: Path) -> Document:
    reader = _Reader(str(path), path.parent)
    data = reader.read(text)
    if not isinstance(data, dict):
        found = "it is empty" if data is None else "it has no keys"
        raise InputError(f"{path}: not a scenario: {found}. Start with 'format: 1'")
    return Document(data, reader.origins | {(): Origin(str(path), path.parent)})


def parse_value(text: str, place: str) -> Any:
    return _Reader(place, Path()).read(text)


class _Reader:
    def __init__(self, name: str, folder: Path) -> None:
        self._name = name
        self._folder = folder
        self._values = 0
        self.origins: dict[Key, Origin] = {}

    def read(self, text: str) -> Any:
        try:
            node = yaml.compose(text.replace("\xa0", " "), Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            problem = " ".join(filter(None, [error.context, error.problem]))
            if "'\\t'" in problem:
                problem = "a tab; YAML is indented with spaces"
            elif "escape" in problem:
                problem += "; put text with backslashes in single quotes"
            line = f", line {mark.line + 1}" if mark else ""
            raise InputError(f"{self._name}{line}: not valid YAML: {problem}") from None
        except yaml.YAMLError as error:
            raise InputError(
                f"{self._name}: not valid YAML: {str(error).splitlines()[0]}"
            ) from None
        except RecursionError:
            raise InputError(f"{self._name}: nested more than {_MOST_DEPTH} deep") from None
        return self._convert(node, ()) if node else None

    def _place(self, node: yaml.Node) -> str:
        return f"{self._name}, line {node.start_mark.line + 1}"

    def _convert(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self._values += 1
        if depth > _MOST_DEPTH or self._values > _MOST_VALUES:
            raise InputError(
                f"{self._place(node)}: more than {_MOST_DEPTH} deep or {_MOST_VALUES} values; "
                "does an alias refer to itself?"
            )
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"{self._place(node)}: tags such as {node.tag} are not supported")
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*key, n), depth + 1) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        if node.tag in _CONVERTED_TAGS:
            return yaml.SafeLoader.bool_values.get(node.value.lower())
        return node.value

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, place = name_node.value, self._place(name_node)
            if name_node.tag == _MERGE_TAG and isinstance(value_node, yaml.MappingNode):
                inherited = self._convert(value_node, key, depth + 1) | inherited
                continue
            if not isinstance(name, str):
                raise InputError(f"{place}: a key must be a plain word")
            if name in own:
                first = self.origins[*key, name].place.rpartition(", ")[2]
                raise InputError(f"{place}: {name!r} is given twice, first on {first}; remove one")
            self.origins[*key, name] = Origin(place, self._folder)
            own[name] = self._convert(value_node, (*key, name), depth + 1)
        return inherited | own
