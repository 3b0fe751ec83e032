"""Latent Gaussian models by integrated nested Laplace approximation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Progress, Table, Workers
from relcore.hierarchical._inla.accuracy import integrate_checked
from relcore.hierarchical._inla.average import average
from relcore.hierarchical._inla.effects import Effect, Term, make_terms
from relcore.hierarchical._inla.families import (
    OWN_PARAMETER,
    Binomial,
    Family,
    Gaussian,
    Weibull,
    read_response,
)
from relcore.hierarchical._inla.integrate import WALSH_COLUMNS
from relcore.hierarchical._inla.laplace import Model
from relcore.hierarchical._inla.priors import (
    Hyperparameters,
    check_priors,
    coef_priors,
    read_hyperparameter,
    stated_keys,
)
from relcore.hierarchical._inla.problem import Problem, order_rows
from relcore.hierarchical._inla.result import INLAFit


@reads_tables
def fit_inla(
    y: Column,
    failed: Column = None,
    *,
    X: Any = None,
    effects: Effect | Sequence[Effect] = (),
    family: str = "gaussian",
    trials: Column = None,
    offset: Column = None,
    upper: Column = None,
    entry: Column = None,
    priors: Mapping[str, Any] | None = None,
    integration: str = "auto",
    marginals: str = "simplified-laplace",
    criteria: bool = True,
    formula: str | None = None,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> INLAFit:
    """The posterior of a model with linear predictor eta = offset + X·coef + the effects.

    Parameters
    ----------
    y : array-like or column name
        The response: a measurement, a count, or a time. A row whose measurement or count is
        missing is predicted but not fitted.
    failed, upper, entry : array-like or column name, optional
        For "weibull": censoring and truncation, as in `life.fit`.
    X : array-like, table or list of column names, optional
        Covariates. An intercept is added.
    effects : Effect or list of Effect
    family : str
        - "gaussian": y has mean eta and standard deviation sigma.
        - "binomial": y counts successes in ``trials``, with log odds eta.
        - "poisson": y has mean exp(eta).
        - "negative-binomial": y has mean m = exp(eta), and variance m + m**2 / size.
        - "weibull": the cumulative hazard is y**shape exp(eta). So coefficients are log hazard
          ratios: those of `life.fit` times minus the shape.
    trials : int, array-like or column name, optional
        By default 1.
    offset : array-like or column name, optional
        A known term of eta, such as the log of an exposure.
    priors : mapping, optional
        Frozen SciPy distributions, or numbers that fix a hyperparameter.

        - "coef": normal, for all or as a list with the intercept first. By default flat.
        - "sigma" or "precision", of Gaussian noise, and "sigma[name]" or "precision[name]", of an
          effect. By default a sigma is exponential, with a mean at which the term's standard
          deviation is that of a Gaussian y, or 1 in the other families.
        - "shape": by default lognormal, with median 1 and a log of standard deviation 1.5.
        - "size": by default lognormal, with median 10 and a log of standard deviation 2.5.
        - "rho[name]", of an "ar1" effect: by default uniform from -1 to 1.
    integration : str
        Over the hyperparameters: "grid", or "ccd" for a central composite design. "auto" takes the
        grid for up to two, and for up to four if the design proves unfit.
    marginals : str
        "simplified-laplace" corrects the "gaussian" ones for location and skewness.
    criteria : bool
        Whether to compute DIC, CPO and PIT, which can take most of the time.
    formula : str, optional
        One-sided, in place of ``X``. It is evaluated as Python.
    data : mapping or data frame, optional
        Where column names are looked up.
    workers, progress
        For the marginals and criteria, which follow a serial search of the hyperparameters.

    Returns
    -------
    INLAFit

    Raises
    ------
    InputError
        If an argument breaks a rule.
    NoEstimateError
        If neither the data nor a prior determines a coefficient or an effect.

    References
    ----------
    Rue, Martino and Chopin (2009); Martino and Rue (2010).

    Examples
    --------
    >>> counts, lots = [2, 4, 3, 9, 12, 8, 5, 4, 6], list("aaabbbccc")
    >>> result = fit_inla(counts, effects=Effect(lots, name="lot"), family="poisson")
    >>> result.effects["lot"].mean.round(1)
    array([-0.4,  0.5, -0.1])
    """
    integration = checks.as_choice("integration", integration, ("auto", "grid", "ccd"))
    marginals = checks.as_choice("marginals", marginals, ("simplified-laplace", "gaussian"))
    criteria = checks.as_switch("criteria", criteria)
    columns, is_seen = read_response(
        family, y, data, failed=failed, trials=trials, upper=upper, entry=entry
    )
    n = len(is_seen)
    X, coding = make_design(X, n, data=data, formula=formula, copy=True)
    checks.check_size("the design", 64 * X.size + 1000 * n + 80 * X.shape[1] ** 2)
    known = np.zeros(n)
    if offset is not None:
        known = checks.as_vector("offset", checks.column("offset", offset, data), n, copy=True)
        checks.check_finite("offset", known)
    terms = make_terms(effects, n, data)
    labels = [OWN_PARAMETER[family]] if family in OWN_PARAMETER else []
    labels += [f"sigma[{term.name}]" for term in terms]
    labels += [f"rho[{term.name}]" for term in terms if term.model == "ar1"]
    priors = check_priors(priors, labels)
    problem = Problem(
        family,
        columns,
        X,
        coding,
        known,
        {key: x for key, x in (("offset", offset), ("trials", trials)) if isinstance(x, str)},
        tuple(terms),
        tuple(labels),
        *coef_priors(priors, 1 + X.shape[1]),
        # Only the other families sample rows, and so need them in a fixed order.
        np.flatnonzero(is_seen)
        if family == "gaussian"
        else order_rows(is_seen, columns, X, known, terms),
    )

    # Far out in theta things overflow, and such points are then dropped by their value.
    with np.errstate(all="ignore"):
        model, rule = integrate_checked(_read_hyperparameters(problem, priors), integration)
        return average(problem, model, rule, marginals != "gaussian", criteria, workers, progress)


def _read_hyperparameters(problem: Problem, priors: Mapping[str, Any]) -> Model:
    model = problem.model()
    family, field, terms = model.family, model.field, model.field.terms
    _check_sigmas(family, terms, priors, field.check_determined(np.sign(family.information)))

    unit, typical = 1.0, []
    if isinstance(family, Gaussian):
        unit = float(np.std(family.y - model.offset)) or 1.0
        typical = [unit]
    elif isinstance(family, Weibull):
        typical = [1 / max(float(np.std(family.log_time[family.information > 0])), 1e-3)]
    elif family.name in OWN_PARAMETER:
        typical = [3.0]
    typical += [*unit / field.spreads, *(0.0 for term in terms if term.model == "ar1")]
    read = partial(read_hyperparameter, priors)
    hyper = Hyperparameters(list(map(read, problem.labels, typical)))
    if len(hyper.free) > len(WALSH_COLUMNS):
        raise InputError(
            f"the model has {len(hyper.free)} hyperparameters, over the limit of "
            f"{len(WALSH_COLUMNS)}; drop an effect, or fix a sigma in priors"
        )
    return replace(model, hyper=hyper)


def _check_sigmas(
    family: Family, terms: list[Term], priors: Mapping[str, Any], absorbs: Callable[[Floats], bool]
) -> None:
    """Refuse a sigma that only its prior could determine, unless that prior is the user's."""

    def refuse(name: str, reason: str) -> None:
        if not stated_keys(priors, name):
            raise NoEstimateError(f"{name} is undetermined: {reason}, or give priors[{name!r}]")

    def arbitrary(size: int) -> Floats:
        return np.sin(np.arange(1.0, size + 1) ** 2)

    if isinstance(family, Gaussian) and absorbs(arbitrary(len(family.y))):
        refuse("sigma", "the coefficients alone can fit every row. Drop a term")
    for term in terms:
        name, rows, values = f"sigma[{term.name}]", term.incidence, arbitrary(len(term.levels))
        if absorbs(rows @ (values - term.constraints.T @ (term.constraints @ values))):
            refuse(name, "terms with flat priors can fit all of its levels. Drop a term")
        if term.model == "iid" and rows.astype(bool).sum(axis=0).max() == 1:
            is_noise = isinstance(family, Gaussian) and not stated_keys(priors, "sigma")
            is_noise &= np.ptp(np.abs(rows.sum(axis=1))) == 0
            if is_noise or (isinstance(family, Binomial) and family.trials.max() == 1):
                refuse(name, "with one row a level, it looks like the rows' own scatter. Drop it")
