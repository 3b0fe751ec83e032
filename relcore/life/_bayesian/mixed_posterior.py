"""What the posterior of a life regression with group effects predicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.design import look_up_labels
from relcore._base.interval import Interval
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._bayes.posterior import pool
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import Distribution
from relcore.life._bayesian.posterior import LifePosterior, Lives, PredictiveLife
from relcore.life._mixed.grouping import check_subject
from relcore.life._mixed.quantities import Population

MOST_NEWTON_STEPS = 100


@dataclass(frozen=True, eq=False, repr=False)
class MixedPosterior(LifePosterior):
    """The result of `sample_mixed`: a `relcore.Posterior` that predicts.

    ``draws`` has ``coef``, ``sigma``, ``sigma_group``, ``group_effects`` in the order of
    ``group_labels``, ``new_group_effect`` and, for a distribution that has one, ``shape``.

    An estimate is the posterior median, and its limits are equal-tailed. As for a `MixedFit`, a
    prediction is for a group whose effect is zero (``of="typical"``), a fitted ``group``, one group
    yet to be made (``of="new"``), or units from many new groups together (``of="population"``).
    """

    __module__ = "relcore.life"

    group_labels: tuple[Any, ...]
    group_index: Integers

    @reads_tables
    def quantile(
        self, p: Any, X: Any = None, *, group: Any = None, of: str = "typical", level: float = 0.95
    ) -> Interval:
        """The time by which a share ``p`` of units has failed."""
        return self._quantile(self._lives(group, of), p, X, level)

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
    ) -> Interval:
        """The chance that a unit outlives the time ``t``, or runs that much beyond ``age``."""
        return self._chance(self._lives(group, of), False, t, X, age, level)

    @reads_tables
    def cdf(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
    ) -> Interval:
        """The chance that a unit has failed by the time ``t``, accurate however small."""
        return self._chance(self._lives(group, of), True, t, X, age, level)

    @reads_tables
    def hazard(
        self, t: Any, X: Any = None, *, group: Any = None, of: str = "typical", level: float = 0.95
    ) -> Interval:
        """The rate of failure among the units still running at the age ``t``."""
        return self._hazard(self._lives(group, of), t, X, level)

    @reads_tables
    def mean(
        self, X: Any = None, *, group: Any = None, of: str = "typical", level: float = 0.95
    ) -> Interval:
        """The mean life."""
        return self._mean(self._lives(group, of), X, level)

    def to_scipy(self, X: Any = None, *, group: Any = None) -> Any:
        """The distribution of `predictive_quantile`, as a frozen one of ``scipy.stats``."""
        return self._life(X, group).to_scipy()

    @reads_tables
    def predictive_quantile(self, p: Any, X: Any = None, *, group: Any = None) -> Numbers:
        """The time by which one future unit fails with chance ``p``, all uncertainty included.

        The unit is from a new group, unless ``group`` names a fitted one.
        """
        return self._life(X, group).quantile(p)

    def _life(self, X: Any, group: Any = None) -> PredictiveLife:
        lives = self._lives(group, "population" if group is None else "typical")
        return PredictiveLife(self, lives, X)

    def _lives(self, group: Any, of: str) -> Lives:
        check_subject(group, of)
        law, coef = self._distribution, pool(self.draws["coef"])
        sigma = self._column("sigma")

        def offsets() -> Floats:
            return np.array([[law.mean_offset(each)[0]] for each in sigma.flat])

        if of == "population":
            spread = self._column("sigma_group") / sigma
            return Lives(
                coef,
                lambda w, is_lower: np.exp(Population(law, spread).tail(w / sigma, is_lower)[0]),
                lambda p: sigma * _population_quantiles(law, spread, p),
                lambda: offsets() + law.is_log * (spread * sigma) ** 2 / 2,
            )
        effects = self._column("new_group_effect") if of == "new" else None
        return Lives(
            coef,
            lambda w, is_lower: np.exp((law.log_cdf if is_lower else law.log_survival)(w / sigma)),
            lambda p: sigma * law.quantile(p),
            offsets,
            effects if group is None else pool(self.draws["group_effects"]),
            0 if group is None else look_up_labels("group", group, self.group_labels, 'of="new"'),
        )

    def _column(self, key: str) -> Floats:
        return self.draws[key].reshape(-1, 1)

    def _fitted(self, rows: LifeData, part: slice) -> tuple[Floats, Floats]:
        coef, effects = pool(self.draws["coef"]), pool(self.draws["group_effects"])
        mu = coef[:, :1] + coef[:, 1:] @ rows.X.T + effects[:, self.group_index[part]]
        return mu, self._column("sigma")

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[Any]]]:
        dims, coords = super()._axes()
        return dims | {"group_effects": ["group"]}, coords | {"group": list(self.group_labels)}

    def _heading(self) -> tuple[str, dict[str, Any]]:
        facts = self._facts() | {"groups": len(self.group_labels)}
        return f"Posterior with group effects: {self.dist}", facts


def _population_quantiles(law: Distribution, spread: Floats, p: Floats) -> Floats:
    """Of Z + spread·V, for a column of spreads. The quantile is smooth in the spread, so it is
    interpolated between a few. Newton's method then converges, since the log tail is concave."""
    at, w = Population(law, spread), np.empty((len(spread), len(p)))
    knots = np.unique(np.quantile(spread, np.linspace(0, 1, 17)))
    for j, share in enumerate(p):
        goal, is_lower = np.log(min(share, 1 - share)), share < 0.5
        known = [Population(law, knot).invert(goal, is_lower) for knot in knots]
        guess = np.interp(spread, knots, known)
        for _ in range(MOST_NEWTON_STEPS):
            value, slope, _ = at.tail(guess, is_lower)
            guess -= (value - goal) / slope
            # The error that is left is about the square of this one.
            if np.abs(value - goal).max() < 1e-5:
                break
        w[:, j] = guess[:, 0]
    return w
