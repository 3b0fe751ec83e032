"""Minimal cut sets, held as the zero-suppressed diagram of src_c/system/cut_sets.h."""

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._native import system as native
from relcore.system._diagram import MAX_NODES, Diagram, refusing_growth

MAX_LISTED = 1_000_000
MAX_LISTED_NAMES = 20_000_000


class CutSets:
    def __init__(self, diagram: Diagram, max_order: int | None = None) -> None:
        self.parts = diagram.parts
        order = -1 if max_order is None or max_order >= len(self.parts) else max_order
        with refusing_growth("the cut sets", "pass a smaller max_order"):
            self.nodes, (self.root,) = native.minimal_sets(
                len(self.parts), diagram.nodes, diagram.root, order, MAX_NODES
            )

    def count(self) -> int:
        ones = np.ones((len(self.parts), 1))
        total = native.ending(self.nodes, True, ones, ones)[self.root, 0]
        if total < 2**53:
            return int(total)
        counts = [0, 1]
        for _, high, low in self.nodes[2:].tolist():
            counts.append(counts[high] + counts[low])
        return counts[int(self.root)]

    def listed(self) -> list[frozenset[str]]:
        """The smallest first, and then by name."""
        advice = "pass a smaller max_order, or count them with n_cut_sets"
        if (total := self.count()) > MAX_LISTED:
            shown = f"{total:,}" if total < 10**18 else "over 10^18"
            raise InputError(
                f"there are {shown} minimal cut sets, over the limit of {MAX_LISTED:,}; {advice}"
            )
        rows, found, n_names = self.nodes.tolist(), [], 0
        path: list[str] = []
        stack = [(int(self.root), 0)] if self.root else []
        while stack:
            row, depth = stack.pop()
            del path[depth:]
            while row > 1:
                variable, row, low = rows[row]
                if low:
                    stack.append((low, len(path)))
                path.append(self.parts[variable])
            found.append(sorted(path))
            if (n_names := n_names + len(path)) > MAX_LISTED_NAMES:
                raise InputError(f"the cut sets hold over {MAX_LISTED_NAMES:,} names; {advice}")
        return list(map(frozenset, sorted(sorted(found), key=len)))

    def chances_by_part(self, failed: Floats, working: Floats) -> Floats:
        """For each part, the chance that at least one of the sets that hold it has failed."""
        found = np.zeros(failed.shape)
        for part in np.unique(self.nodes[2:, 0]):
            found[part] = self._union_with(part).chances(failed, working)[1]
        return found

    def _union_with(self, part: int) -> Diagram:
        # Cut the paths that pass the part by. Then a node is two gates: where its part has failed,
        # a set from either child will do, and otherwise only one from the low child.
        variables, children = self.nodes[:, 0], self.nodes[2:, 1:].copy()
        children[(variables[2:, None] < part) & (variables[children] > part)] = 0
        children[variables[2:] == part, 1] = 0
        n, n_parts = len(children), len(self.parts)
        unions = 2 * (1 + n_parts + 2 * np.arange(n))
        signals = np.concatenate([[0, 1], unions + 2])
        high, low = signals[children.T]
        inputs = np.array([high, low, 2 * variables[2:] + 2, unions, low], np.int64).T.ravel()
        starts = np.cumsum([0] + [2, 3] * n)
        thresholds, output = np.tile([1, native.BRANCH], n), signals[[self.root]]
        with refusing_growth("a part's cut sets", "use kind='criticality', which is close to it"):
            nodes, roots = native.build(n_parts, thresholds, starts, inputs, output, MAX_NODES)
        return Diagram(self.parts, nodes, int(roots[0]), False)
