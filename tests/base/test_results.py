import dataclasses
import pickle

import numpy as np
import pytest

from relcore import Interval
from relcore._base.errors import warn
from relcore._base.summary import make_summary


def test_an_interval_unpacks_prints_and_is_frozen():
    interval = Interval(np.float64(2), np.array(1.0), 4)
    assert [type(x) for x in interval] == [float] * 3
    assert repr(interval) == "Interval(estimate=2, low=1, high=4)"
    assert list(interval.map(np.reciprocal)) == [0.5, 0.25, 1]
    assert list(pickle.loads(pickle.dumps(interval))) == [2, 1, 4]
    with pytest.raises(dataclasses.FrozenInstanceError):
        interval.low = 0


def test_a_summary_is_text_and_escaped_html():
    summary = make_summary("<T>", {"n": 3}, {"": ["a&b", "c"], "x": [1 / 3, None]}, notes=["<i>"])
    assert repr(summary) == "<T>\nn 3\n\n            x\na&b  0.333333\nc\n\n<i>"
    html = pickle.loads(pickle.dumps(summary))._repr_html_()
    assert all(part in html for part in ("&lt;T&gt;", "<td>a&amp;b</td>", "&lt;i&gt;"))


def test_a_long_table_shows_its_ends():
    lines = make_summary("T", {}, {"i": range(1000)}).splitlines()
    assert (len(lines), lines[33], lines[-1]) == (64, "...", "999")


def test_a_warning_points_at_the_caller():
    with pytest.warns(RuntimeWarning) as caught:
        warn("slow")
    assert caught[0].filename == __file__
