"""Fault trees from the Open-PSA Model Exchange Format (Epstein and Rauzy 2008)."""

import math
import operator
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.system._structure import Structure
from relcore.system._xml import Element, read_xml

EVENTS = ("gate", "basic-event", "house-event")
REFERENCES = frozenset({*EVENTS, "event", "parameter"})
DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENTS, "parameter")}
CONTAINERS = ("define-fault-tree", "define-component", "model-data")
REMARKS = ("label", "attributes")
CONNECTIVES = ("and", "or", "not", "nand", "nor", "xor", "iff", "imply", "atleast", "cardinality")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def _repairable(demand: float, rate: float, repair: float, t: float) -> float:
    decay = (rate + repair) * t
    return demand * math.exp(-decay) - (rate and rate / (rate + repair) * math.expm1(-decay))


def _weibull(scale: float, shape: float, shift: float, t: float) -> float:
    return -math.expm1(-math.pow(max(t - shift, 0) / scale, shape))


OPERATIONS: dict[str, tuple[int | None, Callable[..., float]]] = {
    "neg": (1, operator.neg),
    "add": (None, lambda *x: math.fsum(x)),
    "sub": (None, lambda *x: reduce(operator.sub, x)),
    "mul": (None, lambda *x: math.prod(x)),
    "div": (None, lambda *x: reduce(operator.truediv, x)),
    "min": (None, lambda *x: min(x)),
    "max": (None, lambda *x: max(x)),
    "pow": (2, math.pow),
    "exp": (1, math.exp),
    "log": (1, math.log),
    "sqrt": (1, math.sqrt),
    "exponential": (2, lambda rate, t: -math.expm1(-rate * t)),
    "GLM": (4, _repairable),
    "Weibull": (4, _weibull),
}
"""The number of arguments, if it is fixed, and the function."""


class Definition(NamedTuple):
    kind: str
    name: str
    """With its containers' names in front, if it is private."""
    scope: str
    element: Element
    body: Element | None


def read_open_psa(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    top: str | None = None,
    mission_time: float | None = None,
) -> tuple[Structure, dict[str, float]]:
    """Read a fault tree in the Open-PSA Model Exchange Format.

    All the format's connectives are read, NOT included, and house events, components and
    parameters. What is not supported, such as a common-cause group or an event tree, is refused by
    name. So are a DTD, a cycle, a file over 32 MiB, and elements nested over 200 deep.

    Parameters
    ----------
    path : path, or a list of paths
        The file, or the files of one model.
    top : str, optional
        The gate of the top event. By default it is the one gate that no other uses.
    mission_time : float, optional
        The value of ``<system-mission-time/>``, if the file uses it.

    Returns
    -------
    structure : Structure
        It has failed when the top event occurs. Its parts are the basic events.
    probabilities : dict
        Of those of its basic events to which the file gives one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from relcore import system
    >>> text = '''<opsa-mef><define-fault-tree name="supply">
    ...   <define-gate name="dark">
    ...     <and><event name="grid"/><event name="diesel"/></and>
    ...   </define-gate>
    ...   <define-basic-event name="grid"><float value="0.25"/></define-basic-event>
    ...   <define-basic-event name="diesel"><float value="0.5"/></define-basic-event>
    ... </define-fault-tree></opsa-mef>'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "supply.xml").write_text(text)
    ...     tree, probabilities = system.read_open_psa(f"{folder}/supply.xml")
    >>> tree.failure_probability(probabilities)
    0.125
    """
    if mission_time is not None:
        mission_time = checks.as_positive("mission_time", mission_time)
    model = _Model(mission_time)
    for each in path if isinstance(path, list | tuple) else [path]:
        root = read_xml(each)
        if root.tag != "opsa-mef":
            root.refuse(f"the root element must be <opsa-mef>, not <{root.tag}>")
        model.collect(root, "", False)
    name = model.evaluate(top)
    structure = model.values[name]
    if isinstance(structure, str):
        structure = Structure("k_of_n", (structure,), 1)
    known = model.probabilities
    return structure, {part: known[part] for part in structure.parts if part in known}


class _Model:
    """Definitions are numbered. Events share one set of names, and parameters have another."""

    def __init__(self, mission_time: float | None) -> None:
        self.mission_time = mission_time
        self.definitions: list[Definition] = []
        self.public: dict[tuple[bool, str], int] = {}
        self.by_path: dict[tuple[bool, str], int] = {}
        self.values: dict[int, Any] = {}
        self.probabilities: dict[str, float] = {}

    def collect(self, container: Element, scope: str, is_private: bool) -> None:
        for element in container.children:
            if element.tag in REMARKS:
                continue
            if element.tag not in DEFINITIONS and element.tag not in CONTAINERS:
                element.refuse(f"<{element.tag}> is not supported; only fault trees are read")
            role = element.attributes.get("role", "private" if is_private else "public")
            if role not in ("private", "public"):
                element.refuse(f"role must be 'public' or 'private', not {role!r}")
            if element.tag in DEFINITIONS:
                self._define(element, scope, role == "private")
            else:
                inner = scope if element.tag == "model-data" else f"{scope}{element.get('name')}."
                self.collect(element, inner, role == "private")

    def _define(self, element: Element, scope: str, is_private: bool) -> None:
        kind, name = DEFINITIONS[element.tag], element.get("name")
        bodies = [child for child in element.children if child.tag not in REMARKS]
        if len(bodies) > 1 or (not bodies and kind in ("gate", "parameter")):
            what = "formula" if kind == "gate" else "expression"
            element.refuse(f"{kind} {name!r} must hold one {what}, not {len(bodies)}")
        names = [(self.by_path, scope + name)] + ([] if is_private else [(self.public, name)])
        for known, key in names:
            if known.setdefault((kind == "parameter", key), n := len(self.definitions)) != n:
                element.refuse(f"{name!r} is defined twice")
        body = bodies[0] if bodies else None
        self.definitions.append(Definition(kind, names[-1][1], scope, element, body))

    def _find(self, reference: Element, scope: str) -> int:
        name, is_parameter = reference.get("name"), reference.tag == "parameter"
        kind = (
            reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        )
        found = self.by_path.get((is_parameter, scope + name))
        while found is None and scope:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
            found = self.by_path.get((is_parameter, scope + name))
        if found is None and (found := self.public.get((is_parameter, name))) is None:
            reference.refuse(f"{kind} {name!r} is used but not defined")
        if kind not in ("event", self.definitions[found].kind):
            reference.refuse(
                f"{name!r} is used as a {kind} but is a {self.definitions[found].kind}"
            )
        if reference.children:
            reference.refuse(f"the reference to {name!r} must be empty")
        return found

    def _uses(self, definition: Definition) -> Iterator[int]:
        elements = [definition.body] if definition.body else []
        for element in elements:
            if element.tag in REFERENCES:
                element.target = self._find(element, definition.scope)
                yield element.target
            else:
                elements += element.children

    def evaluate(self, top: str | None) -> int:
        """Fill ``values``, and return the number of the top gate."""
        uses = {i: set(self._uses(each)) for i, each in enumerate(self.definitions)}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = [self.definitions[i] for i in error.args[1][::-1]]
            names = [each.name for each in cycle[:10]] + ["..."] * (len(cycle) > 10)
            cycle[0].element.refuse(f"the definitions form a cycle: {' -> '.join(names)}")
        for i in order:
            self.values[i] = self._value(self.definitions[i])

        gates = {each.name: i for i, each in enumerate(self.definitions) if each.kind == "gate"}
        if top is not None:
            if not isinstance(top, str) or top not in gates:
                raise InputError(f"top must name a gate of the file, not {top!r}")
            return gates[top]
        used = set().union(*uses.values())
        tops = [name for name, i in gates.items() if i not in used]
        if not tops:
            raise InputError("the file defines no gate, so it has no top event")
        if len(tops) > 1:
            shown = ", ".join(map(repr, tops[:10]))
            raise InputError(f"the file has {len(tops)} top gates ({shown}); choose one with top=")
        return gates[tops[0]]

    def _value(self, definition: Definition) -> Any:
        kind, name, _, element, body = definition
        if body is None:
            return _constant(False) if kind == "house-event" else name
        if kind == "house-event" and body.tag != "constant":
            body.refuse(f"house-event {name!r} must hold a <constant>, not <{body.tag}>")
        if kind in ("gate", "house-event"):
            return self._formula(body)
        value = self._expression(body, element)
        if kind == "parameter":
            return value
        if not 0 <= value <= 1:
            body.refuse(f"the probability of {name!r} must be between 0 and 1, not {value!r}")
        self.probabilities[name] = value
        return name

    def _formula(self, element: Element) -> Any:
        tag, n = element.tag, len(element.children)
        if tag in REFERENCES and tag != "parameter":
            return self.values[element.target]
        if tag == "constant":
            return _constant(_truth(element))
        if tag not in CONNECTIVES:
            element.refuse(f"<{tag}> is not supported in a formula")
        _check_count(element, {"not": 1, "imply": 2}.get(tag))
        inputs = tuple(map(self._formula, element.children))
        if tag in ("and", "or", "nand", "nor"):
            gate = _at_least(n if tag.endswith("and") else 1, inputs)
            return _negation(gate) if tag.startswith("n") else gate
        if tag == "not":
            return _negation(inputs[0])
        if tag == "imply":
            return _at_least(1, (_negation(inputs[0]), inputs[1]))
        if tag in ("xor", "iff"):
            # Both associate, so a chain of iff holds when an even number of its inputs are false.
            odd = Structure("xor", inputs)
            return odd if tag == "xor" or n % 2 else _negation(odd)
        least = _whole(element, "min", 0 if tag == "cardinality" else 1, n)
        if tag == "atleast":
            return _at_least(least, inputs)
        too_many = _at_least(min(n, _whole(element, "max", least, math.inf)) + 1, inputs)
        return _at_least(2, (_at_least(least, inputs), _negation(too_many)))

    def _expression(self, element: Element, parent: Element) -> float:
        tag = element.tag
        if tag == "parameter":
            return float(self.values[element.target])
        if tag in ("float", "int"):
            return _number(element, "value")
        if tag == "bool":
            return float(_truth(element))
        if tag == "system-mission-time":
            if self.mission_time is None:
                element.refuse(f"<{parent.tag}> uses <{tag}>; pass mission_time=")
            return self.mission_time
        if tag not in OPERATIONS:
            element.refuse(f"<{tag}> is not supported in an expression")
        n_arguments, operation = OPERATIONS[tag]
        _check_count(element, n_arguments)
        arguments = [self._expression(child, element) for child in element.children]
        if tag in ("exponential", "GLM", "Weibull") and min(arguments) < 0:
            element.refuse(f"the arguments of <{tag}> must not be negative")
        try:
            value = operation(*arguments)
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            element.refuse(f"<{tag}> has no finite value for these arguments")
        return value


def _at_least(k: int, inputs: tuple[Any, ...]) -> Structure:
    """The event that at least k of the input events occur."""
    return Structure("k_of_n", inputs, len(inputs) - k + 1)


def _negation(event: Any) -> Structure:
    return Structure("not", (event,))


def _constant(value: bool) -> Structure:
    return _at_least(0 if value else 1, ())


def _check_count(element: Element, expected: int | None) -> None:
    n = len(element.children)
    if n == 0 or expected not in (None, n):
        element.refuse(f"<{element.tag}> must have {expected or 'one or more'} arguments, not {n}")


def _truth(element: Element) -> bool:
    if (text := element.get("value")) not in TRUTHS or element.children:
        element.refuse(f"<{element.tag}> must be empty, and 'true' or 'false', not {text!r}")
    return TRUTHS[text]


def _number(element: Element, attribute: str) -> float:
    text = element.get(attribute)
    if len(text) > 400 or not (NUMBER.fullmatch(text) and math.isfinite(float(text))):
        element.refuse(f"{attribute} must be a finite number such as 1.5e-3, not {text[:40]!r}")
    if attribute == "value" and element.children:
        element.refuse(f"<{element.tag}> must be empty")
    return float(text)


def _whole(element: Element, attribute: str, low: int, high: float) -> int:
    value = _number(element, attribute)
    if value % 1 or not low <= value <= high:
        element.refuse(
            f"{attribute} of <{element.tag}> must be a whole number from {low} to {high}, "
            f"not {value:g}"
        )
    return int(value)
