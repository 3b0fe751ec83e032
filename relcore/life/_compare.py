"""Distributions ranked by AIC."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.distributions import DISTRIBUTIONS, as_distribution
from relcore.life._parametric.fit import fit
from relcore.life._parametric.result import LifeFit


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. Index it by rank or by a distribution's name.

    Attributes
    ----------
    fits : tuple of LifeFit
        Best first.
    refused : dict
        For each distribution that could not be fitted, the reason.
    """

    __module__ = "relcore.life"

    fits: tuple[LifeFit, ...]
    refused: dict[str, str]

    @property
    def best(self) -> LifeFit:
        return self.fits[0]

    @property
    def dists(self) -> tuple[str, ...]:
        return tuple(each.dist for each in self)

    @property
    def aic(self) -> Floats:
        return np.array([each.aic for each in self])

    @property
    def weights(self) -> Floats:
        """Akaike weights, which sum to 1."""
        odds = np.exp((self.best.aic - self.aic) / 2)
        return np.asarray(odds / odds.sum())

    def __iter__(self) -> Iterator[LifeFit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> LifeFit:
        return (
            dict(zip(self.dists, self, strict=True))[key]
            if isinstance(key, str)
            else self.fits[key]
        )

    def __repr__(self) -> str:
        return f"Comparison({', '.join(self.dists)})"

    def summary(self) -> Summary:
        table: dict[str, Any] = {"": self.dists, "loglik": [each.loglik for each in self]}
        table |= {"AIC": self.aic, "BIC": [each.bic for each in self]}
        return make_summary(
            "Life distributions by AIC",
            {"units": self.best.n_units, "failures": self.best.n_failures},
            {**table, "weight": self.weights.round(4)},
            notes=[f"{name}: {reason}" for name, reason in self.refused.items()],
        )


@reads_tables
def compare(
    time: Column,
    failed: Column = None,
    *,
    dists: Iterable[str] | None = None,
    X: Any = None,
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    formula: str | None = None,
    data: Table | None = None,
) -> Comparison:
    """Fit several distributions, all nine by default, and rank them by AIC.

    The other arguments are those of `fit`. Every log-likelihood is on the scale of time, so
    distributions of T and of log T compare fairly. Times that only the distributions of T allow,
    such as negative ones, are an error unless ``dists`` lists only those.

    >>> compare([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0], dists=["lognormal", "sev"])
    Comparison(lognormal, sev)
    """
    names = DISTRIBUTIONS if dists is None else [dists] if isinstance(dists, str) else dists
    if not np.iterable(names):
        raise InputError(f"dists must be a distribution's name or a list of names, not {dists!r}")
    options = {"upper": upper, "counts": counts, "entry": entry, "formula": formula, "data": data}
    fits, refused = [], {}
    for name in dict.fromkeys(as_distribution(name).name for name in names):
        try:
            fits.append(fit(time, failed, X=X, dist=name, **options))
        except NoEstimateError as error:
            refused[name] = str(error)
    if not fits:
        raise (
            NoEstimateError(next(iter(refused.values())))
            if refused
            else InputError("dists is empty")
        )
    return Comparison(tuple(sorted(fits, key=lambda each: each.aic)), refused)
