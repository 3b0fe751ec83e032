"""An estimate from a survey, with its variance."""

from dataclasses import dataclass, field

import numpy as np

from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Integers, Numbers


@dataclass(frozen=True, eq=False, repr=False)
class SurveyEstimate:
    """The result of `pps_variance`. Its numbers are arrays if ``y`` or the statistic has several.

    Attributes
    ----------
    total : float
        The Horvitz-Thompson total, Σ y / π.
    estimate : float
        The value of ``statistic`` if one was given, and otherwise ``total``.
    variance, se : float
        Of ``estimate``.
    interval : Interval
        ``estimate`` with Student's limits at ``level``, on ``df`` degrees of freedom.
    df : float
        One fewer than the units drawn at random; with strata, Satterthwaite's for each estimate.
    mc_error : float
        The Monte Carlo standard error of ``variance``, given the bootstrap population; 0 if
        nothing was simulated.
    replicates : array
        The estimate from each bootstrap sample.
    copies : array or None
        How often each sampled unit stands in the bootstrap population, if there is one.
    n_units, n_certain : int
        The size of the sample, and how many of its units were taken with certainty.
    names : tuple of str
        A label for each estimate.
    n_strata : int
        1 for a sample without strata.
    """

    __module__ = "relcore.survey"

    total: Numbers
    estimate: Numbers
    variance: Numbers
    se: Numbers
    interval: Interval
    level: float
    df: Numbers
    mc_error: Numbers
    replicates: Floats
    copies: Integers | None
    method: str
    n_units: int
    n_certain: int
    names: tuple[str, ...]
    n_strata: int = field(default=1, kw_only=True)

    @property
    def n_boot(self) -> int:
        return len(self.replicates)

    def __repr__(self) -> str:
        shown = f"{len(self.names)} estimates"
        if np.ndim(self.estimate) == 0:
            shown = f"estimate={self.estimate:.6g}, se={self.se:.6g}"
        return f"SurveyEstimate({shown}, method={self.method!r})"

    def summary(self) -> Summary:
        facts = {"method": self.method, "units": self.n_units, "certain": self.n_certain}
        columns = {"estimate": self.estimate, "se": self.se, "variance": self.variance}
        if self.n_strata > 1:
            facts["strata"] = self.n_strata
        if self.copies is not None:
            facts["bootstrap population"] = sum(self.copies.tolist())
        if self.n_boot:
            facts["replicates"], columns["mc error"] = self.n_boot, self.mc_error
        columns |= {"low": self.interval.low, "high": self.interval.high}
        basis = f" on {self.df:.6g} df" if np.ndim(self.df) == 0 else ""
        columns |= {} if basis else {"df": self.df}
        return make_summary(
            "Estimate from a sample with unequal probabilities",
            facts,
            {"": self.names} | {name: np.atleast_1d(x) for name, x in columns.items()},
            notes=[f"Limits are Student's, at {100 * self.level:g}%{basis}."],
        )
