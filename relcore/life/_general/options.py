"""Which model `life.fit` was asked for, checked once and apart from the data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import NO_COVARIATES, Coding, make_design
from relcore._base.errors import InputError
from relcore._base.frozen import assemble
from relcore._base.types import Floats, Table
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.life._general.families import FAMILIES, as_family
from relcore.life._parametric.fitted import WITH_SHAPE

TAKEN = frozenset(
    ["intercept", "log_sigma", "mu", "sigma", "shape", "Q", "rate", "fraction", "threshold", "gap"]
)
"""A column with one of these names has its slope called ``coef[name]``."""


@dataclass(frozen=True)
class Options:
    """The X of rows to be fitted has the columns of ``coding``, then those of ``sigma_coding``.

    A known threshold is in ``fixed``, like any other known parameter.
    """

    dist: str
    has_threshold: bool = False
    is_limited: bool = False
    fixed: dict[str, float] = field(default_factory=dict)
    coding: Coding = NO_COVARIATES
    sigma_coding: Coding = NO_COVARIATES

    @property
    def names(self) -> list[str]:
        """Of the coefficients of the location."""
        return ["intercept", *(f"coef[{x}]" if x in TAKEN else x for x in self.coding.names)]

    @property
    def sigma_names(self) -> list[str]:
        return ["log_sigma", *(f"log_sigma[{x}]" for x in self.sigma_coding.names)]

    @property
    def estimates_threshold(self) -> bool:
        return self.has_threshold and "threshold" not in self.fixed

    @property
    def estimates_fraction(self) -> bool:
        return self.is_limited and "fraction" not in self.fixed

    @property
    def label(self) -> str:
        """As `compare` takes it."""
        return self.dist + "+threshold" * self.has_threshold + "+limited" * self.is_limited

    @property
    def description(self) -> str:
        if self is PLAIN[self.dist]:
            return self.dist
        extras = ["a threshold"] * self.has_threshold + ["a limited population"] * self.is_limited
        extras += ["covariates for sigma"] * bool(self.sigma_coding.names)
        extras += [f"known {name}" for name in self.fixed]
        return f"{self.dist} with {' and '.join(extras)}" if extras else self.dist

    def with_codings(self, coding: Coding, sigma_coding: Coding = NO_COVARIATES) -> "Options":
        if sigma_coding.names and self.dist in ("exponential", "gompertz"):
            raise InputError(f"X_sigma cannot be used, since the {self.dist} has no sigma to vary")
        fields = {**vars(self), "coding": coding, "sigma_coding": sigma_coding}
        return assemble(Options, **fields)

    def is_concave(self) -> bool:
        """Whether the location-scale solver fits it, given that there is no right truncation."""
        if self.dist not in DISTRIBUTIONS or self.has_threshold or self.is_limited:
            return False
        spread = {"sigma", "shape"} if self.dist in WITH_SHAPE else {"sigma"}
        return not self.sigma_coding.names and len(self.fixed) < 2 and self.fixed.keys() <= spread

    def known_sigma(self) -> float | None:
        """For a model that `is_concave`."""
        if "shape" in self.fixed:
            return 1 / checks.as_positive("shape", self.fixed["shape"])
        return self.fixed.get("sigma")


PLAIN = {name: Options(name) for name in FAMILIES}


def as_options(
    dist: Any,
    *,
    threshold: Any = False,
    limited: Any = False,
    shape: Any = None,
    sigma: Any = None,
    fixed: Any = None,
) -> Options:
    """From the arguments of `life.fit`. Add covariates by `Options.with_codings`."""
    family = as_family(dist)
    if threshold is limited is False and shape is sigma is fixed is None:
        return PLAIN[family.name]
    if not (fixed is None or isinstance(fixed, Mapping)):
        raise InputError(f"fixed must map names of parameters to values, not {fixed!r:.40}")
    known = {name: checks.as_number(f"fixed[{name!r}]", x) for name, x in (fixed or {}).items()}
    is_switch = threshold is None or isinstance(threshold, bool | np.bool_)
    given = {"shape": shape, "sigma": sigma, "threshold": None if is_switch else threshold}
    for name, value in given.items():
        if value is not None and name in known:
            raise InputError(f"{name} is given twice: by itself and in fixed")
        if value is not None:
            known[name] = checks.as_number(name, value)
    if "shape" in known and not any(each.name == "shape" for each in family.quoted):
        raise InputError(f"shape cannot be fixed, since the {family.name} distribution has none")
    has_threshold = "threshold" in known or bool(threshold)
    if has_threshold and family.law.lowest:
        raise InputError(
            f"threshold cannot be used with the {family.name} distribution, whose location is "
            "already a shift"
        )
    is_limited = checks.as_switch("limited", limited) or "fraction" in known
    return Options(family.name, has_threshold, is_limited, known)


def from_label(label: Any) -> dict[str, Any]:
    """The arguments of `life.fit` for a name such as "weibull+threshold"."""
    dist, *extras = label.split("+") if isinstance(label, str) else [label]
    for extra in extras:
        checks.as_choice("what follows a + in dists", extra, ("threshold", "limited"))
    return {"dist": as_family(dist).name, **dict.fromkeys(extras, True)}


def add_columns(
    options: Options, rows: LifeData, coding: Coding, X_sigma: Any, cutoff: Any, data: Table | None
) -> tuple[Options, LifeData, Floats | None]:
    """Read the columns that only general models have."""
    sigma_coding = NO_COVARIATES
    if X_sigma is not None:
        columns, sigma_coding = read_sigma_columns(X_sigma, len(rows.time), data)
        rows = join_columns(rows, columns)
    if cutoff is not None:
        lowest = FAMILIES[options.dist].law.lowest
        cutoff = as_cutoff(checks.column("cutoff", cutoff, data), rows, lowest)
    return options.with_codings(coding, sigma_coding) if rows.X.shape[1] else options, rows, cutoff


def read_sigma_columns(X_sigma: Any, n: int, data: Table | None) -> tuple[Floats, Coding]:
    try:
        return make_design(X_sigma, n, data=data)
    except InputError as error:
        raise InputError(re.sub(r"\bX\b", "X_sigma", str(error))) from None


def join_columns(rows: LifeData, X_sigma: Floats) -> LifeData:
    return assemble(LifeData, **{**vars(rows), "X": np.concatenate([rows.X, X_sigma], axis=1)})


def as_cutoff(value: Any, rows: LifeData, lowest: float) -> Floats:
    """A time for each row; infinite for one that is not truncated."""
    cutoff = checks.as_floats("cutoff", value, copy=True)
    cutoff = np.full(len(rows.time), cutoff) if cutoff.ndim == 0 else cutoff
    checks.check_vector("cutoff", cutoff, len(rows.time))
    lower, upper = rows.bounds()
    is_valid = np.where(upper < np.inf, upper <= cutoff, lower < cutoff) & (cutoff > lowest)
    rule = (
        "must be at least the time of a failure, and above that of a unit last seen running, "
        "since every unit is known to fail by its cutoff (infinity means none)"
    )
    checks.check_all("cutoff", cutoff, is_valid, rule)
    if rows.entry is not None:
        checks.check_all("cutoff", cutoff, cutoff > rows.entry, "must be above entry")
    return cutoff
