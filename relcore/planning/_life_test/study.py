"""The statistics of a simulated life test."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import Status
from relcore._base.summary import Summary, make_summary, rounded
from relcore._base.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class LifeTestStudy:
    """The result of `life_test`.

    Each statistic is an array with an entry for each of ``names``, taken over the samples that have
    an estimate. ``study["sigma"]`` gives one quantity's statistics as a mapping.

    Attributes
    ----------
    names : tuple of str
        The fitted coefficients; "sigma" and "shape" unless the distribution fixes them;
        "sigma_group" in a mixed analysis; and "log quantile" (or "quantile") if one was asked for.
    truth : array
        The planning values.
    mean, bias, sd, rmse : array
        Of the estimates.
    mean_se : array
        The mean of the standard errors that the fits report, to set beside ``sd``.
    coverage : array
        The share of intervals by ``method`` that hold the truth. Wald limits of the scales are made
        in logs, and a ``sigma_group`` on the boundary has none, so it covers only a true zero.
    wald_coverage : array
        The same for Wald limits, whatever the ``method``.
    too_low, too_high, no_limit : array
        The shares of intervals that lie wholly below the truth, that lie wholly above it, and that
        could not be found. ``1 - too_high`` is the coverage of a lower limit alone.
    power : array
        The share of tests that reject at 1 - ``level``: by ``method`` that a coefficient is zero or
        that sigma is 1, and by likelihood ratio that ``sigma_group`` is zero. NaN elsewhere.
    no_estimate, on_boundary : float
        The share of all samples without an estimate, and of the rest with ``sigma_group`` zero.
    mean_failures, mean_duration : float
        Over all samples: the number of failures, and the time at which the last unit ends.
    mc_error : dict
        The Monte Carlo standard errors of "bias", "sd", "coverage", "power" and "no_estimate".
    estimates, se : array of shape (n_sim, len(names))
    status : int array
        Values of `relcore.Status`.
    """

    __module__ = "relcore.planning"

    dist: str
    analysis: str
    level: float
    names: tuple[str, ...]
    truth: Floats
    mean: Floats
    sd: Floats
    rmse: Floats
    mean_se: Floats
    coverage: Floats
    power: Floats
    no_estimate: float
    on_boundary: float
    mean_failures: float
    mean_duration: float
    mc_error: dict[str, Any]
    estimates: Floats
    se: Floats
    status: Integers
    method: str = field(default="wald", kw_only=True)
    wald_coverage: Floats | None = field(default=None, kw_only=True)
    too_low: Floats | None = field(default=None, kw_only=True)
    too_high: Floats | None = field(default=None, kw_only=True)
    no_limit: Floats | None = field(default=None, kw_only=True)

    @property
    def bias(self) -> Floats:
        return self.mean - self.truth

    @property
    def n_sim(self) -> int:
        return len(self.status)

    def __getitem__(self, name: str) -> dict[str, float]:
        place = self.names.index(checks.as_choice("name", name, self.names))
        return {heading: float(column[place]) for heading, column in self._columns().items()}

    def __repr__(self) -> str:
        return (
            f"LifeTestStudy({self.dist!r}, {self.analysis!r}, {self.n_sim} samples, "
            f"{self.no_estimate:.2%} without an estimate)"
        )

    def summary(self) -> Summary:
        facts = {"samples": self.n_sim, "without an estimate": self.no_estimate}
        if self.analysis == "mixed":
            facts["on the boundary"] = self.on_boundary
        table = {
            heading: [None if math.isnan(x) else rounded(x, ".4g") for x in column]
            for heading, column in self._columns().items()
        }
        codes, counts = np.unique(self.status[self.status != 0], return_counts=True)
        notes = [f"{Status(code).name}: {n}" for code, n in zip(codes, counts, strict=True)]
        if self.method != "wald":
            notes.append(f"Coverage and power are for method={self.method!r}.")
        if self.no_limit is not None and self.no_limit.any():
            notes.append(f"Up to {self.no_limit.max():.2%} of samples have no limits, and miss.")
        return make_summary(
            f"Planned life test: {self.dist}, {self.analysis} analysis",
            {**facts, "failures": self.mean_failures, "duration": self.mean_duration},
            {"": self.names, **table},
            notes=notes,
        )

    def _columns(self) -> dict[str, Floats]:
        headings = "truth", "mean", "bias", "sd", "rmse", "mean_se", "coverage", "power"
        beside = () if self.method == "wald" else ("wald_coverage",)
        return {heading: getattr(self, heading) for heading in (*headings, *beside)}
