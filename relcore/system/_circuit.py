"""Gates as the circuit of src_c/system/build.h, whose signals are true for a failure."""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Integers
from relcore.system._gates import Gate

MAX_NETWORK_GATES = 2_000_000
TRUE = 1


class Circuit:
    """Threshold gates over numbered variables. A signal's negation is ``signal ^ 1``."""

    def __init__(self, n_variables: int) -> None:
        self.n_variables = n_variables
        self.thresholds: list[int] = []
        self.starts = [0]
        self.inputs: list[int] = []

    def at_least(self, k: int, inputs: Iterable[int]) -> int:
        self.thresholds.append(k)
        self.inputs.extend(inputs)
        self.starts.append(len(self.inputs))
        return 2 * (self.n_variables + len(self.thresholds))

    def add(self, gate: Gate, inputs: list[int]) -> int:
        if gate.kind == "k_of_n":
            return self.at_least(len(inputs) - gate.k + 1, inputs)
        if gate.kind == "not":
            return inputs[0] ^ 1
        if gate.kind == "xor":
            odd = inputs[-1]
            for x in inputs[-2::-1]:
                odd = self.at_least(2, (self.at_least(1, (odd, x)), self.at_least(2, (odd, x)) ^ 1))
            return odd
        return self._add_network(gate, inputs)

    def _add_network(self, gate: Gate, inputs: list[int]) -> int:
        """Eliminate the nodes in turn, joining each pair of a node's neighbours through it."""
        source, sink = gate.terminals
        broken: dict[Hashable, dict[Hashable, int]] = defaultdict(dict)

        def join(a: Hashable, b: Hashable, path: int) -> None:
            if b in broken[a]:
                path = self.at_least(2, (broken[a][b], path))
            broken[a][b] = broken[b][a] = path

        for (a, b), signal in zip(gate.links[::-1], inputs[::-1], strict=True):
            join(a, b, signal)
        for node in reversed(order_nodes(gate.links, source)):
            if node in (source, sink):
                continue
            neighbours = list(broken.pop(node).items())
            if len(self.thresholds) + len(neighbours) ** 2 > MAX_NETWORK_GATES:
                raise InputError(
                    f"the network is too densely linked: it needs over {MAX_NETWORK_GATES:,} gates"
                )
            for i, (a, to_a) in enumerate(neighbours):
                del broken[a][node]
                for b, to_b in neighbours[:i]:
                    join(a, b, self.at_least(1, (to_a, to_b)))
        return broken[source].get(sink, TRUE)


def as_circuit(parts: list[str], gates: list[Gate]) -> tuple[Integers, ...]:
    """Thresholds, starts, inputs and the output, which is that of the last gate."""
    circuit = Circuit(len(parts))
    signals: dict[str | Gate, int] = {part: 2 * i for i, part in enumerate(parts, 1)}
    for gate in gates:
        signals[gate] = circuit.add(gate, [signals[x] for x in gate.inputs])
    lists = circuit.thresholds, circuit.starts, circuit.inputs, [signals[gates[-1]]]
    return tuple(np.array(each, np.int64) for each in lists)


def order_nodes(
    links: Sequence[tuple[Hashable, Hashable]], source: Hashable
) -> dict[Hashable, int]:
    """The places of the nodes that the source reaches, in a sweep that keeps its front narrow.

    The front is the placed nodes that have neighbours still to place. The diagram's width is
    exponential in it, so each step takes the node that widens it least.
    """
    waiting: dict[Hashable, dict[Hashable, None]] = defaultdict(dict)
    for a, b in links:
        waiting[a][b] = waiting[b][a] = None
    neighbours = {node: list(others) for node, others in waiting.items()}
    places: dict[Hashable, int] = {}
    closes: dict[Hashable, int] = defaultdict(int)
    first_seen: dict[Hashable, int] = {}
    clock = count()
    heap = [(0, 0, -1, source)]
    while heap:
        if (node := heapq.heappop(heap)[-1]) in places:
            continue
        places[node] = len(places)
        changed = list(waiting[node])
        for other in neighbours[node]:
            del waiting[other][node]
        for other in (node, *neighbours[node]):
            if other in places and len(waiting[other]) == 1:
                (last,) = waiting[other]
                closes[last] += 1
                changed.append(last)
        for other in changed:
            age = first_seen.setdefault(other, len(first_seen))
            heapq.heappush(heap, (bool(waiting[other]) - closes[other], age, next(clock), other))
    return places


def sweep_links(gate: Gate) -> list[str | Gate]:
    """A network's inputs, in the order in which the sweep completes their links."""
    places = order_nodes(gate.links, gate.terminals[0])
    ends = [sorted((places.get(a, -1), places.get(b, -1)), reverse=True) for a, b in gate.links]
    return [gate.inputs[i] for i in sorted(range(len(ends)), key=ends.__getitem__)]
