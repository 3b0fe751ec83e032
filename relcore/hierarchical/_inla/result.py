"""What `fit_inla` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import match_labels
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Seed, Table
from relcore.hierarchical._inla.draws import INLADraws, sample
from relcore.hierarchical._inla.marginal import Marginal, Mixture
from relcore.hierarchical._inla.predict import predict, read_rows
from relcore.hierarchical._inla.priors import as_precision, is_sigma
from relcore.hierarchical._inla.problem import Posterior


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
        return self._mixture.interval(level)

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
        Those not fixed, of "sigma" (Gaussian), "size" (negative binomial), "shape" (Weibull), and
        each "sigma[effect]" and "rho[effect]".
    linear_predictor, linear_predictor_sd : array
        Each row's posterior mean, with its offset, and standard deviation. Rows without a response
        have them too.
    log_marginal_likelihood : float
        A flat prior counts as a density of 1, so compare only models that share their flat priors.
    mean_deviance, n_effective : float
        The posterior mean of -2 log likelihood, and its excess over the value at the mean.
    log_cpo, pit : array
        Given all other rows, the log density of each y, and the probability of at most y. For a
        censored row the first is the log probability of what was seen. They are -inf and NaN for a
        row that alone determines a coefficient. A row without a response has NaN. With
        ``criteria=False`` all four of these are NaN.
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
    _posterior: Posterior | None = field(default=None, kw_only=True)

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
        rows = slice(None) if self._posterior is None else self._posterior.problem.rows
        return -float(self.log_cpo[rows].mean())

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        """The coefficients' means, with equal-tailed credible limits."""
        return self._mixture.interval(level)

    def marginal(self, name: str | int) -> Marginal:
        """The posterior of a hyperparameter, or of a coefficient by its name or position.

        Any "sigma" is also offered as a "precision", such as "precision[plate]".
        """
        sigmas = {as_precision(key): key for key in self.hyperparameters if is_sigma(key)}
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

    @reads_tables
    def predict(
        self,
        X: Any = None,
        *,
        index: Any = None,
        weights: Any = None,
        offset: Column = None,
        trials: Column = None,
        data: Table | None = None,
        kind: str = "linear",
        level: float = 0.95,
    ) -> Interval:
        """Estimates and equal-tailed credible limits at new rows, or else at the fit's own.

        Parameters
        ----------
        X, data : table or array-like, optional
            The covariates. A table also supplies each index, weights and offset that the fit was
            given by column name.
        index, weights : mapping, optional
            By the effect's name; a lone effect needs no mapping. An index of None leaves that
            effect out. A new label of an "iid" effect is a new group, and a place beyond the
            levels of a random walk or "ar1" is a forecast.
        offset : array-like or column name, optional
            Needed if the fit had one.
        trials : array-like or column name, optional
            For a binomial "response". By default the table's, or else 1.
        kind : str
            - "linear": eta, with its posterior mean.
            - "mean": the mean of y, or a binomial's probability, with its posterior median.
            - "response": a new y, with its median.
        level : float

        Returns
        -------
        Interval
            With an entry for each row.

        Examples
        --------
        >>> from relcore.hierarchical import Effect, fit_inla
        >>> counts, lots = [2, 4, 3, 9, 12, 8, 5, 4, 6], list("aaabbbccc")
        >>> fit = fit_inla(counts, effects=Effect(lots), family="poisson")
        >>> fit.predict(index=["a", "b", "new"], kind="mean").estimate.round()
        array([4., 9., 5.])
        """
        posterior = self._joint()
        rows = read_rows(posterior.problem, X, index, weights, offset, trials, data)
        return predict(posterior, rows, kind, level)

    @reads_tables
    def sample(
        self,
        size: int,
        X: Any = None,
        *,
        index: Any = None,
        weights: Any = None,
        offset: Column = None,
        data: Table | None = None,
        rng: Seed = None,
    ) -> INLADraws:
        """Independent draws from the joint posterior.

        Parameters
        ----------
        size : int
        X, index, weights, offset, data : optional
            The rows at which to draw eta, as in `predict`. By default they are the fit's own.
        rng : int or Generator, optional

        Returns
        -------
        INLADraws

        Examples
        --------
        >>> from relcore.hierarchical import Effect, fit_inla
        >>> counts, lots = [2, 4, 3, 9, 12, 8, 5, 4, 6], list("aaabbbccc")
        >>> draws = fit_inla(counts, effects=Effect(lots), family="poisson").sample(2000, rng=1)
        >>> bool(np.mean(draws.effects["iid"].argmax(axis=1) == 1) > 0.9)
        True
        """
        posterior = self._joint()
        rows = read_rows(posterior.problem, X, index, weights, offset, None, data)
        return sample(posterior, self.hyperparameters, rows, size, rng)

    def _joint(self) -> Posterior:
        if self._posterior is None:
            raise InputError(
                "this fit was stored by a release that kept only its marginals; fit it again to "
                "predict or sample"
            )
        return self._posterior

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
