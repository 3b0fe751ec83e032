"""The private names of other libraries that relcore reads, and what it takes each to mean."""

import ast

import numpy as np
from numpy.testing import assert_array_equal
from scipy import stats

from tests.support import ROOT

# SciPy has no public way to read a CensoredData, nor to ask if a family has its own quantiles.
PRIVATE = {"_uncensored", "_left", "_right", "_interval", "_ppf"}
# What a result may offer to relcore itself.
OWN = {"_description"}
STANDARD_LIBRARY = {"_getframe", "_replace", "_asdict", "_fields", "_make"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_other_private_name_is_used():
    read, defined = set(), set()
    for path in (ROOT / "relcore").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Import() | ast.ImportFrom():
                    for alias in node.names:
                        parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                        assert parts[0] != "scipy" or not any(map(is_private, parts)), path
                case ast.Attribute(attr=name, ctx=ast.Load()):
                    read.add(name)
                case ast.Call(
                    func=ast.Name("getattr" | "hasattr"), args=[_, ast.Constant(name), *_]
                ):
                    read.add(name)
                case ast.FunctionDef(name) | ast.Attribute(attr=name) | ast.Name(name, ast.Store()):
                    defined.add(name)
    assert set(filter(is_private, read - defined)) <= PRIVATE | STANDARD_LIBRARY | OWN


def test_censored_data_keeps_its_parts():
    data = stats.CensoredData([1], left=[2], right=[3], interval=[[4, 5], [6, np.inf], [7, 7]])
    assert_array_equal(data._uncensored, [1, 7])
    assert_array_equal(data._left, [2])
    assert_array_equal(data._right, [3, 6])
    assert_array_equal(data._interval, [[4, 5]])


def test_a_discrete_family_without_quantiles_inherits_them():
    assert type(stats.zipf)._ppf is stats.rv_discrete._ppf
    assert type(stats.poisson)._ppf is not stats.rv_discrete._ppf


def test_frozen_distributions_keep_their_undocumented_attributes():
    frozen = stats.gamma(2, scale=3)
    assert (frozen.args, frozen.kwds) == ((2,), {"scale": 3})
    assert (frozen.dist.name, frozen.dist.shapes, frozen.dist.numargs) == ("gamma", "a", 1)
    table = stats.rv_discrete(values=([5, 1], [0.25, 0.75]))
    assert (list(table.xk), list(table.pk)) == ([1, 5], [0.75, 0.25])
