"""What `fit_inla` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import match_labels
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats
from relcore.hierarchical._inla.marginal import Marginal, Mixture
from relcore.hierarchical._inla.priors import as_precision


def _limits(mixture: Mixture, level: float) -> Interval:
    tail = (1 - checks.as_probability("level", level)) / 2
    return Interval(mixture.moments()[0], mixture.quantile(tail), mixture.quantile(1 - tail))


@dataclass(frozen=True, eq=False)
class FittedEffect:
    """The posterior of an `Effect`.

    Attributes
    ----------
    name, model : str
    levels : tuple
        The labels, or a random walk's knots.
    mean, sd : array
        At each level.
    """

    __module__ = "relcore.hierarchical"

    name: str
    model: str
    levels: tuple[Any, ...]
    mean: Floats
    sd: Floats
    _mixture: Mixture

    def __repr__(self) -> str:
        return f"FittedEffect({self.name!r}, {self.model!r}, {len(self.levels)} levels)"

    def interval(self, *, level: float = 0.95) -> Interval:
        """The means, with equal-tailed credible limits."""
        return _limits(self._mixture, level)

    def marginal(self, label: Any) -> Marginal:
        """The posterior at one of ``levels``."""
        if np.ndim(label):
            raise InputError(f"label must be a level, such as {self.levels[0]!r}, not {label!r}")
        j = int(
            match_labels(
                "label", label, self.levels, f"must be a level, such as {self.levels[0]!r}"
            )
        )
        return self._mixture[j : j + 1].marginal(f"{self.name}[{label}]")


@dataclass(frozen=True, eq=False)
class INLAFit:
    """The posterior of a latent Gaussian model.

    Attributes
    ----------
    family : str
    names, coef, se, cov
        The coefficients, intercept first: posterior means, standard deviations and covariance.
    effects : dict of FittedEffect
    hyperparameters : dict of Marginal
        Those not fixed, of "sigma" (Gaussian), "shape" (Weibull) and each "sigma[effect]".
    linear_predictor, linear_predictor_sd : array
        Each row's posterior mean, with its offset, and standard deviation.
    log_marginal_likelihood : float
        A flat prior counts as a density of 1, so compare only models that share their flat priors.
    mean_deviance, n_effective : float
        The posterior mean of -2 log likelihood, and its excess over the value at the mean.
    log_cpo, pit : array
        Given all other rows, the log density of each y, and the probability of at most y. For a
        censored row the first is the log probability of what was seen. They are -inf and NaN for a
        row that alone determines a coefficient. With ``criteria=False`` all four of these are NaN.
    integration : str
        "grid", "ccd", or "none" if no hyperparameter is free.
    n_points : int
        The values of the hyperparameters that were summed over.
    converged : bool
        False after a warning, which ``notes`` repeats.
    """

    __module__ = "relcore.hierarchical"

    family: str
    names: tuple[str, ...]
    coef: Floats
    se: Floats
    cov: Floats
    effects: dict[str, FittedEffect]
    hyperparameters: dict[str, Marginal]
    linear_predictor: Floats
    linear_predictor_sd: Floats
    log_marginal_likelihood: float
    mean_deviance: float
    n_effective: float
    log_cpo: Floats
    pit: Floats
    integration: str
    n_points: int
    converged: bool
    notes: tuple[str, ...]
    _mixture: Mixture

    def __repr__(self) -> str:
        return (
            f"INLAFit({self.family!r}, {len(self.pit)} rows, {len(self.coef)} coefficients, "
            f"{len(self.effects)} effects, dic={self.dic:.6g})"
        )

    @property
    def dic(self) -> float:
        """The deviance information criterion. Smaller is better."""
        return self.mean_deviance + self.n_effective

    @property
    def cpo(self) -> Floats:
        """The conditional predictive ordinates."""
        return np.exp(self.log_cpo)

    @property
    def log_score(self) -> float:
        """The mean of -log(cpo). Smaller is better."""
        return -float(self.log_cpo.mean())

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        """The coefficients' means, with equal-tailed credible limits."""
        return _limits(self._mixture, level)

    def marginal(self, name: str | int) -> Marginal:
        """The posterior of a hyperparameter, or of a coefficient by its name or position.

        Any "sigma" is also offered as a "precision", such as "precision[plate]".
        """
        sigmas = {as_precision(key): key for key in self.hyperparameters if key != "shape"}
        known = [*self.names, *self.hyperparameters, *sigmas]
        if not isinstance(name, str):
            j = checks.as_integer("name", name, 0, len(self.names) - 1)
            return self._mixture[j : j + 1].marginal(self.names[j])
        if known.count(checks.as_choice("name", name, known)) > 1:
            raise InputError(f"name {name!r} is ambiguous; use a position, or .hyperparameters")
        if name in self.hyperparameters:
            return self.hyperparameters[name]
        if name in sigmas:
            return self.hyperparameters[sigmas[name]].map(lambda sigma: sigma**-2, name)
        return self.marginal(self.names.index(name))

    def summary(self, *, level: float = 0.95) -> Summary:
        """Posterior means, standard deviations and credible limits."""
        _, low, high = self.coef_interval(level=level)
        rows: list[Any] = list(zip(self.names, self.coef, self.se, low, high, strict=True))
        for name, marginal in self.hyperparameters.items():
            rows.append((name, *marginal._moments(), *list(marginal.interval(level=level))[1:]))
        tail = 50 * (1 - level)
        headings = ("", "mean", "sd", f"{tail:g}%", f"{100 - tail:g}%")
        facts = {
            "rows": len(self.pit),
            "DIC": self.dic,
            "effective parameters": self.n_effective,
            "log score": self.log_score,
            "log marginal likelihood": self.log_marginal_likelihood,
        }
        return make_summary(
            f"Latent Gaussian model by INLA, {self.family} likelihood",
            {name: value for name, value in facts.items() if not math.isnan(value)},
            dict(zip(headings, zip(*rows, strict=True), strict=True)),
            notes=self.notes,
        )
