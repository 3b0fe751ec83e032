"""The one way to print a result: as text in a terminal, and as a table in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

MAX_ROWS = 60


class Summary(str):
    """A result laid out as text. It is a ``str``, which a notebook shows as a table."""

    __module__ = "relcore"
    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def make_summary(
    title: str,
    facts: Mapping[str, Any],
    *tables: Mapping[str, Iterable[Any]],
    notes: Sequence[str] = (),
) -> Summary:
    """A title, a line of named facts, tables given as columns under headings, then notes.

    A cell of None is left blank. A long table shows its two ends.
    """
    line = ", ".join(f"{name} {format_cell(value)}" for name, value in facts.items())
    text = ["\n".join(filter(None, [title, line]))]
    html = [f"<p><strong>{escape(title)}</strong><br>{escape(line)}</p>"]
    for table in tables:
        body = list(zip(*table.values(), strict=True))
        if len(body) > MAX_ROWS:
            body[MAX_ROWS // 2 : -MAX_ROWS // 2] = [("...",) * len(table)]
        rows = [list(table), *([format_cell(cell) for cell in row] for row in body)]
        text.append(_as_text(rows))
        html.append(_as_html(rows))
    if notes:
        text.append("\n".join(notes))
        html += [f"<p>{escape(note)}</p>" for note in notes]
    summary = Summary("\n\n".join(text))
    summary.html = "\n".join(html)
    return summary


def limit_columns(low: Any, high: Any, level: float) -> dict[str, Any]:
    """The two ends of intervals, as columns of a table."""
    return {f"{100 * level:g}% low": low, f"{100 * level:g}% high": high}


def format_cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{value:.6g}"
    return "" if value is None else str(value)


def _as_text(rows: list[list[str]]) -> str:
    first, *others = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, others)]).rstrip()
        for label, *cells in rows
    )


def _as_html(rows: list[list[str]]) -> str:
    head, *body = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
    )
    return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
