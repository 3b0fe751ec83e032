"""Small-sample tests and intervals for the parameters of a life fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Numbers, Progress, Seed, Workers
from relcore.inference._inversion import invert
from relcore.inference._life.bootstrap import Experiment
from relcore.inference._life.exact import ConditionalTest, NormalTest
from relcore.inference._life.hypotheses import Hypotheses
from relcore.inference._life.rstar import Tangent
from relcore.inference._parameter_results import ParameterInterval, ParameterTest
from relcore.inference._problem import ExactTest, Problem, Simulation
from relcore.inference._pvalues import Method, not_collected, run_test
from relcore.life import LifeFit

VALUES_PER_CHUNK = 2**16


class LifeProblem(Problem):
    def __init__(self, fit: LifeFit, name: Any, censoring: str) -> None:
        self.hypotheses = Hypotheses(fit, name, censoring)
        self.axes, self.n_failures = self.hypotheses.axes, fit.n_failures
        self.chunk_size = max(1, VALUES_PER_CHUNK // fit.n_units)

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.hypotheses)

    @cached_property
    def experiment(self) -> Experiment:
        return Experiment(self.hypotheses)

    @property
    def censoring(self) -> str:
        return self.experiment.censoring.name

    @property
    def is_pivotal(self) -> bool:
        return self.hypotheses.is_equivariant

    def root(self, x: Numbers) -> float:
        return self.hypotheses.root(x)

    def log_u(self, x: float) -> float:
        return self.tangent.log_u(x)

    def simulation(self, x: Numbers) -> Simulation:
        return self.experiment.under(np.zeros(np.shape(x)) if self.is_pivotal else x)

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
    return invert(Method(problem, method, equal_tails, n_boot, rng, workers), side, level, progress)
