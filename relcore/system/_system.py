"""The life of a structure whose parts have lives."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats
from relcore.system._composite import Composite, CompositeResult
from relcore.system._diagram import SMALLEST_CHANCE, Diagram, diagram_of
from relcore.system._gates import Gate
from relcore.system._members import Members


class SystemLife(Composite):
    """The members are in the order of the diagram's parts."""

    def __init__(self, diagram: Diagram, members: Members) -> None:
        super().__init__(members)
        self.diagram, self.block = diagram, max(1, 2**20 // max(64, len(diagram.parts)))
        self.lowest = min((member.life.lowest for member in members.lives), default=0.0)

    def at(self, point: Floats) -> "SystemLife":
        return SystemLife(self.diagram, self.members.at(point))

    def _tails(self, t: Floats) -> Floats:
        logs = self.members.tails(t)
        chances = self.diagram.chances(*np.exp(logs))[::-1]
        found = np.log(chances)
        for row, has_failed in enumerate([True, False]):
            if (is_tiny := chances[row] < SMALLEST_CHANCE).any():
                tiny = logs[..., is_tiny]
                no_density = np.full((1, *tiny.shape[1:]), -math.inf)
                found[row, is_tiny] = self.diagram.log_chance(
                    has_failed, np.concatenate([tiny, no_density])
                )[0]
        return found

    def _log_density(self, t: Floats) -> Floats:
        logs = np.concatenate([self.members.tails(t), self.members.log_densities(t)[None]])
        importance = self.diagram.rough_birnbaum(*np.exp(logs[:2]))[0]
        density = np.where(importance > 0, importance * np.exp(logs[2]), 0.0).sum(axis=0)
        found = np.log(density)
        if (is_tiny := density < SMALLEST_CHANCE).any():
            log_survival, slope = self.diagram.log_chance(False, logs[..., is_tiny])
            is_late = log_survival < -1
            found[is_tiny] = np.where(is_late, log_survival + np.log(np.abs(slope)), found[is_tiny])
        return np.asarray(found)


def members_of(diagram: Diagram, lives: dict[str, Any]) -> Members:
    return Members((f"lives[{part!r}]", lives[part]) for part in diagram.parts)


@dataclass(frozen=True, eq=False, repr=False)
class System(CompositeResult):
    """A structure with the lives of its parts, from `Structure.life`. It is itself a life.

    It has ``reliability``, ``cdf``, ``hazard``, ``quantile``, ``mean`` and ``to_scipy``, as a fit
    has. Their limits carry the error of every fit among the parts, each fit counted once.

    Attributes
    ----------
    structure : Structure
    lives : dict
        The life of each part, as it was given.
    """

    __module__ = "relcore.system"

    structure: Gate
    lives: dict[str, Any]

    def _compose(self) -> SystemLife:
        diagram = diagram_of(self.structure)
        if not diagram.is_coherent:
            raise InputError(
                "through a NOT gate, a part's failure can restore this system, so it has no life; "
                "use failure_probability for the chance of its top event"
            )
        return SystemLife(diagram, members_of(diagram, self.lives))

    def summary(self, *, level: float = 0.95) -> Summary:
        """The B10, median and mean lives, with Wald limits at ``level``."""
        return summarise(self, "System", {"parts": len(self.lives)}, level)

    def __repr__(self) -> str:
        return f"<System of {len(self.lives)} parts>"


def summarise(result: CompositeResult, title: str, facts: dict[str, Any], level: float) -> Summary:
    quantiles, mean = result.quantile([0.1, 0.5], level=level), result.mean(level=level)
    estimate, low, high = map(np.append, quantiles, mean)
    table = {"": ["B10", "median", "mean"], "life": estimate, **limit_columns(low, high, level)}
    n_fits = len(result._composite.members.sources)
    caution = "With few failures, Wald limits cover less often than stated; try method='lr'."
    return make_summary(title, {**facts, "fits": n_fits}, table, notes=[caution] if n_fits else [])
