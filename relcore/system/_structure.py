"""A structure, and the questions that it answers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._lifetime.predictions import as_times
from relcore.system._cut_sets import CutSets
from relcore.system._diagram import SMALLEST_CHANCE, diagram_of
from relcore.system._gates import Gate
from relcore.system._members import Members
from relcore.system._system import System, members_of

KINDS = ("birnbaum", "criticality", "fussell-vesely")


class Structure(Gate):
    """How a system's failure depends on those of its parts, which fail independently.

    Make one with `series`, `parallel`, `k_of_n`, `network` or `read_open_psa`. Its binary decision
    diagram is built on first use and kept, so later questions are quick. Mappings by part may hold
    other names too.

    Attributes
    ----------
    parts : tuple of str
        Each part once.
    kind : {"k_of_n", "network", "not", "xor"}
        Of the outermost gate. Series and parallel are n of n and 1 of n.
    inputs : tuple
        Its parts and structures.
    k : int
        How many of them must work, for "k_of_n".
    links, terminals : tuple
        For "network": the two nodes of each input, and the source and sink.
    """

    __module__ = "relcore.system"

    def failure_probability(self, probabilities: Mapping[str, Any]) -> Numbers:
        """The exact chance that the system has failed, to full relative accuracy however small.

        Parameters
        ----------
        probabilities : mapping
            Each part's chance of having failed. Arrays broadcast together.

        Returns
        -------
        float or array

        Examples
        --------
        >>> from relcore import system
        >>> system.parallel("a", "b").failure_probability({"a": 0.5, "b": 1e-30})
        5e-31
        """
        failed, shape = self._read_probabilities(probabilities)
        return checks.unwrap(diagram_of(self).chances(failed, 1 - failed)[1].reshape(shape))

    def life(self, lives: Mapping[str, Any]) -> System:
        """The system as a life, which goes wherever a fit does.

        Parameters
        ----------
        lives : mapping
            Each part's life: a fit, a SciPy distribution, a `standby`, another system, or a pair
            ``(fit, X)`` of a fit with covariates and the part's conditions. Parts that are given
            the same fit share its error.

        Returns
        -------
        System

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import system
        >>> pair = system.series("a", "b").life(dict.fromkeys("ab", stats.expon(scale=100)))
        >>> round(pair.hazard(30).estimate, 6)
        0.02
        """
        result = System(self, self._by_part("lives", lives))
        result._life(None)
        return result

    def reliability(
        self,
        t: Any,
        lives: Mapping[str, Any],
        *,
        age: Any = None,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The chance that the system outlives a time, without repair.

        Parameters
        ----------
        t : float or array-like
            The time; with ``age``, the further time.
        lives : mapping
            As for `life`.
        age : float or array-like, optional
            The time that the system has survived, with its parts' states unknown.
        level : float
            The confidence level.
        side : {"two-sided", "lower", "upper"}
        method : {"wald", "lr"}
            Normal limits on the log cumulative hazard, or limits from the profile of the fits'
            joint likelihood, which cover better when failures are few.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life, system
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> round(system.parallel("a", "b").reliability(50, {"a": fit, "b": fit}).estimate, 2)
        0.87
        """
        return self.life(lives).reliability(t, age=age, level=level, side=side, method=method)

    def quantile(
        self,
        p: Any,
        lives: Mapping[str, Any],
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The time by which a share of such systems has failed.

        Parameters
        ----------
        p : float or array-like
            The share: 0.1 gives the B10 life.
        lives, level, side, method
            As for `reliability`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import system
        >>> lives = dict.fromkeys("ab", stats.uniform(0, 100))
        >>> round(system.parallel("a", "b").quantile(0.25, lives).estimate, 6)
        50.0
        """
        return self.life(lives).quantile(p, level=level, side=side, method=method)

    def mean(
        self,
        lives: Mapping[str, Any],
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The mean time to failure, without repair.

        Parameters
        ----------
        lives, level, side, method
            As for `reliability`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import system
        >>> lives = dict.fromkeys("ab", stats.expon(scale=100))
        >>> round(system.parallel("a", "b").mean(lives).estimate, 6)
        150.0
        """
        return self.life(lives).mean(level=level, side=side, method=method)

    def availability(self, lives: Mapping[str, Any], repair_times: Mapping[str, Any]) -> float:
        """The share of time that the system works, in the long run.

        Each part has its own repairer, is as good as new after repair, and goes on ageing while the
        system is down.

        Parameters
        ----------
        lives : mapping
            As for `life`. Only their means matter.
        repair_times : mapping
            Each part's mean time to repair, or the distribution of that time.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import system
        >>> lives, repairs = dict.fromkeys("ab", stats.expon(scale=90)), {"a": 10, "b": 10}
        >>> pair = system.parallel("a", "b")
        >>> round(pair.availability(lives, repairs), 6)
        0.99
        >>> round(pair.failure_frequency(lives, repairs), 6)
        0.002
        """
        return float(diagram_of(self).chances(*self._steady_state(lives, repair_times)[:2])[0, 0])

    def unavailability(self, lives: Mapping[str, Any], repair_times: Mapping[str, Any]) -> float:
        """1 - `availability`, with its arguments, to full relative accuracy however small."""
        return float(diagram_of(self).chances(*self._steady_state(lives, repair_times)[:2])[1, 0])

    def failure_frequency(self, lives: Mapping[str, Any], repair_times: Mapping[str, Any]) -> float:
        """The system's failures per unit of time in the long run, as for `availability`."""
        down, up, frequency = self._steady_state(lives, repair_times)
        self._require_coherent("failure_frequency")
        return float((diagram_of(self).birnbaum(down, up) * frequency).sum())

    def importance(
        self,
        t: Any = None,
        lives: Mapping[str, Any] | None = None,
        *,
        kind: str = "birnbaum",
        probabilities: Mapping[str, Any] | None = None,
    ) -> dict[str, Numbers]:
        """How much each part matters to the system's failure by a time.

        Parameters
        ----------
        t : float or array-like
        lives : mapping
            As for `life`.
        kind : {"birnbaum", "criticality", "fussell-vesely"}
            The system's reliability with the part working, less that with it failed; the share of
            the chance of failure that a perfect part would remove; or the chance, if the system has
            failed, that a minimal cut set with the part in it has failed. All are exact.
        probabilities : mapping, optional
            Each part's chance of having failed, in place of ``t`` and ``lives``.

        Returns
        -------
        dict
            A float or an array for each part.

        Examples
        --------
        >>> from relcore import system
        >>> system.series("a", "b").importance(probabilities={"a": 0.5, "b": 0.25})
        {'a': 0.75, 'b': 0.5}
        """
        checks.as_choice("kind", kind, KINDS)
        if (t is None) != (lives is None) or (lives is None) == (probabilities is None):
            raise InputError("importance needs either t and lives, or probabilities=")
        diagram = diagram_of(self)
        if probabilities is not None:
            failed, shape = self._read_probabilities(probabilities)
            working = 1 - failed
        else:
            members = members_of(diagram, self._by_part("lives", lives))
            times = as_times("t", t, min((x.life.lowest for x in members.lives), default=0.0))
            checks.check_size("the importances", 64 * times.size * len(diagram.parts))
            (failed, working), shape = np.exp(members.tails(times.ravel())), times.shape

        if kind == "fussell-vesely":
            self._require_coherent("kind='fussell-vesely'")
            found = CutSets(diagram).chances_by_part(failed, working)
        else:
            found = diagram.birnbaum(failed, working) * (1 if kind == "birnbaum" else failed)
        if kind != "birnbaum":
            total = diagram.chances(failed, working)[1]
            if (total < SMALLEST_CHANCE).any():
                raise NoEstimateError(
                    f"{kind} importance is a share of the chance of failure, which is 0 here"
                )
            found = found / total
        rows = dict(zip(diagram.parts, np.minimum(found, 1.0), strict=True))
        return {part: checks.unwrap(rows[part].reshape(shape)) for part in self.parts}

    def cut_sets(self, max_order: int | None = None) -> list[frozenset[str]]:
        """The minimal sets of parts whose failure, with all others working, fails the system.

        Parameters
        ----------
        max_order : int, optional
            List only the sets of at most this many parts. At most a million sets are listed.

        Returns
        -------
        list of frozenset
            The smallest first.

        Examples
        --------
        >>> from relcore import system
        >>> plant = system.series("tank", system.parallel("a", "b"))
        >>> [sorted(each) for each in plant.cut_sets()], plant.n_cut_sets()
        ([['tank'], ['a', 'b']], 2)
        """
        return self._cut_sets(max_order).listed()

    def n_cut_sets(self, max_order: int | None = None) -> int:
        """The exact number of `cut_sets`, found without listing them."""
        return self._cut_sets(max_order).count()

    def __repr__(self) -> str:
        n = len(self.inputs)
        name = {1: "parallel", n: "series"}.get(self.k, f"{self.k} of {n}")
        return (
            f"<Structure: {name if self.kind == 'k_of_n' else self.kind}, {len(self.parts)} parts>"
        )

    def _cut_sets(self, max_order: int | None) -> CutSets:
        order = None if max_order is None else checks.as_integer("max_order", max_order)
        return CutSets(diagram_of(self), order)

    def _require_coherent(self, what: str) -> None:
        if not diagram_of(self).is_coherent:
            raise InputError(
                f"{what} is not defined where a NOT gate lets a failure restore the system"
            )

    def _by_part(self, name: str, mapping: Any) -> dict[str, Any]:
        if not hasattr(mapping, "keys"):
            raise InputError(f"{name} must be a mapping by part, not {type(mapping).__name__}")
        if missing := [part for part in self.parts if part not in mapping]:
            others = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
            raise InputError(f"{name} has no entry for {', '.join(map(repr, missing[:5]))}{others}")
        return {part: mapping[part] for part in self.parts}

    def _read_probabilities(self, probabilities: Any) -> tuple[Floats, tuple[int, ...]]:
        """A row for each part of the diagram, and the shape that its columns come from."""
        values, shapes = self._by_part("probabilities", probabilities), {}
        for part, value in values.items():
            if not (type(value) is float and 0 <= value <= 1):
                name = f"probabilities[{part!r}]"
                array = checks.as_floats(name, value)
                values[part] = checks.check_range(name, array, 0, 1, "must be between 0 and 1")
                shapes[array.shape] = name
        shape = checks.broadcast_shape(**{name: shape for shape, name in shapes.items()})
        checks.check_size("probabilities", 16 * math.prod(shape) * len(values))
        failed = np.empty((len(values), *shape))
        for row, part in enumerate(diagram_of(self).parts):
            failed[row] = values[part]
        return failed.reshape(len(values), math.prod(shape)), shape

    def _steady_state(self, lives: Any, repair_times: Any) -> tuple[Floats, Floats, Floats]:
        """Columns: each part's share of time down and up, and its failures per unit of time."""
        lives, repairs = self._by_part("lives", lives), self._by_part("repair_times", repair_times)
        diagram = diagram_of(self)
        up, down = _means(members_of(diagram, lives)), np.empty(len(lives))
        for row, part in enumerate(diagram.parts):
            name, value = f"repair_times[{part!r}]", repairs[part]
            if not isinstance(value, Real | str | np.ndarray | None):
                value = float(_means(Members([(name, value)]))[0])
            down[row] = checks.as_number(name, value)
            if down[row] < 0:
                raise InputError(f"{name} must not be negative, but is {down[row]:g}")
            if not up[row] > 0:
                raise InputError(f"lives[{part!r}] must have a positive mean, not {up[row]:g}")
        up, down = up[:, None], down[:, None]
        return down / (up + down), 1 / (1 + down / up), 1 / (up + down)


def _means(members: Members) -> Floats:
    return np.array([np.ravel(member.life.mean())[0] for member in members.lives])[members.places]
