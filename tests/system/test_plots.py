"""The block diagram and the plot of importances."""

from itertools import combinations

import pytest
from matplotlib.figure import Figure

from relcore import InputError, plot
from relcore.system import k_of_n, network, parallel, series


def test_every_block_is_drawn_and_none_overlap():
    links = {"A": "su", "B": "sv", "C": "uv", "D": "ut", "E": "vt", "F": "st", "G": "su"}
    plant = series(
        "tank", k_of_n(2, "A", series("x", "y"), parallel("y", "z")), network(links, *"st")
    )
    ax = plot.block_diagram(plant, ax=Figure().subplots())
    assert {text.get_text() for text in ax.texts} == {*plant.parts, "2/3", *"suvt"}
    boxes = [patch.get_bbox() for patch in ax.patches]
    assert len(boxes) == 13 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_importances_are_ranked():
    ax = plot.system_importance({"a": 0.1, "b": 0.5, "c": 0.2}, n_parts=2, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c"]
    assert [bar.get_width() for bar in ax.patches] == [0.5, 0.2]


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="200 blocks"):
        plot.block_diagram(series(*map(str, range(201))))
    with pytest.raises(InputError, match="single number"):
        plot.system_importance({"a": [0.1, 0.2]})
