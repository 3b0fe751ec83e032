"""Distributions ranked by AIC."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary, rounded
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.life._general.options import from_label
from relcore.life._general.result import GeneralFit
from relcore.life._mixture import fit_mixture
from relcore.life._modes.fit import fit_modes
from relcore.life._parametric.fit import fit
from relcore.life._parametric.result import LifeFit

AnyFit = LifeFit | GeneralFit
OF_TWO: dict[str, Any] = {"mixture": fit_mixture, "modes": partial(fit_modes, n_modes=2)}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. Index it by rank or by a distribution's name.

    Attributes
    ----------
    fits : tuple of LifeFit or GeneralFit
        Best first.
    refused : dict
        For each distribution that could not be fitted, the reason.
    """

    __module__ = "relcore.life"

    fits: tuple[AnyFit, ...]
    refused: dict[str, str]

    @property
    def best(self) -> AnyFit:
        return self.fits[0]

    @property
    def dists(self) -> tuple[str, ...]:
        return tuple(map(_label, self))

    @property
    def aic(self) -> Floats:
        return np.array([each.aic for each in self])

    @property
    def weights(self) -> Floats:
        """Akaike weights, which sum to 1."""
        odds = np.exp((self.best.aic - self.aic) / 2)
        return np.asarray(odds / odds.sum())

    def __iter__(self) -> Iterator[AnyFit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> AnyFit:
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
            {**table, "weight": [rounded(x, ".4f") for x in self.weights]},
            notes=[f"{name}: {reason}" for name, reason in self.refused.items()],
        )


def _label(each: Any) -> str:
    if hasattr(each, "_parts"):
        return f"{each.dist}+{'mixture' if each._regression.law.kernel == 'mixture' else 'modes'}"
    return str(options.label if (options := getattr(each, "_options", None)) else each.dist)


def _fit(name: Any, time: Column, failed: Column, options: dict[str, Any]) -> Any:
    dist, _, ending = str(name).partition("+")
    if ending not in OF_TWO:
        return fit(time, failed, **from_label(name), **options)
    if (options := dict(options)).pop("X_sigma") is not None:
        raise InputError(f"X_sigma cannot go with {name!r}")
    return OF_TWO[ending](time, failed, dist=dist, **options)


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
    X_sigma: Any = None,
    cutoff: Column = None,
) -> Comparison:
    """Fit several distributions, by default the nine location-scale ones, and rank them by AIC.

    ``dists`` takes any ``dist`` of `fit`. A name may end in "+threshold", "+limited" or both, as in
    "weibull+threshold"; or in "+mixture" or "+modes", for two components or two modes without
    labels. With ``X_sigma``, the default leaves out the exponential.

    The other arguments are those of `fit`. Every log-likelihood is on the scale of time, so
    distributions of T and of log T compare fairly. Times that only the distributions of T allow,
    such as negative ones, are an error unless ``dists`` lists only those.

    >>> compare([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0], dists=["lognormal", "sev"])
    Comparison(lognormal, sev)
    """
    names = DISTRIBUTIONS if dists is None else [dists] if isinstance(dists, str) else dists
    if not np.iterable(names):
        raise InputError(f"dists must be a distribution's name or a list of names, not {dists!r}")
    options: dict[str, Any] = {"upper": upper, "counts": counts, "entry": entry, "data": data}
    options |= {"X": X, "formula": formula, "X_sigma": X_sigma, "cutoff": cutoff}
    if dists is None and X_sigma is not None:
        names = [name for name, each in DISTRIBUTIONS.items() if not each.fixed_sigma]
    fits, refused = [], {}
    for name, given in {str(name): name for name in names}.items():
        try:
            fits.append(_fit(given, time, failed, options))
        except NoEstimateError as error:
            refused[name] = str(error)
    if not fits:
        raise (
            NoEstimateError(next(iter(refused.values())))
            if refused
            else InputError("dists is empty")
        )
    return Comparison(tuple(sorted(fits, key=lambda each: each.aic)), refused)
