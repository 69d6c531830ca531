"""A report as one HTML file that needs no network. All text is shown as text."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from itertools import groupby, repeat
from pathlib import Path
from string import Template
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from ...scenarios.files.output import save_files
from ...scenarios.files.plugins import describe
from ...scenarios.jobs.result import REPORT_FILE
from ...scenarios.schema.scenario import Scenario
from ..console import Outcome, tell

BLUE, ORANGE, BLACK, GREY, GREEN = "#1f6fd0", "#e08a2e", "#1d2733", "#9aa5b1", "#16794c"
RED = "#b3261e"
_MOST_UNFOLDED = 3


class Cell(NamedTuple):
    text: str
    style: str
    """A class of the page's style sheet."""
    link: str = ""
    """A path, relative to the page."""


Trace = dict[str, Any]
Rows = Sequence[Sequence[str | Cell]]


def bench_label(scenario: Scenario) -> str:
    return f"Twin, seed {scenario.seed}" if scenario.target == "twin" else "Real bench"


def publish(
    outcome: Outcome,
    folder: Path,
    summary: Mapping[str, Any],
    *,
    text: Callable[[], str],
    html: Callable[[], str],
    save: Callable[[Path], object] = lambda folder: None,
) -> None:
    """End a command: `save` its result, write its report, and show `summary` or `text`.

    The result is shown whatever else fails. A fault in `text` or `html` is only a warning, and a
    file that cannot be written makes the command exit 2.
    """
    where = []
    with outcome.saving():
        save(folder)
        if page := rendered(html, REPORT_FILE):
            save_files(folder, {REPORT_FILE: page})
            where = [f"Report: {folder / REPORT_FILE}"]
        else:
            save_files(folder, {}, outdated=[REPORT_FILE])
            where = [f"Result: {folder}"]
    words = rendered(text, "the summary") or json.dumps(summary)
    outcome.show({**summary, "out": str(folder)}, "\n".join([words, *where]))


def rendered(render: Callable[[], str], what: str) -> str | None:
    try:
        return render()
    except Exception as error:
        tell(f"warning: a bug in mwbench kept it from making {what}: {describe(error)}")
        return None


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table as lines for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def line(name: str, x: object, y: object, color: str, **style: Any) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": color, **style}}


def marks(name: str, x: object, y: object, color: object, **style: Any) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": {"color": color, **style}}


def outline(name: str, values: ArrayLike, edges: np.ndarray, color: str) -> Trace:
    """Return a histogram as a line, as Plotly's bars cannot be alike on a logarithmic axis."""
    heights = [0, *np.repeat(np.histogram(values, edges)[0], 2).tolist(), 0]
    return line(name, np.repeat(edges, 2), heights, color, width=1.5)


def decibels(values: ArrayLike) -> np.ndarray:
    return np.round(20 * np.log10(np.maximum(np.abs(values), 1e-9)), 3)


def _table(columns: Sequence[str], rows: Rows, code: str = "") -> str:
    def cell(column: str | None, text: str | Cell) -> str:
        if isinstance(text, Cell):
            inner = escape(text.text)
            inner = f'<a href="{quote(text.link)}">{inner}</a>' if text.link else inner
            return f'<td class="{text.style}">{inner}</td>'
        return (
            f"<td><code>{escape(text)}</code></td>"
            if column == code
            else f"<td>{escape(text)}</td>"
        )

    head = "".join(f"<th>{escape(column)}</th>" for column in columns)
    body = "".join(f"<tr>{''.join(map(cell, columns or repeat(None), row))}</tr>\n" for row in rows)
    return f"<table><tr>{head}</tr>\n{body}</table>"


class Page:
    def __init__(self, title: str, verdict: str, good: bool, summary: str) -> None:
        self._title = title
        self._header = (
            f'<h1>{escape(title)}: <span class="{"good" if good else "bad"}">{escape(verdict)}'
            f"</span></h1><p>{escape(summary)}</p>"
        )
        self._sections: list[tuple[bool, str]] = []
        self._figures: list[dict[str, Any]] = []

    def key_figures(self, figures: Mapping[str, str]) -> None:
        cards = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in figures.items())
        self._header += f"<dl>{''.join(cards)}</dl>"

    def plot(
        self,
        heading: str,
        traces: Sequence[Trace],
        x: str,
        y: str,
        *,
        note: str = "",
        wide: bool = False,
        **layout: Any,
    ) -> None:
        """`layout` is Plotly's. Plotly reads tags in labels, so `escape` any that a user wrote."""
        for axis, title in (("xaxis", x), ("yaxis", y)):
            plain = {"title": {"text": title}, "gridcolor": "#eceef1", "automargin": True}
            layout[axis] = plain | {"zeroline": False} | layout.get(axis, {})
        defaults = {
            "margin": {"l": 60, "r": 10, "t": 50, "b": 45},
            "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"},
            "font": {"family": "system-ui, sans-serif"},
        }
        self._figures.append({"data": traces, "layout": defaults | layout})
        self._section(heading, note, '<div class="plot"></div>', wide)

    def table(self, heading: str, columns: Sequence[str], rows: Rows, note: str = "") -> None:
        self._section(heading, note, _table(columns, rows), wide=True)

    def doubts(self, doubt_turns: Mapping[str, float]) -> None:
        """Add a table of the screws whose positions are uncertain, if there are any."""
        if doubt_turns:
            self.table(
                "Uncertain positions",
                ["Screw", "Doubt (turns)"],
                [[name, f"±{turns:.4f}"] for name, turns in doubt_turns.items()],
                "A move was cut off or had no effect, in this run or an earlier one. Each of these "
                "screws may be this far from its stated position, and its limits are narrower by "
                "as much.",
            )

    def folded(
        self, heading: str, tables: Sequence[tuple[str, Sequence[str], Rows]], note: str, code: str
    ) -> None:
        """Add tables under titles that fold them away. A click selects a cell in column `code`."""
        body = "".join(
            f"<details{' open' * (number < _MOST_UNFOLDED)}><summary>{escape(title)}</summary>"
            f"<div>{_table(columns, rows, code)}</div></details>"
            for number, (title, columns, rows) in enumerate(tables)
        )
        self._section(heading, note, body, wide=True)

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        figures = json.dumps(self._figures, default=lambda value: value.tolist(), allow_nan=False)
        template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
        return template.substitute(
            title=escape(self._title),
            header=self._header,
            sections="\n".join(self._laid_out()),
            plotly=get_plotlyjs(),
            figures=figures.replace("<", "\\u003c"),
        )

    def _section(self, heading: str, note: str, body: str, wide: bool) -> None:
        self._sections.append((wide, f"<h2>{escape(heading)}</h2><p>{escape(note)}</p>{body}"))

    def _laid_out(self) -> Iterator[str]:
        """A narrow section that has no neighbour takes the whole row."""
        for wide, run in groupby(self._sections, key=lambda section: section[0]):
            bodies = [body for _, body in run]
            for number, body in enumerate(bodies, 1):
                alone = number == len(bodies) and number % 2 == 1
                yield f'<section class="{"wide" * (wide or alone)}">{body}</section>'
