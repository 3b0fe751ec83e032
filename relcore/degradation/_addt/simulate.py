"""Simulate a destructive degradation test."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Seed
from relcore._native import base
from relcore.degradation._addt.stress import Relation, as_relation, as_stress, rescale, severity


def simulate_addt(
    path: Callable[[Floats], Any],
    times: Any,
    stresses: Any,
    *,
    beta: float,
    sigma: float,
    rho: float = 0.0,
    n_units: Any = 5,
    n_initial: int = 0,
    relation: Relation = "arrhenius",
    size: int | None = None,
    rng: Seed = None,
) -> tuple[Floats, Floats, Floats]:
    """Draw a test from the model of `fit_addt`, with a batch at each stress and time.

    Parameters
    ----------
    path : callable
        The mean response as a function of a vector of ages: times at the harshest stress.
    times : array-like
        The ageing times; or a row of them for each stress.
    stresses : array-like
    beta, sigma, rho, relation
        As in `fit_addt`.
    n_units : int or array-like
        The units in a batch; or a table with a row for each stress, in which 0 omits a batch.
    n_initial : int
        The units in a further batch at time 0, which is labelled with the first stress.
    size : int, optional
        A number of tests, which are then the rows of ``response``.
    rng : optional

    Returns
    -------
    response, time, stress : ndarray
        The first three arguments of `fit_addt`.

    Examples
    --------
    >>> simulate_addt(lambda age: 100 - age, [10, 20], [1, 2], beta=1, sigma=0, n_units=1,
    ...               relation="power")
    (array([95., 90., 90., 80.]), array([10., 20., 10., 20.]), array([1., 1., 2., 2.]))
    """
    if not callable(path):
        raise InputError(f"path must be a function of age, not {path!r}")
    relation = as_relation(relation)
    beta, sigma = checks.as_number("beta", beta), checks.as_number("sigma", sigma)
    checks.check_non_negative("sigma", np.array(sigma))
    rho = checks.as_number("rho", rho)
    checks.check_range("rho", np.array(rho), 0, 1, "must be from 0 to 1")
    n_tests = 1 if size is None else checks.as_integer("size", size)
    time, stress, count = _lay_out(times, stresses, n_units, n_initial, relation)
    checks.check_size("the tests", 8 * (3 * n_tests + 3) * (count.sum() + len(count)))

    x = severity(relation, stress, time > 0)
    age = rescale(time, -beta, x.max() - x)
    mean = checks.check_finite("path(age)", checks.as_vector("path(age)", path(age), len(age)))
    batch = np.repeat(np.arange(len(count)), count.astype(np.int64))
    uniforms = base.uniforms(draw_key(rng), 0, n_tests, len(count) + len(batch))
    effects, errors = np.split(base.apply("normal_quantile", uniforms), [len(count)], axis=1)
    response = (mean + sigma * rho**0.5 * effects)[:, batch] + sigma * (1 - rho) ** 0.5 * errors
    return response[0] if size is None else response, time[batch], stress[batch]


def _lay_out(
    times: Any, stresses: Any, n_units: Any, n_initial: Any, relation: Relation
) -> tuple[Floats, Floats, Floats]:
    """The time, stress and number of units of each batch."""
    stress = as_stress(relation, checks.as_vector("stresses", stresses), "stresses")[:, None]
    time = checks.check_non_negative("times", checks.as_floats("times", times))
    count = checks.as_floats("n_units", n_units)
    checks.as_counts(count.ravel(), None, "n_units")
    shape = checks.broadcast_shape(stresses=stress.shape, times=time.shape, n_units=count.shape)
    if len(shape) > 2 or 0 in shape:
        raise InputError(f"times and n_units must make a table of stresses by times, not {shape}")
    initial = 0.0, stress[0, 0], checks.as_integer("n_initial", n_initial, low=0)
    time, stress, count = (
        np.append(first, np.broadcast_to(rest, shape))
        for first, rest in zip(initial, (time, stress, count), strict=True)
    )
    return time[count > 0], stress[count > 0], count[count > 0]
