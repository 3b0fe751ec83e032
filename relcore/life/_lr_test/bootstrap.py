"""The parametric bootstrap of a likelihood ratio."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key, draw_key
from relcore._base.types import Flags, Floats, Integers, Progress, Seed, Workers
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.distributions import DISTRIBUTIONS, Model
from relcore._lifetime.draws import LifeTest
from relcore._lifetime.repeat import Repeat
from relcore._likelihood.calibration import Bootstrap
from relcore._native import life, mixed
from relcore.life._locations import Locations, fit_locations
from relcore.life._lr_test.saturated import Saturated
from relcore.life._mixed.grouping import Grouping, make_grouping, samples_per_chunk
from relcore.life._mixed.result import MixedFit
from relcore.life._parametric.result import LifeFit


@dataclass(frozen=True, eq=False)
class Refit:
    """A model, and the units whose lives are to be replaced. With ``condition``, each condition
    has its own location in place of the covariates."""

    model: Model
    units: LifeData
    grouping: Grouping | None
    condition: Integers | None = None

    def logliks(self, time: Floats, failed: Flags, upper: Floats | None) -> Floats:
        if upper is not None or self.units.entry is not None or self.condition is not None:
            uppers = [None] * len(time) if upper is None else upper
            return np.array(list(map(self._loglik, time, failed, uppers)))
        if self.grouping:
            return mixed.fit_batch(self.model, time, failed, self.units.X, self.grouping)[2]
        return life.fit_batch(self.model, time, failed, self.units.X)[2]

    def _loglik(self, time: Floats, failed: Flags, upper: Floats | None) -> float:
        rows = replace(self.units, time=time, failed=failed, upper=upper)
        solved: Locations | mixed.Solution | life.Solver
        if self.condition is not None:
            solved = fit_locations(self.model, rows, self.condition)
        elif self.grouping:
            solved = mixed.Solution(self.model, rows, self.grouping)
        else:
            solved = life.Solver(self.model, rows)
        return np.nan if solved.status else solved.loglik


def bootstrap(
    null: LifeFit | MixedFit,
    full: LifeFit | MixedFit | Saturated,
    n_boot: int,
    scheme: str,
    rng: Seed,
    workers: Workers,
    progress: Progress,
) -> tuple[Floats, str]:
    """Each sample's gain in log-likelihood, and the name of the censoring."""
    lowest = DISTRIBUTIONS[null.dist].lowest_time
    checks.check_size("the bootstrap", 8 * n_boot)
    used = np.flatnonzero(informative(null.data, lowest))
    fitted = null if isinstance(full, Saturated) else full
    groups = fitted.group_index[used] if isinstance(fitted, MixedFit) else None
    plan = Repeat(take_rows(fitted.data, used), lowest, scheme, groups)
    row = used[plan.row]
    small = _refit(null, row)
    if isinstance(full, Saturated):
        large = replace(small, condition=full.condition[row])
    else:
        large = _refit(full, row)
    mu = null.coef[0] + small.units.X @ null.coef[1:]
    sigma_group = null.sigma_group if isinstance(null, MixedFit) else 0.0
    test, name = plan.location_scale(null.dist, mu, null.sigma, sigma_group), plan.censoring.name
    simulation = partial(_gains, plan, test, small, large)
    job = Bootstrap(n_boot, draw_key(rng), workers)
    return job.run(simulation, samples_per_chunk(len(row)), progress), name


def _refit(fit: LifeFit | MixedFit, row: Integers) -> Refit:
    units = replace(take_rows(fit.data, row), counts=None)
    model = DISTRIBUTIONS[fit.dist].model(fit.sigma if fit.is_sigma_fixed else None)
    if isinstance(fit, LifeFit):
        return Refit(model, units, None)
    grouping = make_grouping(fit.group_index[row], fit.group_labels, fit.n_nodes, fit.adaptive)
    return Refit(model, units, grouping)


def _gains(
    plan: Repeat, test: LifeTest, small: Refit, large: Refit, key: Key, samples: slice
) -> tuple[Floats]:
    sample = plan.draw(test, key, samples)
    return (large.logliks(*sample) - small.logliks(*sample),)
