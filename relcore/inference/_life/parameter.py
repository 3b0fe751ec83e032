"""Small-sample tests and intervals for the parameters of a life fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Floats, Numbers, Progress, Seed, Workers
from relcore._lifetime.distributions import Model
from relcore._lifetime.draws import LifeTest
from relcore._lifetime.location_scale import Held, LocationScaleTangent, SignedRoots
from relcore._lifetime.repeat import Repeat
from relcore._likelihood.calibration import Simulation
from relcore._likelihood.problem import ExactTest, Problem
from relcore._likelihood.pvalues import Method
from relcore._native import life
from relcore.inference._life.exact import ConditionalTest, NormalTest
from relcore.inference._life.hypotheses import Hypotheses, Restriction
from relcore.inference._parameter_results import ParameterInterval, ParameterTest
from relcore.inference._run import find_interval, not_collected, run_test
from relcore.life import LifeFit


@dataclass(frozen=True, eq=False)
class JointRoots:
    """A `Simulation` for several parameters at once, whose roots have no sign."""

    model: Model
    plan: Repeat
    test: LifeTest
    restriction: Restriction

    def __call__(self, key: Key, samples: slice) -> tuple[Floats]:
        outcomes = self.plan.draw(self.test, key, samples)
        gain = life.gains(self.model, self.plan.units, *outcomes, self.restriction)[2]
        return (np.sqrt(2 * np.maximum(gain, 0.0)),)


class LifeProblem(Problem):
    def __init__(self, fit: LifeFit, name: Any, censoring: str) -> None:
        self.hypotheses = Hypotheses(fit, name, censoring)
        self.axes, self.n_failures = self.hypotheses.axes, fit.n_failures
        self.plan = self.hypotheses.plan
        self.chunk_size = self.plan.chunk_size

    @cached_property
    def tangent(self) -> LocationScaleTangent:
        own = self.hypotheses
        return LocationScaleTangent(own.family, own.is_sigma_fixed, self.plan, own.solver)

    @property
    def censoring(self) -> str:
        return self.plan.censoring.name

    @property
    def is_pivotal(self) -> bool:
        return self.plan.is_equivariant

    def root(self, x: Numbers) -> float:
        return self.hypotheses.root(x)

    def log_u(self, x: float) -> float:
        own, null = self.hypotheses, self.hypotheses.given(x)
        return self.tangent.log_u(null.coef, null.sigma, own.normals.sum(axis=0), (own.power, 0), x)

    def simulation(self, x: Numbers) -> Simulation:
        own, plan, x = self.hypotheses, self.plan, np.zeros(np.shape(x)) if self.is_pivotal else x
        null = own.given(x)
        mu = null.coef[0] + plan.units.X @ null.coef[1:]
        test = plan.location_scale(own.family.name, mu, null.sigma)
        if len(self.axes) > 1:
            return JointRoots(own.model, plan, test, own.restriction(x))
        kind, row = "sigma" if own.power else "quantile", own.normals.sum(axis=0)
        held = Held(kind, row / max(np.abs(row).max(), 1e-300), 0.0, null.coef, null.sigma)
        # These roots are positive where the estimate is above the value.
        return SignedRoots(own.model, plan, test, held, -(own.power or 1))

    def exact(self, key: Key, n_draws: int) -> ExactTest:
        if not self.is_pivotal:
            raise InputError(
                "method='exact' needs a complete sample, or one whose survivors left at failures "
                "with the same covariates (Type II, or censoring='progressive'), and no entry; "
                "use method='rstar' or 'bootstrap'"
            )
        if self.hypotheses.family.name == "normal" and self.hypotheses.rows.failed.all():
            return NormalTest(self.hypotheses)
        return ConditionalTest(self.hypotheses, key, n_draws)


@not_collected
def test_parameter(
    fit: LifeFit,
    name: str | Sequence[str],
    value: Any,
    *,
    method: str = "rstar",
    alternative: str = "two-sided",
    equal_tails: bool = True,
    censoring: str = "auto",
    n_boot: int = 9999,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> ParameterTest:
    """Test that a parameter of a life fit has a given value.

    With w twice the log-likelihood that the hypothesis loses, the signed root is
    r = sign(estimate - value) sqrt(w).

    Parameters
    ----------
    fit : LifeFit
    name : str, or a list of them
        One of ``fit.names``, "sigma", or "shape" for 1 / sigma. A list is tested at once, by "r",
        "bartlett" or "bootstrap".
    value : float, or one for each name
    method : str
        "r" takes r as standard normal, and w as χ². "rstar" does so for r + log(u / r) / r.
        "bootstrap" simulates r at the constrained estimate. "bartlett" divides w by its mean in
        that simulation, and is two-sided. "exact" conditions on the residuals; it needs a complete
        sample, or Type II or progressive censoring within each condition.
    alternative : str
        "two-sided", or that the parameter is "greater" or "less" than ``value``.
    equal_tails : bool
        A two-sided "bootstrap" or "exact" p-value is twice the smaller tail. If false, it is the
        chance of a greater w.
    censoring : str
        How the test was stopped, as in `relcore.life.lr_test`. r* asks only whether it was at
        failures.
    n_boot : int
        The number of simulated samples. "exact" takes this many draws if there are more than three
        other parameters.

    Raises
    ------
    NoEstimateError
        If the likelihood has no maximum under the hypothesis, or r* breaks down there.

    References
    ----------
    Young and DiCiccio, "Computer-intensive conditional inference".

    Examples
    --------
    >>> from relcore import life
    >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 1, 0])
    >>> test_parameter(fit, "shape", 1, alternative="greater")
    ParameterTest('rstar', statistic=1.07..., pvalue=0.141...)
    >>> test_parameter(fit, "shape", 1, alternative="greater", method="r")
    ParameterTest('r', statistic=1.69..., pvalue=0.0455...)
    """
    problem = LifeProblem(fit, name, censoring)
    return run_test(
        Method(problem, method, equal_tails, n_boot, rng, workers), value, alternative, progress
    )


def parameter_interval(
    fit: LifeFit,
    name: str,
    *,
    method: str = "rstar",
    side: str = "two-sided",
    level: float = 0.95,
    equal_tails: bool = True,
    censoring: str = "auto",
    n_boot: int = 9999,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> ParameterInterval:
    """The values of one parameter that `test_parameter` does not reject at 1 - ``level``.

    ``side`` may be "lower" or "upper", for that limit alone. Where the null distribution depends on
    the value, as under Type I censoring, the bootstrap is run again at each value tried.

    >>> from relcore import life
    >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 1, 0])
    >>> parameter_interval(fit, "shape", method="exact")
    Interval(estimate=2.127..., low=0.569..., high=3.532...)
    """
    if not isinstance(name, str):
        raise InputError(f"name must be that of one parameter, not {name!r}")
    problem = LifeProblem(fit, name, censoring)
    return find_interval(
        Method(problem, method, equal_tails, n_boot, rng, workers), side, level, progress
    )
