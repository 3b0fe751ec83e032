"""Fits made of parts, and the lives of some of those parts."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from relcore._base.design import Coding, match_labels
from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model
from relcore.life._general.result import GeneralFit
from relcore.life._modes.experiment import ModesExperiment
from relcore.life._modes.labelled import failing_by
from relcore.life._modes.parts import Part, compose

JOINT = "The log-likelihood is that of the whole fit."


@dataclass(frozen=True, eq=False)
class Selection(Regression):
    """The law of some parts, in the coordinates of all. The design must be zero for the others."""

    starts: Integers

    @cached_property
    def first(self) -> Integers:
        return self.starts


Fit = TypeVar("Fit", bound="PartsFit")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartsFit(GeneralFit):
    """The life of one mode or component, with the methods of every fitted life.

    Its limits come from the likelihood of the whole fit, whose value is ``loglik``. In its
    ``data``, a failure of a labelled fit that is not known to be its own is censored.
    """

    __module__ = "relcore.life"

    _parts: tuple[Part, ...]
    _names: tuple[Any, ...]
    _kept: tuple[int, ...] | None = None
    """The parts that the life is made of, if not all."""
    _whole: "PartsFit | None" = None
    _settings: dict[str, Any] | None = None
    """The arguments that JSON must store and no other field keeps: ``fixed`` or ``max_shape``."""

    @property
    def is_whole(self) -> bool:
        """Whether this is the life that the data were fitted to, rather than some of its parts."""
        return self._kept is None

    @property
    def _own_data(self) -> LifeData | None:
        """For plots: ``data``, unless it is unknown which failures are this life's."""
        if not self._whole:
            return self.data
        has_failed = (self._whole.data.bounds()[1] < np.inf) & (self.data.weights > 0)
        return self.data if self._labels is not None and self._labels[has_failed].all() else None

    def _view(self, cls: type[Fit], kept: tuple[int, ...], **changes: Any) -> Fit:
        own: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(PartsFit)}
        own |= {"dist": join_dists([self._parts[j] for j in kept]), "_kept": kept}
        notes = (*(note for note in self._notes if note != JOINT), JOINT)
        if self._labels is not None:
            own["data"] = failing_by(self.data, np.isin(-1 - self._labels, kept))
        own |= {"_whole": self._whole or self, "_notes": notes, **changes}
        return cls(**own)

    def _each(self, noun: str) -> dict[Any, "PartsFit"]:
        return {
            self._names[j]: self._view(
                PartsFit,
                (j,),
                _description=f"{part.dist}, {noun} {part.tag}",
                _quoted=tuple(part.quoted()),
            )
            for j, part in enumerate(self._parts)
            if self._kept is None or j in self._kept
        }

    @property
    def _maximum(self) -> Maximum:
        if self._whole:
            return self._whole._maximum
        if self._labels is None:
            return super()._maximum
        experiment = ModesExperiment(self._regression, self.data, self.cutoff, modes=self._labels)
        model = Model(self._regression.parameters, experiment, self._other_starts)
        return Maximum(model, self._point, self.loglik, self._cov_factor)

    def _coded(self, X: Any) -> Floats:
        """Only the covariates of the parts that are kept need be given."""
        parts = [self._parts[j] for j in self._kept or range(len(self._parts))]
        needed = {part.first for part in parts if part.names}
        firsts = accumulate((len(coding.names) for coding in self._codings), initial=0)
        coded = {
            first: coding.replay(X)
            for first, coding in zip(firsts, self._codings, strict=False)
            if coding.names and first in needed
        }
        if not (coded or self.data.X.shape[1]):
            return Coding().replay(X)
        shape = np.broadcast_shapes(*(columns.shape[:-1] for columns in coded.values()))
        whole = np.zeros((*shape, self.data.X.shape[1]))
        for first, columns in coded.items():
            whole[..., first : first + columns.shape[-1]] = columns
        return whole

    def _life(self, X: Any) -> LawLife:
        return self._life_at(self._coded(X))

    def _life_at(self, coded: Floats) -> LawLife:
        regression, design = self._regression, self._regression.design(coded)
        if self._kept is None:
            return LawLife(regression, design, self._maximum, self)
        whole, first = regression.law, regression.first
        ends = list(accumulate((len(law.parameters) for law in whole.parts), initial=0))
        used = [k for j in self._kept for k in range(ends[j], ends[j + 1])]
        is_used = np.repeat(np.isin(np.arange(len(first) - 1), used), np.diff(first))
        laws = tuple(whole.parts[j] for j in self._kept)
        law = laws[0] if len(laws) == 1 else replace(whole, parts=laws)
        starts = np.array([0, *first[used[1:]], first[-1]], np.int64)
        selection = Selection(law, regression.predictors, regression.parameters, starts)
        return LawLife(selection, design * is_used, self._maximum, self._whole)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModesFit(PartsFit):
    """The result of `fit_modes`: the life of a unit that fails by whichever mode comes first.

    Its ``params`` have names such as "shape[wear]". `quantile` describes the arguments that all its
    predictions share.
    """

    __module__ = "relcore.life"

    @property
    def modes(self) -> dict[Any, PartsFit]:
        """For each label, the life that a unit would have if that were its only mode."""
        return self._each("mode")

    def without(self, label: Any, *others: Any) -> "ModesFit":
        """The life that would remain if some modes were designed out.

        Parameters
        ----------
        label, *others
            Keys of `modes`.

        Returns
        -------
        ModesFit

        Examples
        --------
        >>> from relcore import life
        >>> fit = life.fit_modes([3, 9, 40, 55, 71, 80], modes=list("aababb"))
        >>> round(fit.quantile(0.1).estimate), round(fit.without("a").quantile(0.1).estimate)
        (6, 47)
        """
        labels = label, *others
        if any(np.ndim(each) for each in labels):
            raise InputError("label must be one mode; pass several as separate arguments")
        gone = [int(match_labels("label", each, self._names)) for each in labels]
        kept = tuple(j for j in self._kept or range(len(self._parts)) if j not in gone)
        if not kept:
            raise InputError("label leaves no mode, and so a unit that never fails")
        tags = ", ".join(part.tag for j, part in enumerate(self._parts) if j not in kept)
        quoted = compose("competing", tuple(self._parts[j] for j in kept)).quoted
        description = f"competing modes without {tags}"
        return self._view(ModesFit, kept, _description=description, _quoted=quoted)


def join_dists(parts: list[Part] | tuple[Part, ...]) -> str:
    """The one distribution of all the parts, or each part's."""
    names = [part.dist for part in parts]
    return names[0] if len(set(names)) == 1 else ", ".join(names)
