"""The one way to print a result: as text in a terminal, and as a table in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError

MAX_ROWS = 60


class Summary(str):
    """A result laid out as text. It is a ``str``, which a notebook shows as a table."""

    __module__ = "relcore"
    html: str
    # Both are None in a summary that release 77df662 stored.
    _facts: dict[str, Any] | None = None
    _tables: tuple[dict[str, Any], ...] | None = None

    def to_dict(self, table: int | str | None = None) -> dict[str, Any]:
        """One table as columns that pandas and polars take, with every row and no rounding.

        Parameters
        ----------
        table : int or "facts", optional
            Which table, counting from 0 in the printed order. "facts" is the line under the title,
            as one row. The default is the first table of estimates, or else the first table, or
            else the facts.

        Returns
        -------
        dict
            From each printed heading to an array of numbers, with NaN for a blank, or to a list of
            labels. A column without a heading is called "name".

        Examples
        --------
        >>> from relcore import life
        >>> columns = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]).summary().to_dict()
        >>> columns["name"][0], round(float(columns["estimate"][0]), 3)
        ('shape', 1.691)
        """
        if self._tables is None or self._facts is None:
            raise InputError(
                "this summary was stored by an earlier release, which kept only its rounded text; "
                "call summary() on the result again"
            )
        if isinstance(table, str):
            checks.as_choice("table", table, ["facts"])
        if table is None and self._tables:
            table = next((j for j, each in enumerate(self._tables) if "estimate" in each), 0)
        if table is None or isinstance(table, str):
            columns = {name: [value] for name, value in self._facts.items()}
        elif not self._tables:
            raise InputError("table must be 'facts', since this summary has no other")
        else:
            columns = self._tables[checks.as_integer("table", table, 0, len(self._tables) - 1)]
        unnamed = "name"
        while unnamed in columns:
            unnamed += "_"
        return {str(name) or unnamed: _as_column(cells) for name, cells in columns.items()}

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


class Rounded(float):
    """A cell that prints in its own format, such as ".3f", and keeps its digits for `to_dict`."""

    spec: str


def rounded(value: float, spec: str) -> Rounded:
    cell = Rounded(value)
    cell.spec = spec
    return cell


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
    kept = tuple(
        {name: x.copy() if isinstance(x, np.ndarray) else list(x) for name, x in table.items()}
        for table in tables
    )
    for table in kept:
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
    summary.html, summary._facts, summary._tables = "\n".join(html), dict(facts), kept
    return summary


def limit_columns(low: Any, high: Any, level: float) -> dict[str, Any]:
    """The two ends of intervals, as columns of a table."""
    return {f"{100 * level:g}% low": low, f"{100 * level:g}% high": high}


def format_cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return format(value, value.spec if isinstance(value, Rounded) else ".6g")
    return "" if value is None else str(value)


def _as_column(cells: Any) -> Any:
    """Of one type, as polars needs. Cells of several types become text, with all their digits."""
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "biufmM":
        return cells.copy()
    cells = [
        x.item() if isinstance(x, np.generic | np.ndarray) and x.size == 1 else x for x in cells
    ]
    filled = [x for x in cells if not (x is None or (isinstance(x, str) and not x))]
    if all(isinstance(x, Real) for x in filled):
        numbers = np.array([x if isinstance(x, Real) else np.nan for x in cells])
        if numbers.dtype != object:
            return numbers
    if all(isinstance(x, date | timedelta) and type(x) is type(filled[0]) for x in cells):
        return cells
    return [None if x is None else str(x) for x in cells]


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
