"""Cold standby: the life of units that are used one after another."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.summary import Summary
from relcore._base.types import Floats
from relcore.system._composite import Composite, CompositeResult, Local
from relcore.system._convolution import Sum, Tabulated
from relcore.system._members import Member, Members
from relcore.system._system import summarise

MAX_UNITS = 100


class StandbyLife(Composite):
    def __init__(self, members: Members, switch: float) -> None:
        super().__init__(members)
        self.switch, self.units = switch, [members.lives[i] for i in members.places]

    def at(self, point: Floats) -> "StandbyLife":
        return StandbyLife(self.members.at(point), self.switch)

    @cached_property
    def _sum(self) -> Member | Sum:
        """Each partial sum is tabulated, or the cost would be exponential in the units."""
        total: Member | Sum = self.units[-1]
        for unit in self.units[-2::-1]:
            total = Sum(unit, Tabulated(total) if isinstance(total, Sum) else total, self.switch)
        return total

    @cached_property
    def landmarks(self) -> Floats:
        return np.maximum(self._sum.landmarks, 0.0)

    def _tails(self, t: Floats) -> Floats:
        return np.where(t < 0, [[-math.inf], [0.0]], self._sum.tails(np.maximum(t, 0.0)))

    def _log_density(self, t: Floats) -> Floats:
        return np.where(t < 0, -math.inf, self._sum.log_density(np.maximum(t, 0.0)))

    def _local_mean(self) -> Local:
        if any(unit.life.lowest for unit in self.units):
            return super()._local_mean()
        used = np.bincount(self.members.places, self.switch ** np.arange(len(self.units)))
        return lambda life: sum(
            share * np.ravel(member.life.mean())[0]
            for share, member in zip(used, life.members.lives, strict=True)
            if share
        )


@dataclass(frozen=True, eq=False, repr=False)
class Standby(CompositeResult):
    """The result of `standby`: a life, with the methods of a fit.

    Attributes
    ----------
    lives : tuple
        Of the units, in the order of use.
    switch : float
        The chance that a switch-over works.
    """

    __module__ = "relcore.system"

    lives: tuple[Any, ...]
    switch: float

    def _compose(self) -> StandbyLife:
        named = ((f"lives[{i}]", life) for i, life in enumerate(self.lives))
        return StandbyLife(Members(named), self.switch)

    def summary(self, *, level: float = 0.95) -> Summary:
        """The B10, median and mean lives, with Wald limits at ``level``."""
        facts = {"units": len(self.lives), "switch": self.switch}
        return summarise(self, "Cold standby", facts, level)

    def __repr__(self) -> str:
        return f"<Standby of {len(self.lives)} units, switch {self.switch:g}>"


def standby(*lives: Any, switch: float = 1.0) -> Standby:
    """The life of a unit and its cold spares, each of which starts when the one before fails.

    Spares do not age while they wait. The first switch-over that fails ends the life.

    Parameters
    ----------
    *lives : life
        Of at most 100 units, in the order of use: fits, SciPy distributions, systems, or pairs
        ``(fit, X)``. A life given twice is two units, which share the error of its fit.
    switch : float
        The chance that each switch-over works.

    Returns
    -------
    Standby
        A life, which may be that of a part in a structure.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import system
    >>> pump = stats.expon(scale=1000)
    >>> round(system.standby(pump, pump, pump).reliability(2000).estimate, 6)
    0.676676
    """
    if not 1 <= len(lives) <= MAX_UNITS:
        raise InputError(f"lives must be from 1 to {MAX_UNITS} lives, not {len(lives)}")
    if not 0 <= (switch := checks.as_number("switch", switch)) <= 1:
        raise InputError(f"switch must be a chance between 0 and 1, not {switch!r}")
    result = Standby(lives, switch)
    chances = np.exp(result._composite.members.tails(np.zeros(1))[0, :, 0])
    for i, (chance, life) in enumerate(zip(chances, lives, strict=True)):
        if chance > 1e-6 and not isinstance(life, Standby):
            warn(
                f"lives[{i}] is negative with chance {chance:.3g}, which is taken as a failure on "
                "starting; if that is not meant, use a life that is positive, such as a lognormal",
                DataWarning,
            )
            break
    return result
