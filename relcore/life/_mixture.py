"""Mixtures of life distributions by maximum likelihood."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import warn
from relcore._base.interval import Interval
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import as_life_data
from relcore._likelihood.limits import Request, limits
from relcore._likelihood.maximum import Ridge
from relcore._likelihood.model import Parameter
from relcore._likelihood.quantity import with_gradient
from relcore.life._general.families import Quoted
from relcore.life._modes.climb import (
    Sample,
    collapsed,
    fit_pilot,
    highest,
    in_units,
    no_estimate,
    other_peaks,
)
from relcore.life._modes.parts import Part, compose, lowest_time, read_cutoff, read_dists
from relcore.life._modes.result import PartsFit, join_dists
from relcore.life._modes.unlabelled import MAX_UNLABELLED, Search

WEIGHT = Parameter("weight", "logit")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixtureFit(PartsFit):
    """The result of `fit_mixture`: the life of a unit drawn from the whole population.

    Its ``params`` have names such as "weight[1]" and "shape[1]". ``on_boundary`` says whether a
    shape is at ``max_shape``. `quantile` describes the arguments that all its predictions share.
    """

    __module__ = "relcore.life"

    @property
    def components(self) -> dict[int, PartsFit]:
        """The life of each component, by its number from 1."""
        return self._each("component")

    @property
    def weights(self) -> dict[int, float]:
        """The share of the units in each component."""
        logits = (_logit(j, len(self._parts), self._point)[0] for j in range(len(self._parts)))
        return {j: float(WEIGHT.value(x)) for j, x in zip(self._names, logits, strict=True)}

    @property
    def params(self) -> dict[str, float]:
        """The estimates as engineers quote them."""
        return super().params | {f"weight[{j}]": x for j, x in self.weights.items()}

    def _weight(self, quoted: Quoted) -> partial[tuple[float, Floats]] | None:
        """A weight's logit is no linear function of the coordinates, as the other links are."""
        names = [part.key("weight") for part in self._parts]
        if quoted.name not in names:
            return None
        return partial(_logit, names.index(quoted.name), len(names))

    def _row(self, quoted: Quoted) -> Floats:
        """For a weight, its gradient, which is all that a standard error needs."""
        if not (logit := self._weight(quoted)):
            return super()._row(quoted)
        value, gradient = logit(self._point)
        return WEIGHT.slope(value) * gradient

    def _interval(self, quoted: Quoted, request: Request) -> Interval:
        if not (logit := self._weight(quoted)):
            return super()._interval(quoted, request)
        maximum = self._maximum
        return limits(maximum, with_gradient(maximum, logit, WEIGHT.value), request)


def _logit(j: int, n_components: int, point: Floats) -> tuple[float, Floats]:
    """Of weight j, with its gradient."""
    first = len(point) - n_components + 1
    logs = np.append(point[first:], 0.0)
    own, logs[j] = logs[j], -np.inf
    others = np.logaddexp.reduce(logs)
    slopes = -np.exp(logs - others)
    slopes[j] = 1.0
    return own - others, np.append(np.zeros(first), slopes[:-1])


@reads_tables
def fit_mixture(
    time: Column,
    failed: Column = None,
    *,
    n_components: int = 2,
    dist: Any = "weibull",
    max_shape: float = 50,
    X: Any = None,
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    cutoff: Column = None,
    formula: str | None = None,
    data: Table | None = None,
) -> MixtureFit:
    """Fit a population of several kinds of unit, so that F(t) is a weighted sum of their F(t).

    A component that shrinks on to one failure makes the likelihood infinite. The estimate is
    therefore the highest maximum with no shape above ``max_shape``, and warns if one is at it.

    Parameters
    ----------
    time, failed, upper, counts, entry, data
        As for `fit`.
    n_components : int
        From 2 to 6. They are numbered from 1, those of one distribution in order of rising scale.
    dist : str or list
        One distribution of `fit` for all the components, or one for each.
    max_shape : float
        The largest 1 / sigma, which for a Weibull is its shape. For a distribution of T, such as
        the normal, it is the largest ratio of the single distribution's sigma to a component's.
    X, formula
        Covariates, as for `fit`. Each component has its own coefficients, and a constant weight.
    cutoff : float, array-like or column name, optional
        Right truncation: a unit is in the data only because it failed by this time.

    Returns
    -------
    MixtureFit
        The life of the population. Each of its ``components`` is a life too.

    Raises
    ------
    NoEstimateError
        If the data show fewer components, or one of them has no failures to place it by.

    Examples
    --------
    >>> fit = fit_mixture([2, 5, 9, 14, 150, 170, 180, 195, 210, 230, 250, 260])
    >>> round(fit.weights[1], 2), round(fit.components[2].params["shape"], 1)
    (0.33, 6.4)
    """
    n_components = checks.as_integer("n_components", n_components, 2, MAX_UNLABELLED)
    max_shape, lowest = checks.as_positive("max_shape", max_shape), lowest_time(dist)
    rows, coding = as_life_data(
        time,
        failed,
        lowest=lowest,
        X=X,
        upper=upper,
        counts=counts,
        entry=entry,
        formula=formula,
        data=data,
    )
    names = tuple(range(1, n_components + 1))
    pairs = zip(names, read_dists(dist, names), strict=True)
    parts = in_units(tuple(Part(str(name), each, coding.names) for name, each in pairs), rows)
    fit = fit_parts(parts, Sample(rows, read_cutoff(cutoff, rows, lowest, data)), coding, max_shape)
    if fit._notes:
        warn(" ".join(fit._notes), UserWarning)
    return fit


def fit_parts(
    parts: tuple[Part, ...], sample: Sample, coding: Coding, max_shape: float
) -> MixtureFit:
    rows, n_components, lowest = sample.rows, len(parts), parts[0].family.law.lowest
    pilots = [fit_pilot(part, rows, refuses=True) for part in parts]
    unit = pilots[0].sigma if lowest else 1.0
    composite = compose("mixture", parts, unit, unit / max_shape)
    search = Search(composite, pilots, sample)
    ends, is_needed = search.run()
    if not is_needed:
        raise no_estimate(
            f"the likelihood of {n_components} components is no higher than that of "
            f"{n_components - 1}, so the data show no further one. Fit fewer, or if the lives "
            f"spread by less than 1 / {max_shape:g}, raise max_shape."
        )
    best = highest(ends, _explain)
    notes = tuple(
        f"Component {part.tag} is at max_shape={max_shape:g}, so that bound shapes the estimate. "
        "It may be a chance cluster of a few failures: see its weight, and try fewer components."
        for part in collapsed(composite, best)
    )
    weights = tuple(Quoted(part.key("weight"), "identity", {}) for part in parts)
    return MixtureFit(
        dist=join_dists(parts),
        loglik=best.loglik,
        data=rows,
        cutoff=sample.cutoff,
        _description=f"mixture of {n_components}, {join_dists(parts)}",
        _regression=search.regression,
        _point=best.point,
        _cov_factor=best.cov_factor,
        _quoted=weights + composite.quoted,
        _codings=(coding,),
        _other_starts=other_peaks(ends),
        _notes=notes,
        _parts=parts,
        _names=tuple(range(1, n_components + 1)),
        _settings={"max_shape": max_shape},
    )


def _explain(ridge: Ridge) -> str:
    return (
        f"{ridge.describe()}. Fit fewer components. If some of the units may never fail, use "
        "life.fit with limited=True."
    )
