"""Which couplings a filter has, and rotations that bring a matrix into that shape.

A rotation among the resonators changes the matrix and leaves the response as it is.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .arrays import ComplexArray, RealArray
from .streams import random_stream

Entry = tuple[int, int]
"""A place in the matrix, row ≤ column. The source is 0 and the load is N+1."""

Topology = str | Sequence[str]
"""`inline`, `folded`, or the cross-couplings beside the main line, such as `["1-3", "4-L"]`."""


def entry_label(entry: Entry, order: int) -> str:
    return "-".join({0: "S", order + 1: "L"}.get(node, str(node)) for node in entry)


def parse_entry(label: str, order: int) -> Entry:
    """Return the place of a coupling written as `1-3`, `S-2` or `4-L`. `2-2` is resonator 2."""
    match = re.fullmatch(r"\s*(S|L|\d+)\s*-\s*(S|L|\d+)\s*", label.upper())
    if not match:
        raise ValueError(f"{label!r} is not a coupling; write it as 1-3, S-2 or {order}-L")
    if any(node.isdigit() and not 1 <= int(node) <= order for node in match.groups()):
        raise ValueError(f"coupling {label!r} names a resonator outside 1 to {order}")
    low, high = sorted(int({"S": 0, "L": order + 1}.get(node, node)) for node in match.groups())
    if low == high and not 1 <= low <= order:
        raise ValueError(f"coupling {label!r} joins a port to itself")
    return low, high


def main_line(order: int) -> list[Entry]:
    """Return the resonators' own entries, then the couplings from source to load."""
    return [(k, k) for k in range(1, order + 1)] + [(k, k + 1) for k in range(order + 1)]


def entries_of(topology: Topology, order: int) -> list[Entry]:
    """Return every entry that may differ from zero, the main line first."""
    name = topology.lower().replace("in-line", "inline") if isinstance(topology, str) else None
    if name == "inline":
        cross = []
    elif name == "folded":
        sums = (order + 1, order + 2)
        cross = [(i, j) for i in range(order) for j in range(i + 2, order + 2) if i + j in sums]
    elif isinstance(topology, str) and "-" not in topology:
        raise ValueError(
            f"unknown topology {topology!r}; use inline, folded, or cross-couplings as in 1-3,4-6"
        )
    else:
        labels = (
            re.split(r"[,;\s]+", topology.strip(",; ")) if isinstance(topology, str) else topology
        )
        cross = [parse_entry(label, order) for label in labels]
    return list(dict.fromkeys(main_line(order) + cross))


def mask_of(entries: Sequence[Entry], order: int) -> NDArray[np.bool_]:
    mask = np.zeros((order + 2, order + 2), dtype=bool)
    mask[tuple(zip(*entries, strict=True))] = True
    return mask | mask.T


def fold(matrix: RealArray | ComplexArray) -> ComplexArray:
    """Rotate into the folded form, in which any response has one matrix, apart from signs.

    Rows are cleared from the two ends in turn. The rotations are complex, so loss may be included.
    """
    matrix = matrix.astype(complex)
    first, last = 1, len(matrix) - 2
    rows, side = [0, len(matrix) - 1], 0
    while first < last:
        unplaced, keep = slice(first, last + 1), (first, last)[side]
        rotation = _rotation_onto(matrix[rows[side], unplaced], -side)
        matrix[unplaced] = rotation @ matrix[unplaced]
        matrix[:, unplaced] = matrix[:, unplaced] @ rotation.T
        first, last = first + 1 - side, last - side
        rows[side], side = keep, 1 - side
    return matrix


def _rotation_onto(vector: ComplexArray, end: int) -> ComplexArray:
    """Return a rotation that gathers a vector in its first or last place: two reflections."""
    rotation, length = np.eye(len(vector), dtype=complex), np.sqrt(vector @ vector)
    if abs(length) > 1e-150:
        # Householder's mirror, on the side where nothing cancels.
        away, mirror = (vector[end] * length.conjugate()).real >= 0, vector.copy()
        mirror[end] += length if away else -length
        rotation -= mirror[:, None] * (2 / (mirror @ mirror) * mirror)
        rotation[end if away else -1 - end] *= -1
    return rotation


def main_line_signs(matrix: RealArray) -> RealArray:
    """Return a sign for each node, the source's +1, that makes the main line positive."""
    return np.cumprod([1.0, *np.where(np.diag(matrix, 1) < 0, -1.0, 1.0)])


def rotations_towards(matrix: RealArray, entries: Sequence[Entry], tries: int) -> list[RealArray]:
    """Return rotations of `matrix` that have least weight outside `entries`, the best first.

    The search is local, so it starts from the matrix itself and then from random rotations of it.
    It ends early at an exact solution. Several may exist: triplets, for one, can swap their zeros.
    """
    order = len(matrix) - 2
    outside = np.triu(~mask_of(entries, order))
    stream = random_stream(0, "topology")
    found = []
    for attempt in range(tries if order > 1 else 0):
        start = np.eye(order + 2)
        if attempt:
            start[1:-1, 1:-1] = np.linalg.qr(stream.normal(size=(order, order)))[0]
        found.append(_descend(start @ matrix @ start.T, outside))
        if np.linalg.norm(found[-1][outside]) < 1e-9:
            break
    return sorted(found or [matrix], key=lambda rotated: np.linalg.norm(rotated[outside]))


def _descend(matrix: RealArray, outside: NDArray[np.bool_]) -> RealArray:
    from scipy.optimize import least_squares

    eye = np.eye(len(matrix))
    rows, columns = (index + 1 for index in np.triu_indices(len(matrix) - 2, 1))
    generators = np.zeros((len(rows), *matrix.shape))
    generators[range(len(rows)), rows, columns] = 1
    generators -= generators.transpose(0, 2, 1)

    def cayley(angles: RealArray) -> tuple[RealArray, RealArray]:
        inverse = np.linalg.inv(eye - np.tensordot(angles, generators, 1)).astype(float)
        return 2 * inverse - eye, inverse

    def rotated(angles: RealArray) -> RealArray:
        rotation, _ = cayley(angles)
        return rotation @ matrix @ rotation.T

    def jacobian(angles: RealArray) -> RealArray:
        rotation, inverse = cayley(angles)
        half = 2 * inverse @ generators @ (inverse @ matrix @ rotation.T)
        return (half + half.transpose(0, 2, 1))[:, outside].T

    solution = least_squares(
        lambda angles: rotated(angles)[outside],
        np.zeros(len(rows)),
        jacobian,  # pyright: ignore[reportArgumentType]
        gtol=1e-14,
        max_nfev=150,
    )
    return rotated(solution.x)
