"""A model made of parts, each with a distribution and covariates: modes, or components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.frozen import assemble
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import LifeData
from relcore._lifetime.laws import Law
from relcore._lifetime.regression import Regression, make_regression
from relcore._likelihood.model import Parameter
from relcore._native.laws import MAX_PARAMETERS
from relcore.life._general.families import Family, Quoted, as_family
from relcore.life._general.options import as_cutoff


class Part(NamedTuple):
    """``tag`` is its label as text. Its covariates ``names`` start at the column ``first`` of X."""

    tag: str
    dist: str
    names: tuple[str, ...] = ()
    first: int = 0
    near: tuple[float, float] | None = None
    """A typical log time and spread, for a family whose coordinates depend on the unit of time."""

    @property
    def family(self) -> Family:
        family = as_family(self.dist)
        return family.near(*self.near) if self.near else family

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + len(self.names))

    @property
    def slopes(self) -> list[str]:
        """The covariates' names, unless one has the name of a parameter."""
        family = self.family
        named: list[Any] = [*family.law.parameters, *family.quoted]
        taken = {"intercept", "weight", "odds", *(each.name for each in named)}
        return [f"coef[{name}]" if name in taken else name for name in self.names]

    def key(self, name: str) -> str:
        return f"{name}[{self.tag}]"

    def quoted(self) -> list[Quoted]:
        """Under their plain names. With covariates, an intercept takes the place of the scale."""
        quoted = list(self.family.quoted)
        scales = [j for j, each in enumerate(quoted) if each.weights.get("mu") == 1][:1]
        if self.names and scales:
            quoted.append(replace(quoted.pop(scales[0]), name="intercept", link="identity"))
        quoted += [Quoted(name, "identity", {name: 1}) for name in self.slopes]
        return [
            replace(each, weights={self.key(name): x for name, x in each.weights.items()})
            for each in quoted
        ]


@dataclass(frozen=True)
class Composite:
    """Parts, and the law that joins them. Made by `compose`.

    Attributes
    ----------
    kernel : {"competing", "mixture"}
    unit : float
        A large step of a location.
    least_sigma : float
        A bound on the sigma of every part, or 0.
    """

    kernel: str
    parts: tuple[Part, ...]
    unit: float
    least_sigma: float

    @cached_property
    def law(self) -> Law:
        laws = tuple(self._tagged(part.family.law, part) for part in self.parts)
        if len({law.lowest for law in laws}) > 1:
            raise InputError(
                "dist cannot join distributions of positive times, such as the Weibull, with "
                "those of any time, such as the normal"
            )
        with_odds = self.parts[:-1] if self.kernel == "mixture" else ()
        own = tuple(Parameter(part.key("odds"), "log") for part in with_odds)
        law = Law(self.kernel, own, laws, (laws[0].lowest == 0,), laws[0].lowest)
        if len(law.parameters) > MAX_PARAMETERS:
            raise InputError(
                f"{len(laws)} distributions have {len(law.parameters)} parameters, over the limit "
                f"of {MAX_PARAMETERS}; merge the rarest modes under one label"
            )
        return law

    @cached_property
    def quoted(self) -> tuple[Quoted, ...]:
        return tuple(
            replace(each, name=part.key(each.name)) for part in self.parts for each in part.quoted()
        )

    @cached_property
    def blocks(self) -> list[slice]:
        """The coordinates of each part: its location, its slopes, and its other parameters."""
        sizes = (len(part.family.law.parameters) + len(part.names) for part in self.parts)
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def regression(self, rows: LifeData, fixed: Mapping[str, float] | None = None) -> Regression:
        if not (fixed or rows.X.shape[1]):
            return self._without_covariates
        columns = {}
        for part in self.parts:
            slopes = {part.key(name): j for j, name in enumerate(part.slopes, part.first)}
            columns[part.key("mu")] = {part.key("mu"): None, **slopes}
        return make_regression(self.law, rows, columns, fixed)

    def of(self, which: Sequence[int]) -> "Composite":
        parts = tuple(self.parts[j] for j in which)
        return compose(self.kernel, parts, self.unit, self.least_sigma)

    @cached_property
    def _without_covariates(self) -> Regression:
        return make_regression(self.law, assemble(LifeData))

    def _tagged(self, law: Law, part: Part) -> Law:
        own = []
        for each in law.own:
            is_bounded = each.name == "sigma" and self.least_sigma and not each.is_fixed
            low = self.least_sigma if is_bounded else each.low
            unit = self.unit if each.name == "mu" else each.unit
            own.append(replace(each, name=part.key(each.name), low=low, unit=unit))
        parts = tuple(self._tagged(each, part) for each in law.parts)
        return replace(law, own=tuple(own), parts=parts)


@lru_cache(maxsize=64)
def compose(
    kernel: str, parts: tuple[Part, ...], unit: float = 1.0, least_sigma: float = 0.0
) -> Composite:
    """Naming the parameters takes longer than a small fit, so a script's models are kept."""
    return Composite(kernel, parts, unit, least_sigma)


def read_dists(dist: Any, labels: Sequence[Any]) -> list[str]:
    """A distribution's name for each label, from one name, a list or a mapping."""
    if isinstance(dist, Mapping):
        if missing := [label for label in labels if label not in dist]:
            raise InputError(f"dist has no distribution for {missing[0]!r}")
        dist = [dist[label] for label in labels]
    elif not isinstance(dist, list | tuple):
        dist = [dist] * len(labels)
    if len(dist) != len(labels):
        raise InputError(f"dist must have a name for each of {tuple(labels)}, not {len(dist)}")
    return [as_family(name).name for name in dist]


def lowest_time(dist: Any) -> float:
    """Of the first distribution that ``dist`` names."""
    if isinstance(dist, Mapping | list | tuple):
        dist = next(iter(dist.values() if isinstance(dist, Mapping) else dist), dist)
    return as_family(dist).law.lowest


def read_cutoff(cutoff: Column, rows: LifeData, lowest: float, data: Table | None) -> Floats | None:
    if cutoff is None:
        return None
    return as_cutoff(checks.column("cutoff", cutoff, data), rows, lowest)
