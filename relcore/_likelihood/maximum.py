"""The maximum of a model's likelihood, or the reason why it has none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relcore._base.errors import NoEstimateError, Status
from relcore._base.types import Flags, Floats
from relcore._likelihood.model import Model
from relcore._native import likelihood as native


@dataclass(frozen=True, eq=False)
class Maximum:
    """A model at its estimate. A result keeps the three numeric fields, and rebuilds the model.

    Attributes
    ----------
    point : array
        The parameters' coordinates.
    cov_factor : array
        F, with F Fᵀ the inverse of the observed information in the coordinates. Its rows are zero
        for parameters that are fixed or on a bound.
    """

    model: Model
    point: Floats
    loglik: float
    cov_factor: Floats

    @property
    def params(self) -> dict[str, float]:
        pairs = zip(self.model.parameters, self.point, strict=True)
        return {p.name: p.low if p.is_fixed else float(p.value(x)) for p, x in pairs}

    @property
    def on_bound(self) -> Flags:
        """Which of the free parameters are on a bound."""
        lower, upper, _ = self.model.space
        return np.asarray(((self.point == lower) | (self.point == upper)) & (lower < upper))


@dataclass(frozen=True, eq=False)
class Ridge:
    """The highest point that a search reached, when it is no maximum."""

    model: Model
    point: Floats
    loglik: float
    start: Floats
    has_stalled: bool
    """Whether the search could not go on, although the likelihood was still rising."""

    @property
    def drift(self) -> dict[str, int]:
        """The parameters that moved most from the start, with 1 if they grew and -1 if not."""
        moves = (self.point - self.start) / self.model.space[2]
        far = np.flatnonzero(np.abs(moves) > max(2.0, 0.2 * np.abs(moves).max(initial=0)))
        return {self.model.names[j]: int(np.sign(moves[j])) for j in far}

    def describe(self) -> str:
        if not np.isfinite(self.loglik):
            return "the likelihood is zero at every point that was tried"
        if self.drift:
            moves = (f"{k} {'grows' if sign > 0 else 'falls'}" for k, sign in self.drift.items())
            return f"the likelihood levels off or keeps rising as {' and '.join(moves)}"
        if self.has_stalled:
            return "the likelihood is too sharp or too rough for its maximum to be located"
        return "the likelihood is flat along a ridge, so the data cannot tell its parameters apart"


def search(model: Model, starts: ArrayLike, *, is_local: bool = False) -> Maximum | Ridge:
    """Climb from one point or from each row of ``starts``, in coordinates.

    With ``is_local``, for a likelihood known to be unbounded, the estimate is the highest maximum
    inside the bounds, whatever lies beyond it.
    """
    rows = np.array(starts, float, order="C", ndmin=2)
    with np.errstate(all="ignore"):
        status, point, loglik, factor = native.maximise(
            model.likelihood(), model.space, rows, is_local
        )
    if status == Status.OK:
        return Maximum(model, point, loglik, factor)
    start = np.clip(rows[0], *model.space[:2])
    return Ridge(model, point, loglik, start, status == Status.NOT_CONVERGED)


def maximise(
    model: Model,
    starts: ArrayLike,
    *,
    is_local: bool = False,
    explain: Callable[[Ridge], str] = Ridge.describe,
) -> Maximum:
    """As `search`, but a ridge raises an error, with the reason and advice from ``explain``."""
    found = search(model, starts, is_local=is_local)
    if isinstance(found, Ridge):
        raise NoEstimateError(f"no maximum likelihood estimate: {explain(found)}")
    return found
