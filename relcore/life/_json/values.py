"""Numbers and labels in JSON, and a reader that checks the type of whatever it hands out."""

import datetime
import math
from collections.abc import Collection, Iterator
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Flags, Floats, Integers

NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}
"""JSON has no such numbers, so they are written as text."""
MICROSECOND = datetime.timedelta(microseconds=1)


def write_numbers(values: Any) -> Any:
    """A number, or nested lists of them. None stays None."""
    if values is None:
        return None
    array = np.asarray(values, float)
    cells, is_odd = array.astype(object), ~np.isfinite(array)
    cells[is_odd] = [str(x) for x in array[is_odd].tolist()]
    return cells.tolist()


def write_label(label: Any) -> Any:
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = _in_microseconds(label)
    elif isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, str | bool):
        return label
    if isinstance(label, Integral):
        return int(label)
    if isinstance(label, Real) and math.isfinite(label) and float(label) == label:
        return float(label)
    if isinstance(label, datetime.date) and not getattr(label, "nanosecond", 0):
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    if isinstance(label, datetime.timedelta) and not label % MICROSECOND:
        return {"microseconds": label // MICROSECOND}
    raise InputError(
        f"the label {label!r:.60} has no form in JSON; use text, numbers, or dates and durations "
        "in whole microseconds"
    )


def _in_microseconds(label: Any) -> Any:
    coarse = label.astype(f"{label.dtype.kind}8[us]")
    return coarse.item() if coarse == label else label


class Node:
    """A part of the parsed text, with its path for messages."""

    def __init__(self, value: Any, path: str = "") -> None:
        self.value, self.path = value, path

    def __bool__(self) -> bool:
        """Whether it is there, and not null."""
        return self.value is not None

    def __getitem__(self, key: str) -> "Node":
        value = self._of_type(dict, "an object").get(key)
        return Node(value, f"{self.path}.{key:.60}".lstrip("."))

    def __iter__(self) -> Iterator["Node"]:
        return (Node(x, f"{self.path}[{j}]") for j, x in enumerate(self._of_type(list, "a list")))

    def refuse(self, rule: str) -> NoReturn:
        kinds = {dict: "an object", list: "a list", type(None): "missing"}
        found = kinds.get(type(self.value)) or f"{self.value!r:.60}"
        raise InputError(f"{self.path or 'the whole'} must be {rule}, but is {found}")

    def only(self, *keys: str) -> "Node":
        """Refuse other keys, since to ignore one could change the meaning in silence."""
        for key in self._of_type(dict, "an object").keys() - set(keys):
            raise InputError(f"{self[key].path} is not part of the format")
        return self

    def items(self) -> list[tuple[str, "Node"]]:
        return [(key, self[key]) for key in self._of_type(dict, "an object")]

    def text(self) -> str:
        text: str = self._of_type(str, "text")
        if not text.isascii() and text.encode(errors="replace").decode() != text:
            self.refuse("valid Unicode")
        return text

    def choice(self, choices: Collection[str]) -> str:
        if type(self.value) is not str or self.value not in choices:
            self.refuse(f"one of {', '.join(map(repr, choices))}")
        return self.value

    def switch(self) -> bool:
        return bool(self._of_type(bool, "true or false"))

    def integer(self, low: int, high: int) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.refuse(f"a whole number from {low} to {high}")
        return self.value

    def number(self) -> float:
        if type(self.value) is str and self.value in NOT_FINITE:
            return NOT_FINITE[self.value]
        if type(self.value) is not float and not (
            type(self.value) is int and abs(self.value) < 1e308
        ):
            self.refuse("a number")
        return float(self.value)

    def numbers(self, length: int | None = None) -> Floats:
        cells = self._list(length)
        return np.array(
            cells if {*map(type, cells)} == {float} else [x.number() for x in self], float
        )

    def flags(self, length: int) -> Flags:
        cells = self._list(length)
        return np.array(
            cells if {*map(type, cells)} == {bool} else [x.switch() for x in self], bool
        )

    def places(self, length: int, low: int, high: int) -> Integers:
        self._list(length)
        return np.array([each.integer(low, high) for each in self], np.int64)

    def label(self) -> Any:
        if type(self.value) is str:
            return self.text()
        if type(self.value) in (bool, int, float) and abs(self.value) < math.inf:
            return self.value
        match self.value:
            case {"microseconds": _} if len(self.value) == 1:
                return self["microseconds"].integer(-(2**63) + 1, 2**63 - 1) * MICROSECOND
            case {"date": str(text)} | {"datetime": str(text)} if len(self.value) == 1:
                kind = datetime.date if "date" in self.value else datetime.datetime
                try:
                    return kind.fromisoformat(text)
                except ValueError:
                    pass
        return self.refuse("a label: text, a number, or an ISO date")

    def labels(self) -> tuple[Any, ...]:
        labels = tuple(each.label() for each in self)
        if not labels or len(set(labels)) < len(labels):
            raise InputError(f"{self.path} must hold labels that differ, and at least one")
        return labels

    def _list(self, length: int | None) -> list[Any]:
        cells: list[Any] = self._of_type(list, "a list")
        if length not in (None, len(cells)):
            raise InputError(f"{self.path} must have {length} entries, but has {len(cells)}")
        return cells

    def _of_type(self, kind: type, rule: str) -> Any:
        if type(self.value) is not kind:
            self.refuse(rule)
        return self.value
