"""Simulated life tests."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_coef, as_labels, make_design
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.distributions import DISTRIBUTIONS, as_distribution
from relcore._lifetime.draws import LifeTest
from relcore._lifetime.life import Life, as_life
from relcore.life._general.families import FAMILIES

VALUES_PER_CHUNK = 2**16


@reads_tables
def simulate(
    n: int,
    *,
    coef: Any = None,
    sigma: float | None = None,
    X: Any = None,
    groups: Any = None,
    sigma_group: float = 0.0,
    dist: str = "weibull",
    life: Any = None,
    stop_time: Any = None,
    stop_after: int | None = None,
    censor: Any = None,
    inspections: Any = None,
    size: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> tuple[Floats, Any]:
    """Draw ``(time, failed)`` for ``n`` units from the model of `fit`.

    Parameters
    ----------
    coef, sigma, X, dist
        A location-scale model. Only the exponential needs no ``sigma``.
    life : life, optional
        In place of those, any fit, at the conditions ``X`` if it has covariates, or a frozen
        distribution of ``scipy.stats``. Units that may never fail need an end to the test.
    groups : array-like of n labels, optional
        Units of a group share a normal effect on X·coef, of standard deviation ``sigma_group``.
    stop_time : float or array of n, optional
        Type I censoring: the test ends at this time.
    stop_after : int, optional
        Type II censoring: the test ends at this failure. With ``groups``, each group's test ends at
        its own. With ``stop_time`` as well, it ends at whichever comes first.
    censor : life, optional
        Random censoring: each unit is withdrawn at a time drawn from this, which may be a fit or a
        frozen distribution of ``scipy.stats``.
    inspections : array-like, optional
        Rising times at which the units are looked at. The test ends at the last, and a unit that
        ``stop_time`` or ``censor`` takes out earlier is inspected as it leaves.
    size : int, optional
        The number of samples, for arrays of shape (size, n) in place of (n,). A seed gives the same
        first samples for any ``size``, and the same lives under any censoring.

    Returns
    -------
    time, failed : array
        Or with ``inspections``, ``time`` and ``upper`` as `fit` and `fit_batch` take them. Units
        stay in the order of the design; they are not sorted by time.

    Examples
    --------
    >>> time, failed = simulate(30, coef=[5.0], sigma=0.5, stop_after=20, size=1000, rng=1)
    >>> time.shape, set(failed.sum(axis=1).tolist())
    ((1000, 30), {20})
    """
    n_samples = 1 if size is None else checks.as_integer("size", size)
    unit_bytes = 9 if inspections is None else 16
    checks.check_size("the samples", unit_bytes * n_samples * checks.as_integer("n", n))
    if life is None:
        test = plan_test(n, coef, sigma, X, groups, sigma_group, dist, stop_time, stop_after)
    elif coef is not None or sigma is not None or sigma_group != 0 or dist != "weibull":
        raise InputError("life is the whole model, so drop coef, sigma, sigma_group and dist")
    else:
        life = _as_life_of_units("life", life, X, n)
        # The stand-in only tells the range of time.
        dist = "normal" if life.lowest else "weibull"
        test = replace(plan_test(n, 0, 1, None, groups, 0, dist, stop_time, stop_after), life=life)
    if censor is not None:
        test = replace(test, censor=_as_censor(censor, test))
    draw: Callable[..., tuple[Floats, Any]] = test.draw
    if inspections is not None:
        draw = partial(test.inspect, _as_inspections(inspections, test))
    key = draw_key(rng)
    time, outcome = stack_chunks(
        lambda rows: partial(draw, key, rows),
        n_samples,
        max(1, VALUES_PER_CHUNK // len(test.mu)),
        workers=workers,
        progress=progress,
    )
    return (time[0], outcome[0]) if size is None else (time, outcome)


def _as_life_of_units(name: str, value: Any, X: Any, n: int) -> Life:
    life = as_life(name, value, X)
    if life.shape not in ((), (1,), (n,)):
        raise InputError(f"{name} has shape {life.shape}, but there are {n} units")
    return life


def _as_censor(value: Any, test: LifeTest) -> Life:
    censor = _as_life_of_units("censor", value, None, len(test.mu))
    # A life on the whole line will do if no draw can reach zero.
    if as_distribution(test.dist).is_log and censor.lowest and np.any(censor.log_cdf(0.0) > -40):
        raise InputError(f"censor can give negative times, unlike the {test.dist} distribution")
    return censor


def _as_inspections(value: Any, test: LifeTest) -> Floats:
    if test.stop_after is not None:
        raise InputError("stop_after cannot go with inspections, which see no failure as it occurs")
    times = np.atleast_1d(checks.as_floats("inspections", value, copy=True))
    checks.check_vector("inspections", checks.check_finite("inspections", times))
    lowest = as_distribution(test.dist).lowest_time
    rises = times > np.append(lowest, times[:-1])
    checks.check_all("inspections", times, rises, f"must rise, and be above {lowest:g}")
    return times


def plan_test(
    n: int,
    coef: Any,
    sigma: float | None,
    X: Any,
    groups: Any,
    sigma_group: float,
    dist: str,
    stop_time: Any,
    stop_after: int | None,
) -> LifeTest:
    if isinstance(dist, str) and dist in FAMILIES.keys() - DISTRIBUTIONS.keys():
        raise InputError(
            f"the {dist} distribution is not location-scale, so it has no coef and sigma to draw "
            "from; pass a fit or a frozen SciPy distribution as life="
        )
    if coef is None:
        raise InputError("coef is needed, or else life")
    distribution = as_distribution(dist)
    n = checks.as_integer("n", n)
    if not (sigma := distribution.model(sigma)[2]):
        raise InputError(f"sigma is needed for the {dist} distribution")
    X, _ = make_design(X, n)
    coef = as_coef(coef, X.shape[1])
    if (sigma_group := checks.as_number("sigma_group", sigma_group)) < 0:
        raise InputError(f"sigma_group must not be negative, but it is {sigma_group}")
    if sigma_group and groups is None:
        raise InputError("sigma_group needs groups")
    group = np.zeros(n, np.int64) if groups is None else as_labels("groups", groups, n)[0]
    if stop_time is not None:
        stop_time = checks.as_floats("stop_time", stop_time, copy=True)
        if stop_time.ndim:
            checks.check_vector("stop_time", stop_time, n)
        least = checks.SMALLEST if distribution.is_log else -checks.LARGEST
        rule = f"must be a number above {distribution.lowest_time:g}"
        checks.check_range("stop_time", stop_time, least, np.inf, rule)
    if stop_after is not None:
        stop_after = checks.as_integer("stop_after", stop_after, high=int(np.bincount(group).min()))
    return LifeTest(dist, coef[0] + X @ coef[1:], sigma, group, sigma_group, stop_time, stop_after)
