"""Factors, and the limits that they give for a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.summary import Summary, make_summary
from relcore._base.types import Numbers
from relcore.predict._claim import Request
from relcore.predict._sample import EXACT_SCHEMES

SCHEME_NAMES = {
    "complete": "no censoring",
    "type2": "Type II censoring",
    "progressive": "progressive Type II censoring",
    "type1": "Type I censoring",
    "multiple": "multiple censoring",
}


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What `Factors` and `Limits` share."""

    low: Numbers
    high: Numbers
    factor_low_error: Numbers
    factor_high_error: Numbers
    mc_error: Numbers
    converged: bool
    dist: str
    k: int | None
    m: int | None
    occasions: int
    content: float | None
    side: str
    level: float
    method: str
    censoring: str
    exact: bool
    n_sim: int
    n_without_estimate: int

    def __repr__(self) -> str:
        low, high = (
            np.array2string(np.asarray(x), separator=", ", formatter={"all": "{:.6g}".format})
            for x in (self.low, self.high)
        )
        return f"{type(self).__name__}(low={low}, high={high}, level={self.level:g})"

    def _summary(self, noun: str, columns: dict[str, tuple[Numbers, Numbers]]) -> Summary:
        claim = f"{self.k} of {self.m}"
        if self.content is not None:
            claim = f"{100 * self.content:g}% of the population"
        if self.occasions > 1:
            claim += f" on each of {self.occasions} occasions"
        ends = [end for end, other in enumerate(("upper", "lower")) if self.side != other]
        places = [f" at row {i}" for i in range(np.size(self.low))] if np.ndim(self.low) else [""]
        table: dict[str, Any] = {"": [("low", "high")[end] + at for at in places for end in ends]}
        if self.method == "simulate":
            columns["factor's se"] = (self.factor_low_error, self.factor_high_error)
        for name, pair in columns.items():
            table[name] = np.stack([pair[end] for end in ends], axis=-1).ravel()
        facts = {"dist": self.dist, "side": self.side, "level": self.level}
        return make_summary(f"{noun} for at least {claim}", facts, table, notes=self._notes())

    def _notes(self) -> list[str]:
        quality = "exact" if self.exact else "approximate"
        notes = [f"Assumes {SCHEME_NAMES[self.censoring]}, for which the coverage is {quality}."]
        if self.method == "simulate":
            error = np.max(self.mc_error)
            notes.append(f"{self.n_sim} simulations give it a standard error of {error:.2g}.")
        else:
            notes.append("Conditional on the residuals, by quadrature.")
        if self.n_without_estimate:
            notes.append(
                f"{self.n_without_estimate} of the samples had no estimate and were left out."
            )
        return notes + ["The limits did not settle, so may be inaccurate."] * (not self.converged)


@dataclass(frozen=True, eq=False, repr=False)
class Factors(Prediction):
    """The multiples ``low`` and ``high`` of sigma to add to mu, both at their maximum likelihood
    estimates. An absent limit's factor is infinite. The other fields are those of `Limits`."""

    __module__ = "relcore.predict"

    def summary(self) -> Summary:
        return self._summary("Factors", {"factor": (self.low, self.high)})


@dataclass(frozen=True, eq=False, repr=False)
class Limits(Prediction):
    """The result of `k_of_m` and `tolerance`. With several rows of ``X``, the limits, factors and
    errors are arrays.

    Attributes
    ----------
    low, high : float
        In the units of the data. An absent limit is the end of the distribution's range.
    factor_low, factor_high : float
        A limit, or its log, is mu + factor·sigma at the maximum likelihood estimates.
    mc_error : float
        The Monte Carlo standard error of the coverage; 0 for the conditional method.
    factor_low_error, factor_high_error : float
        The Monte Carlo standard errors of the factors.
    censoring : str
        The scheme that was assumed.
    exact : bool
        Whether under that scheme the coverage is ``level``, but for Monte Carlo error.
    n_sim, n_without_estimate : int
        The samples simulated, and those of them that had no estimate and were left out.
    converged : bool
        False, with a `ConvergenceWarning`, if too few pivots or nodes decided the limits.
    dist, k, m, occasions, content, side, level, method
        What was asked. Either ``content``, or ``k`` and ``m``, are None.
    """

    __module__ = "relcore.predict"

    factor_low: Numbers
    factor_high: Numbers

    def summary(self) -> Summary:
        factors = (self.factor_low, self.factor_high)
        return self._summary("Limits", {"limit": (self.low, self.high), "factor": factors})


def make_factors(request: Request, *numbers: Numbers, **how: Any) -> Factors:
    """``numbers`` are the two factors, their errors, and the error of the coverage."""
    k, m, occasions, content = request.claim
    how |= {"k": k or None, "m": m or None, "occasions": int(occasions), "content": content or None}
    how |= {
        "side": request.side,
        "level": request.level,
        "exact": how["censoring"] in EXACT_SCHEMES,
    }
    return Factors(*numbers, **how)
