"""What keeps a diagram small: simpler gates, and a good order of the parts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from relcore.system._circuit import sweep_links
from relcore.system._gates import Gate, walk


class Group(NamedTuple):
    """Parts that always appear together, in series or in parallel, and so act as one."""

    parts: list[str]
    is_series: bool


def _form(gate: Gate) -> str | None:
    if gate.kind != "k_of_n":
        return None
    return "series" if gate.k == len(gate.inputs) else "parallel" if gate.k == 1 else None


def simplify(top: Gate) -> tuple[list[Gate], dict[str, Group]]:
    """Merge series into series and parallel into parallel, and let one part stand for its group.

    Returns the new gates, each after its inputs, and the group of each part that is left.
    """
    gates = walk(top)[1]
    forms: dict[str | Gate, str | None] = {gate: _form(gate) for gate in gates}
    uses = Counter(chain.from_iterable(gate.inputs for gate in gates))
    merged: dict[Gate, list[str | Gate]] = {}

    def merged_inputs(gate: Gate) -> list[str | Gate]:
        inputs = list(gate.inputs)
        if form := forms[gate]:
            stack = inputs[::-1]
            found: dict[str | Gate, None] = {}
            while stack:
                item = stack.pop()
                if isinstance(item, str) or forms[item] != form or uses[item] > 1:
                    found[item] = None
                else:
                    stack += item.inputs[::-1]
            inputs = list(found)
        merged[gate] = inputs
        return inputs

    parts, gates = walk(top, merged_inputs)
    parents: dict[str | Gate, list[Gate]] = defaultdict(list)
    for gate in gates:
        for item in merged[gate]:
            parents[item].append(gate)
    by_parents: dict[Any, Group] = {}
    for part in parts:
        own = set(map(forms.__getitem__, parents[part]))
        key = tuple(parents[part]) if own in ({"series"}, {"parallel"}) else part
        by_parents.setdefault(key, Group([], own == {"series"})).parts.append(part)
    groups = {group.parts[0]: group for group in by_parents.values()}

    kept: dict[str | Gate, str | Gate] = {part: part for part in groups}
    simple = []
    for gate in gates:
        inputs = tuple(kept[item] for item in merged[gate] if item in kept)
        k = len(inputs) if forms[gate] == "series" else gate.k
        simple.append(Gate(gate.kind, inputs, k, gate.links, gate.terminals))
        kept[gate] = simple[-1]
    return simple, groups


def orderings(gates: list[Gate]) -> Iterator[list[str]]:
    """Distinct depth-first orders of the parts. No one rule suits every structure."""
    uses = Counter(chain.from_iterable(gate.inputs for gate in gates))
    size: dict[str | Gate, float] = defaultdict(lambda: 1.0)
    for gate in gates:
        size[gate] = sum(map(size.__getitem__, gate.inputs))

    def order(key: Callable[[str | Gate], Any]) -> list[str]:
        return walk(
            gates[-1],
            lambda g: sweep_links(g) if g.kind == "network" else sorted(g.inputs, key=key),
        )[0]

    yield (first := order(lambda item: (-uses[item], size[item])))

    # Each gate divides its weight among its inputs (Minato, Ishiura and Yajima 1990).
    weight: dict[str | Gate, float] = defaultdict(float, {gates[-1]: 1.0})
    for gate in reversed(gates):
        for item in gate.inputs:
            weight[item] += weight[gate] / len(gate.inputs)
    seen = [first]
    for key in (
        lambda item: -weight[item],
        size.__getitem__,
        lambda item: -size[item],
        lambda _: 0,
    ):
        if (parts := order(key)) not in seen:
            seen.append(parts)
            yield parts
