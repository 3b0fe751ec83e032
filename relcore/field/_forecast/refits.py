"""A parametric bootstrap of field data, in which each cohort's survivors are one count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import life as fitters
from relcore._base import checks
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Integers
from relcore._base.workers import check_abandoned
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.experiment import LifeExperiment
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.life import LOCATION_SCALE, Life, can
from relcore._likelihood.maximum import Maximum, search
from relcore._native import field as native
from relcore.field._forecast.fleet import MAX_AGES, chances_from, pool

MAX_FAILURES = 300
"""With more, the estimates are drawn from their normal approximation instead."""
GOLDEN = (5**0.5 - 1) / 2

Replicates = tuple[Integers, Floats, Floats, Floats]
"""The cohort, time, upper and counts, with a replicate in each row."""


@dataclass(frozen=True, eq=False)
class Refits:
    """Cohorts that share covariates, entry and the age at which their watch ends.

    Attributes
    ----------
    life : LawLife
        Of each cohort, or of all.
    edges : array or None
        The ages at which failures are seen, if not at once.
    batch_options : dict or None
        For `life.fit_batch`, if it can fit the model.
    """

    life: LawLife
    X: Floats
    entry: Floats
    ends: Floats
    sizes: Integers
    edges: Floats | None
    n_failures: int
    batch_options: dict[str, Any] | None

    @property
    def cost(self) -> int:
        """About the number of values in a replicate."""
        n_rows = (
            len(self.edges) if self._is_chart and self.edges is not None else 2 * self.n_failures
        )
        return int((len(self.ends) + n_rows) * (self.X.shape[1] + 1))

    def points(self, rng: "np.random.Generator", n: int) -> Floats:
        """The estimates of n replicates, less those that have none."""
        if self._is_plain_sev:
            return self._sev_points(rng, n)
        cohort, time, upper, counts = (self._draw_chart if self._is_chart else self._draw)(rng, n)
        regression, maximum = self.life.regression, self.life.maximum
        n_failures = self.sizes.sum() - counts[:, : len(self.ends)].sum(axis=1)
        is_enough = n_failures >= min(2, maximum.model.n_free)
        entry = self.entry[cohort] if (self.entry > self.life.lowest).any() else None
        if self.batch_options is not None:
            censoring = (
                {"upper": upper} if self.edges is not None else {"failed": upper[0] < np.inf}
            )
            X = self.X[cohort] if self.X.size else None
            batch = fitters.fit_batch(
                time, X=X, counts=counts, entry=entry, **censoring, **self.batch_options
            )
            estimates = np.column_stack([batch.coef, np.log(batch.sigma)])[batch.ok & is_enough]
            return np.asarray(estimates @ np.linalg.inv(regression.basis).T)

        others, points = maximum.model.other_starts, []
        starts = maximum.point if others is None else np.vstack([maximum.point, others])
        for i in np.flatnonzero(is_enough):
            check_abandoned()
            ends = None if self.edges is None else upper[i]
            entries = None if entry is None else entry[i]
            rows = LifeData(
                time[i], time[i] == upper[i], ends, counts[i], entries, self.X[cohort[i]]
            )
            found = search(regression.model(take_rows(rows, counts[i] > 0)), starts)
            if isinstance(found, Maximum):
                points.append(found.point)
        return np.reshape(points, (-1, len(maximum.point)))

    @property
    def _is_plain_sev(self) -> bool:
        if self.batch_options is None or self.edges is not None or self.X.size:
            return False
        is_free = self.batch_options["sigma"] is None and (self.entry == self.life.lowest).all()
        return bool(is_free and self.batch_options["dist"] in ("weibull", "sev"))

    def _sev_points(self, rng: "np.random.Generator", n: int) -> Floats:
        mu, log_sigma = self.life.point
        ends = (self.life.transform(self.ends) - mu) / np.exp(log_sigma)
        # The fit expects as many failures as there were, so no replicate comes near this number.
        most = 4 * self.n_failures + 100
        found = native.sev_refits(self.sizes.astype(float), ends, most, draw_key(rng), n)
        location, scale = found[~np.isnan(found[:, 0])].T
        return np.column_stack([mu + np.exp(log_sigma) * location, log_sigma + np.log(scale)])

    @property
    def _is_chart(self) -> bool:
        """Whether all units are alike, and inspected few enough times to be drawn by period."""
        if self.edges is None or self.X.size or (self.entry != self.life.lowest).any():
            return False
        # NumPy draws no hypergeometric count from more units.
        return bool(len(self.edges) < 4 * self.n_failures and self.sizes.sum() < 10**9)

    def _draw_chart(self, rng: "np.random.Generator", n: int) -> Replicates:
        """As `_draw`. A period's failures are one count, and fall at random among the cohorts."""
        assert self.edges is not None
        edges, n_cohorts = self.edges[self.edges <= self.ends[-1]], len(self.ends)
        chances = chances_from(self.life.log_survival(np.array([edges[:-1], edges[1:]])))[0]
        counts = np.zeros((n_cohorts + len(chances), n))
        watched = int(self.sizes.sum())
        running, period = np.full(n, watched), 0
        for cohort, (end, size) in enumerate(zip(self.ends, self.sizes.tolist(), strict=True)):
            while edges[period] < end:
                counts[n_cohorts + period] = failures = rng.binomial(running, chances[period])
                running, period = running - failures, period + 1
            counts[cohort] = leaving = rng.hypergeometric(running, watched - running, size)
            running, watched = running - leaving, watched - size
        bounds = np.append(self.ends, edges[:-1]), np.append(self.ends + np.inf, edges[1:])
        time, upper = (np.tile(x, (n, 1)) for x in bounds)
        return np.zeros(time.shape, np.int64), time, upper, counts.T.copy()

    def _draw(self, rng: "np.random.Generator", n: int) -> Replicates:
        """Every cohort's survivors, then the failures, then padding without units."""
        life, n_cohorts = self.life, len(self.ends)
        at_entry = life.log_survival(self.entry)
        chance = np.clip(-np.expm1(life.log_survival(self.ends) - at_entry), 0, 1)
        # NumPy is faster when consecutive draws have the same parameters.
        failures = rng.binomial(self.sizes[:, None], chance[:, None], (n_cohorts, n)).T.copy()
        sample, source = np.divmod(np.repeat(np.arange(failures.size), failures.ravel()), n_cohorts)
        shares = (1 - rng.random(len(source))) * chance[source]
        shares = (shares * np.exp(at_entry)[source] - np.expm1(at_entry)[source]).clip(0, 1 - 1e-16)
        if life.shape:
            life = LawLife(life.regression, life.design[source], life.maximum, None)
        earliest = np.nextafter(self.entry, np.inf)[source]
        lives = np.clip(life.quantile(shares), earliest, self.ends[source])
        lower, weights = lives, np.ones(len(lives))
        if self.edges is not None:
            if not (self.X.size or np.any(self.entry != self.entry[0])):
                source = 0 * source
            shape = n, n_cohorts, len(self.edges)
            keys = np.ravel_multi_index((sample, source, np.searchsorted(self.edges, lives)), shape)
            keys, repeats = np.unique(keys, return_counts=True)
            weights = repeats.astype(float)
            sample, source, place = np.unravel_index(keys, shape)
            lower, lives = np.maximum(self.edges[place - 1], self.entry[source]), self.edges[place]

        totals = np.bincount(sample, minlength=n)
        width = n_cohorts + int(totals.max())
        places = np.arange(len(sample)) + (n_cohorts + totals - np.cumsum(totals))[sample]
        places += sample * width
        # Any valid time will do for a row without units.
        spare = 2 * abs(max(self.entry.max(), 0)) + 1.0
        cohort, counts = np.zeros((n, width), np.int64), np.zeros((n, width))
        time, upper = np.full((2, n, width), spare)
        cohort[:, :n_cohorts], counts[:, :n_cohorts] = np.arange(n_cohorts), self.sizes - failures
        time[:, :n_cohorts] = np.where(self.ends < np.inf, self.ends, spare)
        upper[:, :n_cohorts] = np.inf
        for array, values in ((cohort, source), (time, lower), (upper, lives), (counts, weights)):
            array.ravel()[places] = values
        return cohort, time, upper, counts


def plan_refits(life: Life) -> Refits | str:
    """How to repeat the data behind a fitted life, or why they are not repeated."""
    assert life.maximum is not None
    test: Any = life.maximum.model.likelihood
    # A subclass has data of its own to simulate, such as the modes of the failures.
    is_plain = type(test) is LifeExperiment and test.cutoff is None and test.labels is None
    if not (is_plain and isinstance(life, LawLife)):
        return "this model's data cannot be simulated by cohort"
    data = take_rows(test.rows, informative(test.rows, life.lowest))
    lower, upper = data.bounds()
    has_failed = upper < np.inf
    if (n_failures := int(data.weights @ has_failed)) > MAX_FAILURES:
        return f"there are more than {MAX_FAILURES} failures"
    edges = None
    if 2 * (data.weights @ data.failed) < n_failures:
        edges = _inspections(lower, upper, life.lowest)
        if edges is None:
            return "the units share no one schedule of inspections"

    def life_at(X: Floats) -> LawLife:
        design = test.regression.design(X if X.size else np.empty(X.shape[1]))
        return LawLife(test.regression, design, life.maximum, None)

    entry = np.full(len(lower), life.lowest) if data.entry is None else data.entry
    rows = np.column_stack([data.X, entry, np.where(has_failed, upper, lower)])
    running, counts = pool(rows[~has_failed], data.weights[~has_failed], MAX_AGES)
    failed = np.repeat(rows[has_failed], data.weights[has_failed].astype(np.int64), axis=0)
    if len(running):
        survival = np.exp(life_at(running[:, :-2]).log_survival(running[:, -1]))
        failed[:, -1] = _ends_of_failed(failed, running, counts / np.maximum(survival, 1e-12))
    else:
        failed[:, -1] = np.inf if edges is None else edges[-2]
    cohorts, sizes = pool(np.vstack([running, failed]), np.append(counts, np.ones(n_failures)))
    checks.check_size("a replicate", 8 * 64 * cohorts.size)
    X, fit, options = cohorts[:, :-2], life.source, None
    if can(fit, LOCATION_SCALE):
        options = {"dist": fit.dist, "sigma": fit.sigma if fit.is_sigma_fixed else None}  # type: ignore[attr-defined]
    entry, ends = cohorts[:, -2:].T.copy()
    return Refits(life_at(X), X, entry, ends, sizes.astype(np.int64), edges, n_failures, options)


def _ends_of_failed(failed: Floats, running: Floats, sizes: Floats) -> Floats:
    """The ages that failed units would have reached: spread over the cohorts that are old enough,
    of the same covariates if there are any, in proportion to their original sizes."""
    ends = np.full(len(failed), max(failed[:, -1].max(), running[:, -1].max()))
    for i, unit in enumerate(failed):
        is_older = running[:, -1] >= unit[-1]
        is_alike = is_older & (running[:, :-2] == unit[:-2]).all(axis=1)
        if len(choices := np.flatnonzero(is_alike if is_alike.any() else is_older)):
            total = np.cumsum(sizes[choices])
            ends[i] = running[choices[np.searchsorted(total, (i + 1) * GOLDEN % 1 * total[-1])], -1]
    return ends


def _inspections(lower: Floats, upper: Floats, lowest: float) -> Floats | None:
    """The one schedule that all rows follow, from the lowest time to infinity."""
    has_failed = upper < np.inf
    edges = np.unique(np.concatenate([lower, upper[has_failed]]))
    period = np.median((upper - lower)[has_failed])
    if lowest == 0 and period > 0 and edges[-1] < 10_000 * period:
        # A period without a failure leaves no trace in the rows.
        steps = np.rint(edges / period)
        if np.allclose(steps * period, edges, 1e-9, 0):
            edges = np.union1d(edges, np.setdiff1d(np.arange(steps[-1]), steps) * period)
    edges = np.union1d(edges, [lowest, np.inf])
    gaps = np.searchsorted(edges, upper) - np.searchsorted(edges, lower)
    return edges if np.all(gaps[has_failed] == 1) else None
