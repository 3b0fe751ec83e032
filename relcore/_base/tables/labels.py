"""Columns of labels: their distinct values, and finding a fitted one again."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.cells import in_utc, is_missing, kind_of_type
from relcore._base.tables.frames import declared_levels, listed, suggest
from relcore._base.tables.rows import describe_cell, refuse
from relcore._base.types import Column, Integers

STATE_INTENT = "give the column a categorical dtype, as with pandas' astype('category')"
STRAYS = re.compile(
    r"""\x1b\[[\d;]*m | </?(b|i|u|br|em|span|strong)/?> | &nbsp; | \*\* | [.,;]\s*$
    | [\s\x00-\x1f\xad\u200b-\u200f\u2060\ufeff]""",
    re.VERBOSE,
)
"""Colour codes, markup, closing punctuation, spaces and characters that do not print."""
PLACEHOLDER = re.compile(r"|nan|<na>|#?n/a|null|#[a-z/0]+[!?]")
"""What exports and spreadsheets write for a value that is missing."""


def as_labels(name: str, value: Column, length: int | None) -> tuple[Integers, tuple[Any, ...]]:
    """Each row's index into the distinct labels, which are sorted or in their declared order."""
    array = checks.as_array(name, value)
    checks.check_vector(name, array, length)
    codes, labels = _factorise(name, array)
    declared = declared_levels(value)
    if declared:
        position = {_key(label): index for index, label in enumerate(declared)}
        order = np.argsort([position[_key(label)] for label in labels])
        labels, codes = [labels[j] for j in order], np.argsort(order)[codes]
    elif declared is None and isinstance(labels[0], str):
        _warn_of_slips(name, array, codes, labels)
    return codes.astype(np.int64, copy=False), tuple(labels)


def look_up_labels(name: str, value: Any, labels: tuple[Any, ...], instead: str) -> Integers:
    """The places of fitted labels, in any shape. ``instead`` says what to pass for another."""
    rule = f"must be a label that was fitted (for another {name}, pass {instead})"
    return match_labels(name, value, labels, rule)


def match_labels(name: str, value: Any, labels: Sequence[Any], rule: str = "") -> Integers:
    """The place in ``labels`` of each value, in any shape. One that is not there is refused."""
    given = checks.as_array(name, value)
    cells = _as_objects(given.ravel())
    try:
        places = {_key(label): place for place, label in enumerate(labels)}
        found = {cell: places.get(_key(cell), -1) for cell in set(cells)}
    except TypeError as error:
        raise InputError(f"{name} must hold labels, such as text or numbers: {error}") from None
    index = np.array([found[cell] for cell in cells], np.int64)
    if given.dtype.kind in "mM" and index.size and index.max() < 0:
        # Results stored by release 77df662 hold such labels as counts of nanoseconds.
        index = np.array([places.get(cell, -1) for cell in given.ravel().tolist()], np.int64)
    if (index < 0).any():
        row = int(np.argmin(index))
        advice = suggest(cells[row], labels) if isinstance(cells[row], str) else ""
        refuse(name, given, row, rule or f"must be one of the fitted ({listed(labels)})", advice)
    return index.reshape(given.shape)


def _factorise(name: str, array: np.ndarray[Any, Any]) -> tuple[Integers, list[Any]]:
    checks.check_size(name, 8 * len(array))
    rule = "must have no missing values"
    if array.dtype.kind == "f":
        checks.check_all(name, array, ~np.isinf(array), "must not be infinite")
    if array.dtype.kind in "fmM":
        checks.check_all(name, array, ~np.isnan(array), rule)
    if array.dtype.kind not in "OT":
        distinct, codes = np.unique(array, return_inverse=True)
        return codes, _as_objects(distinct)

    cells = array.tolist()
    if {*map(type, cells)} != {str}:
        checks.check_all(name, array, np.logical_not(list(map(is_missing, cells))), rule)
    try:
        position = {label: index for index, label in enumerate(sorted(set(cells)))}
    except TypeError:
        kinds = [kind_of_type(type(cell)) for cell in cells]
        odd = describe_cell(array, kinds.index(min(dict.fromkeys(kinds), key=kinds.count)))
        raise InputError(f"{name} mixes kinds of label, such as text and numbers: {odd}") from None
    return np.array([position[cell] for cell in cells], np.int64), list(position)


def _as_objects(array: np.ndarray[Any, Any]) -> list[Any]:
    """Like ``tolist``, which would turn dates in nanoseconds into integers."""
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "ns":
        coarse = array.astype(f"{array.dtype.kind}8[us]")
        return list(coarse.tolist() if np.array_equal(coarse, array) else array)
    return list(array.tolist())


def _key(label: Any) -> Any:
    """Equal for the same date or duration in any library's type."""
    if isinstance(label, str | int | float) or is_missing(label):
        return label
    # pandas' own types have nanoseconds.
    label = label.asm8 if hasattr(label, "asm8") else in_utc(label)
    if isinstance(label, datetime.date | np.datetime64):
        moment = np.datetime64(label)
        return "date", moment.astype("M8[s]").item(), moment.astype("M8[ns]").item()
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return "duration", np.timedelta64(label).astype("m8[ns]").item()
    return label


def _warn_of_slips(
    name: str, array: np.ndarray[Any, Any], codes: Integers, labels: list[str]
) -> None:
    def cell(code: int) -> str:
        return describe_cell(array, int(np.argmax(codes == code)))

    alike: dict[str, list[int]] = {}
    known = set(labels)
    for code, label in enumerate(labels):
        # A note on a second line, or after a tab, does not make a new label.
        start = label if label.isprintable() else re.split(r"[\t\r\n]", label)[0]
        text = start if start and start in known else label
        plain = STRAYS.sub("", unicodedata.normalize("NFKC", text)).casefold()
        alike.setdefault(plain, []).append(code)
    if clashes := [group for group in alike.values() if len(group) > 1]:
        shown = "; ".join(" and ".join(map(cell, group[:4])) for group in clashes[:5])
        warn(
            f"{name} has labels that differ only in case, spaces, stray marks or Unicode form, and "
            f"are taken as different: {shown}. Correct them or, if they do differ, {STATE_INTENT}",
            DataWarning,
        )
    if blanks := [group[0] for plain, group in alike.items() if PLACEHOLDER.fullmatch(plain)]:
        warn(
            f"{name} has text that looks like a missing value, and is taken as a label: "
            f"{', '.join(map(cell, blanks[:5]))}. Correct it or, if it is a label, {STATE_INTENT}",
            DataWarning,
        )
