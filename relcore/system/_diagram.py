"""A structure's binary decision diagram, and the exact probabilities that it gives."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers
from relcore._native import system as native
from relcore.system._circuit import as_circuit
from relcore.system._gates import Gate
from relcore.system._ordering import Group, orderings, simplify

Nodes = NDArray[np.int32]

MAX_NODES = native.MOST_NODES
"""While it is built, a diagram takes about 32 bytes a node, so this is about 1 GiB."""
TRIAL_NODES = 2**22
"""Each order of the parts is tried within this size, before the first is given all the room."""
BLOCK = 2**19
"""Nodes times cases in one call of C."""
SMALLEST_CHANCE = 1e-280
"""Below this, terms may have underflowed."""


@contextmanager
def refusing_growth(what: str, advice: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"the decision diagram of {what} is too large: it outgrows the free memory or the "
            f"limit of {MAX_NODES:,} nodes (about 1 GiB); {advice}"
        ) from None


class Diagram:
    """Arguments have a row for each of ``parts`` and a column for each case."""

    def __init__(self, parts: list[str], nodes: Nodes, root: int, has_negation: bool) -> None:
        self.parts, self.nodes, self.root, self.has_negation = parts, nodes, root, has_negation

    def chances(self, failed: Floats, working: Floats) -> Floats:
        """Two rows: the system's chances of working and of having failed."""
        found = in_blocks(
            lambda *block: native.reaching(self.nodes, self.root, *block)[:2].copy(),
            len(self.nodes),
            failed,
            working,
        )
        return np.minimum(found, 1.0)

    def log_chance(self, has_failed: bool, logs: Floats) -> Floats:
        """A log chance and its slope in time, from the parts' log cdf, survival and density."""
        return in_blocks(
            lambda block: native.log_ending(
                self.nodes, self.root, has_failed, block.transpose(2, 0, 1).copy()
            ),
            len(self.nodes),
            logs,
        )

    def rough_birnbaum(self, failed: Floats, working: Floats) -> Floats:
        """Importances found by subtraction, and the sizes of what was subtracted."""
        return in_blocks(
            lambda *block: native.birnbaum(self.nodes, self.root, *block),
            len(self.nodes),
            failed,
            working,
        )

    def birnbaum(self, failed: Floats, working: Floats) -> Floats:
        """Importances, of which even the smallest have nine digits or more."""
        importance, subtracted = self.rough_birnbaum(failed, working)
        if not (np.abs(importance) < 1e-6 * subtracted).any():
            return np.asarray(importance)
        nodes, roots = self._critical_states

        def exactly(*block: Floats) -> Floats:
            harms, helps = native.ending(nodes, True, *block)[roots]
            terms = native.reaching(self.nodes, self.root, *block)[2:] * (harms - helps)
            total = np.zeros(block[0].shape)
            np.add.at(total, self.nodes[2:, 0], terms)
            return total

        return in_blocks(exactly, len(nodes) + len(self.nodes), failed, working)

    @property
    def is_coherent(self) -> bool:
        """Whether no failure of a part ever restores the system."""
        return not (self.has_negation and self._critical_states[1][1].any())

    @cached_property
    def _critical_states(self) -> tuple[Nodes, Nodes]:
        """For each node, the diagrams of where its part's failure harms, and of where it helps."""
        n, n_parts = len(self.nodes) - 2, len(self.parts)
        signals = np.concatenate([[0, 1], 2 * (1 + n_parts + np.arange(n))])
        variable, (high, low) = self.nodes[2:, 0], signals[self.nodes[2:, 1:].T]
        sides = [(high, low ^ 1), (high ^ 1, low)][: 1 + self.has_negation]
        rows = [np.column_stack(x).ravel() for x in [(2 * variable + 2, high, low), *sides]]
        thresholds = np.repeat([native.BRANCH, 2], [n, n * len(sides)])
        starts = np.concatenate([[0], np.cumsum(np.where(thresholds == 2, 2, 3))])
        outputs = np.zeros(2 * n, np.int64)
        outputs[: n * len(sides)] = 2 * (1 + n_parts + np.arange(n, len(thresholds)))
        with refusing_growth("the parts' critical states", "evaluate subsystems apart"):
            nodes, roots = native.build(
                n_parts, thresholds, starts, np.concatenate(rows), outputs, MAX_NODES
            )
        return nodes, roots.reshape(2, n)


def in_blocks(function: Callable[..., Floats], n_nodes: int, *arrays: Floats) -> Floats:
    """Apply to a few cases at a time, which bounds the memory and lets Ctrl-C through."""
    width = min(512, max(1, BLOCK // n_nodes))
    found = [
        function(*(np.ascontiguousarray(x[..., start : start + width]) for x in arrays))
        for start in range(0, max(1, arrays[0].shape[-1]), width)
    ]
    return found[0] if len(found) == 1 else np.concatenate(found, axis=-1)


def diagram_of(top: Gate) -> Diagram:
    """Built on first use, and kept with the gate."""
    if "_diagram" not in top.__dict__:
        with refusing_growth("this structure", "evaluate independent subsystems apart"):
            top.__dict__["_diagram"] = _build(top)
    diagram: Diagram = top.__dict__["_diagram"]
    return diagram


def _build(top: Gate) -> Diagram:
    gates, groups = simplify(top)
    has_negation = any(gate.kind in ("not", "xor") for gate in gates)

    def attempt(order: list[str], max_nodes: int) -> Diagram:
        thresholds, starts, inputs, output = as_circuit(order, gates)
        nodes, roots = native.build(len(order), thresholds, starts, inputs, output, max_nodes)
        nodes, rows = _expand(nodes, [groups[part] for part in order])
        parts = [part for first in order for part in groups[first].parts]
        return Diagram(parts, nodes, int(rows[roots[0]]), has_negation)

    for order in orderings(gates):
        with suppress(MemoryError):
            return attempt(order, min(TRIAL_NODES, MAX_NODES))
    return attempt(next(orderings(gates)), MAX_NODES)


def _expand(nodes: Nodes, groups: list[Group]) -> tuple[Nodes, Integers]:
    """Replace each group's nodes by chains of its parts. Returns the new row of each node too."""
    sizes = np.array([len(group.parts) for group in groups], np.int64)
    variables = nodes[2:, 0]
    lengths = np.concatenate([[1, 1], sizes[variables]])
    rows = np.cumsum(lengths) - 1
    if rows[-1] >= MAX_NODES:
        raise MemoryError
    chains = np.empty_like(nodes)
    chains[:2], chains[2:, 0] = nodes[:2], (np.cumsum(sizes) - sizes)[variables]
    chains[2:, 1:] = rows.astype(np.int32).take(nodes[2:, 1:])
    if rows[-1] == len(nodes) - 1:
        return chains, rows
    chains = np.repeat(chains, lengths, axis=0)
    # A chain's first row is its last part. Each row above leads to the one below it, where its
    # part leaves the group's state open.
    long = np.flatnonzero(lengths > 1)
    owners = np.repeat(long, lengths[long] - 1)
    upper = owners + 1 + np.arange(len(owners))
    chains[upper - 1, 0] += rows[owners] - upper + 1
    is_series = np.array([group.is_series for group in groups])
    chains[upper, 1 + is_series[nodes[owners, 0]]] = upper - 1
    return chains, rows
