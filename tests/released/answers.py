"""Asks a stored result a question, records the answer as plain data, and compares with a record.

A question is a Python expression in ``x``, the result. Both the release and today's code run this
file, so it uses public names alone.
"""

import dataclasses
import re
import sys
from collections.abc import Mapping
from enum import Enum
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import relcore

ARCHIVE = Path(__file__).with_name("77df662.zip")
SUBJECTS = ("inference", "life", "planning", "plot", "predict")
NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf\b)")


def ask(question, result):
    names = {name: getattr(relcore, name) for name in SUBJECTS}
    names |= {"np": np, "x": result, "lines": lines, "bands": bands}
    if "plot." in question:
        names["ax"] = empty_axes()
    return eval(question, names)


def empty_axes():
    from matplotlib.figure import Figure

    return Figure().add_subplot()


class Drawn(list):
    """The (x, y) points of each artist of a plot."""


def is_band(collection):
    from matplotlib.collections import LineCollection, PolyCollection

    return isinstance(collection, LineCollection | PolyCollection)


def lines(ax):
    """Curves, markers, bars and coloured cells."""
    drawn = Drawn()
    for axes in ax.figure.axes:
        drawn += [line.get_xydata() for line in axes.lines]
        drawn += [p.get_patch_transform().transform(p.get_path().vertices) for p in axes.patches]
        colours = [image.get_array() for image in axes.images]
        for each in axes.collections:
            if hasattr(each, "allsegs"):
                drawn += [path.vertices for path in each.get_paths()]
            elif not is_band(each) and axes.get_label() != "<colorbar>":
                drawn.append(each.get_offsets())
                colours += [] if each.get_array() is None else [each.get_array()]
        drawn += [np.column_stack([np.arange(each.size), each.ravel()]) for each in colours]
    return drawn


def bands(ax):
    """Filled areas and error bars, which are kept apart because they show limits."""
    collections = [each for axes in ax.figure.axes for each in axes.collections if is_band(each)]
    return Drawn(path.vertices for each in collections for path in each.get_paths())


def finite_points(points):
    points = np.ma.filled(np.ma.asarray(points, float), np.nan).reshape(-1, 2)
    return points[np.isfinite(points).all(axis=1)]


def thinned(values, most=40):
    """Evenly spaced entries, which keep the archive small."""
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).astype(int)]


def public_name(cls):
    for module in ["relcore", ".".join(cls.__module__.split(".")[:2])]:
        if cls.__name__ in getattr(sys.modules[module], "__all__", ()):
            return f"{module}.{cls.__name__}"
    return None


def find(name):
    """The object with a dotted public name."""
    value = relcore
    for part in name.split(".")[1:]:
        value = getattr(value, part)
    return value


def record(value):
    """[kind, content], in the types of JSON. Of a private object, only that it is there."""
    if isinstance(value, Drawn):
        series = [thinned(finite_points(each), 12) for each in thinned_list(value)]
        return ["drawn", [point for each in series for point in each.tolist()]]
    if isinstance(value, relcore.Summary):
        return ["summary", str(value)]
    if isinstance(value, Mapping):
        return ["mapping", [[np.asarray(k).tolist(), record(v)] for k, v in value.items()]]
    if type(value).__module__.startswith("relcore") and not isinstance(value, int):
        name = public_name(type(value))
        if name is None:
            return ["private", None]
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        keys = [each.name for each in fields if not each.name.startswith("_")]
        return ["object", [name, {key: record(getattr(value, key)) for key in keys}]]
    if isinstance(value, tuple | list):
        return ["sequence", [record(each) for each in value]]
    if callable(value):
        return ["private", None]
    array = np.asarray(value)
    if array.dtype.kind in "fiub":
        total = float(np.abs(array[np.isfinite(array)].astype(float)).sum())
        return ["numbers", [array.shape, thinned(array.ravel()).tolist(), total]]
    return ["labels", [str(each) for each in array.ravel()]]


def thinned_list(items):
    return [items[index] for index in thinned(np.arange(len(items)))]


def compare(value, recorded, rtol, where="the answer"):
    """Fails unless `value` has all that was recorded. It may have more fields, keys and rows."""
    kind, content = recorded
    if kind == "numbers":
        shape, entries, total = content
        assert list(np.shape(value)) == shape, f"{where} has the shape {np.shape(value)}"
        array, entries = np.asarray(value, float).ravel(), np.array(entries, float)
        # An entry that is near zero by cancellation has the rounding of the largest.
        atol = 1e-3 * rtol * np.abs(entries[np.isfinite(entries)]).max(initial=0)
        assert_allclose(thinned(array), entries, rtol, atol, err_msg=where)
        assert_allclose(np.abs(array[np.isfinite(array)]).sum(), total, rtol, err_msg=where)
    elif kind == "labels":
        assert_array_equal([str(each) for each in np.ravel(value)], content, err_msg=where)
    elif kind == "object":
        assert isinstance(value, find(content[0])), f"{where} is no {content[0]}"
        for key, each in content[1].items():
            compare(getattr(value, key), each, rtol, f"{where}.{key}")
    elif kind == "mapping":
        for key, each in content:
            compare(value[key], each, rtol, f"{where}[{key!r}]")
    elif kind == "sequence":
        assert len(value) == len(content), f"{where} has {len(value)} items"
        for index, each in enumerate(content):
            compare(value[index], each, rtol, f"{where}[{index}]")
    elif kind == "summary":
        assert isinstance(value, relcore.Summary) and "<" in value._repr_html_()
        now = np.array(NUMBER.findall(value), float)
        # Six digits are printed, and rounding may change the last.
        lost = [
            number
            for number in NUMBER.findall(content)
            if not np.isclose(now, float(number), rtol=1.1e-5, atol=1e-12).any()
        ]
        assert not lost, f"{where} no longer prints {lost}"
    elif kind == "drawn":
        now = np.concatenate([np.empty((0, 2)), *map(finite_points, value)])
        then = np.reshape(content, (-1, 2))
        slack = rtol * (np.abs(then) + 1e-3 * np.abs(then).max(axis=0, initial=0))
        is_drawn = (np.abs(then[:, None] - now) <= slack[:, None]).all(axis=2).any(axis=1)
        assert is_drawn.all(), f"{where} no longer draws {then[~is_drawn][:4].tolist()}"
    else:
        assert value is not None, f"{where} is gone"


def assert_whole(value):
    """Every field, at any depth, was stored or has a default."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [each.name for each in dataclasses.fields(value)]
        missing = [name for name in names if not hasattr(value, name)]
        assert not missing, f"{type(value).__name__} needs plain defaults for {missing}"
        parts = [getattr(value, name) for name in names]
    elif isinstance(value, Mapping):
        parts = value.values()
    else:
        parts = (
            value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
        )
    if not isinstance(value, Enum) and not callable(value):
        for part in parts:
            assert_whole(part)
