"""The accelerated failure time model whose error is a nonparametric mixture of Weibulls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Seed, Table, Workers
from relcore._bayes.posterior import label_scalars, make_posterior
from relcore._bayes.priors import (
    FIXED,
    GAMMA,
    INVERSE_GAMMA,
    LOGNORMAL,
    UNIFORM,
    Prior,
    as_mapping,
    as_table,
)
from relcore._bayes.sampler import LEG_SECONDS, Leg, Settings, as_settings, run_legs
from relcore._lifetime.data import LifeData, as_life_data, informative
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import mixture
from relcore.life._bayesian.mixture_posterior import (
    Atoms,
    MixturePosterior,
    as_units,
    error_quantiles,
)
from relcore.life._bayesian.pilot import (
    Pilot,
    check_draws,
    fit_pilot,
    read_coefficients,
    read_prior,
)

KEYS = ("slopes", "scale", "shape")
# A batch is some units of one row in one cluster. Rows with few units are cheaper one at a time.
MOST_UNITS, MOST_BATCHES, MOST_EXPANDED = 10**9, 100_000, 4
MOST_DISCOUNT, CONCENTRATIONS = 0.95, (1e-6, 1e3)
# For one unit under one component, roughly.
SECONDS = 1e-8
MOST_SWEEPS_A_LEG = 2**14
# An atom has four numbers, and needs room to rearrange them. Few draws have fewer atoms than this.
ATOM_BYTES, USUAL_ATOMS = 96, 16
ONE_SCALE = -math.expm1(-1)


@reads_tables
def sample_mixture(
    time: Column,
    failed: Column = None,
    *,
    X: Any = None,
    upper: Column = None,
    counts: Column = None,
    discount: float = 0.1,
    concentration: float = 1.0,
    priors: Mapping[str, Any] | None = None,
    chains: int = 4,
    n_draws: int = 1000,
    n_warmup: int = 200,
    thin: int = 5,
    formula: str | None = None,
    data: Table | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> MixturePosterior:
    """Sample the posterior of T = exp(X·slopes)·V, where V is a mixture of Weibull distributions.

    The components' shapes, scales and number are unknown. The mixing measure is a normalised
    generalised gamma process, whose jumps s have the intensity::

        concentration * s**(-1 - discount) * exp(-s) / Gamma(1 - discount)

    Parameters
    ----------
    time, failed, X, upper, counts, formula, data
        As for `fit`, with at most 100,000 rows. The units of a row with a large count are sampled
        together, so the time depends little on the counts.
    discount : float
        From 0, which is the Dirichlet process, to 0.95. More gives more small clusters, and lets
        the data say more about their number. It is the paper's sigma.
    concentration : float
        From 1e-6 to 1000. More gives more clusters. It is the paper's sigma times its eta.
    priors : mapping, optional
        ``"shape"`` and ``"scale"`` are the laws from which a component's are drawn, the scale where
        the covariates are zero. Each is a number, or a SciPy ``gamma``, ``expon``,
        ``invgamma`` or ``lognorm`` with no ``loc``, or a ``uniform``. A slope's prior goes under
        its name, or all under ``"slopes"``, as in `sample_mixed`. Defaults scale with the data.
    chains, n_draws, n_warmup, thin : int
        Each chain keeps ``n_draws`` draws after ``n_warmup``, and a draw takes ``thin`` sweeps.
    rng, workers, progress : optional
        Workers run whole chains side by side.

    Warns
    -----
    ConvergenceWarning
        If R-hat or an effective sample size is poor.

    Raises
    ------
    NoEstimateError
        Where `fit` does, unless ``priors`` covers what the data leave open.

    References
    ----------
    Argiento, Guglielmi and Pievatolo (2010); James, Lijoi and Prünster (2009); Favaro and Teh
    (2013).

    Examples
    --------
    >>> early, late = np.linspace(5, 15, 8), np.linspace(800, 1200, 32)
    >>> posterior = sample_mixture(np.append(early, late), rng=1)
    >>> round(posterior.reliability(100).estimate, 1)
    0.8
    """
    settings = as_settings(chains, n_draws, n_warmup)
    thin = checks.as_integer("thin", thin, high=10**6)
    discount = _as_between("discount", discount, 0, MOST_DISCOUNT)
    concentration = _as_between("concentration", concentration, *CONCENTRATIONS)
    rows, coding = as_life_data(
        time, failed, lowest=0.0, X=X, upper=upper, counts=counts, formula=formula, data=data
    )
    checks.check_size("the square matrices of X's columns", 80 * rows.X.shape[1] ** 2)
    problem = make_problem(rows, coding, priors, discount, concentration, thin)
    kept, table = _run(problem, settings, rng, workers, progress)
    atoms, coef = _in_raw_units(problem.pilot, kept, table)
    del table
    shape = settings.chains, settings.n_draws
    draws = {"coef": coef.reshape(*shape, -1), "n_clusters": kept[:, 1].reshape(shape).copy()}
    statistics = {"lp": kept[:, 0].reshape(shape).copy(), "diverging": np.zeros(shape, bool)}
    check_draws({"the log-likelihood": statistics["lp"], **draws})
    is_free = [True, *(problem.arrays.priors[:, 0] != FIXED)]
    labels = label_scalars("coef", ("intercept", *coding.names))
    parameters = {label: place for label, place in labels.items() if is_free[place[1][0]]}
    return make_posterior(
        MixturePosterior,
        draws,
        parameters | {"n_clusters": ("n_clusters", ())},
        statistics,
        settings,
        dist="weibull",
        data=rows,
        coding=coding,
        atoms=atoms,
        discount=discount,
        concentration=concentration,
    )


def _as_between(name: str, value: Any, low: float, high: float) -> float:
    number = checks.as_number(name, value)
    checks.check_range(name, np.array(number), low, high, f"must be from {low:g} to {high:g}")
    return number


@dataclass(frozen=True)
class Problem:
    """The model for log time - pilot.centre. ``arrays`` fills rc_mixture_problem, and a chain
    starts from ``slopes``, with ``traits`` for every cluster and a batch for each of ``counts``."""

    pilot: Pilot
    arrays: SimpleNamespace
    slopes: Floats
    traits: Floats
    counts: Floats

    def start(self, chain: int) -> Floats:
        """The chains start with 1, 2, 4 and 8 clusters in turn."""
        n, log_u = self.arrays.most_batches, math.log(self.arrays.n_units)
        parts: list[Any] = [
            [log_u],
            self.slopes,
            np.arange(n) % 2 ** (chain % 4),
            np.tile(self.traits, n),
        ]
        if self.arrays.n_single < len(self.counts):
            parts += [np.arange(n), self.counts, np.zeros(n - len(self.counts))]
        return np.concatenate(parts)


def make_problem(
    rows: LifeData, coding: Coding, priors: Any, discount: float, concentration: float, thin: int
) -> Problem:
    priors = as_mapping(priors, [*KEYS, *coding.names])
    slopes = read_coefficients(priors, "slopes", coding.names, KEYS)
    scale, shape = read_prior(priors, "scale"), read_prior(priors, "shape")
    units, counts = _rows_to_sample(rows.weights * informative(rows, 0.0))
    checks.check_size("X, with a row for each unit,", 32 * len(units) * len(slopes))
    weibull = DISTRIBUTIONS["weibull"]
    pilot = fit_pilot(weibull, rows, coding, ("scale", scale), slopes, ("shape", shape))
    table = pilot.slope_priors(slopes, 1.0)
    start = np.array([prior.value_near(x) for prior, x in zip(table, pilot.slopes, strict=True)])
    X = (rows.X[units] - pilot.x_centre) @ pilot.whitening
    directions = _directions(X * np.sqrt(counts)[:, None], table, pilot.sigma)
    if scale:
        # The user's law is of the scale where the covariates are zero.
        centre = pilot.centre - pilot.x_centre @ pilot.whitening @ start
        pilot = replace(pilot, centre=centre, x_centre=0 * pilot.x_centre)
    laws = np.array(
        [
            _as_log_law("scale", scale, pilot.centre)
            if scale
            else _as_log_law("scale", Prior(LOGNORMAL, 2 * pilot.sigma, low=0), 0),
            _as_log_law("shape", shape or Prior(GAMMA, 2, scale=1.5 / pilot.sigma, low=0), 0),
        ]
    )
    y, width = as_units(*(end[units] for end in rows.bounds()))
    arrays = SimpleNamespace(
        n_single=int(np.count_nonzero(counts == 1)),
        n_units=int(counts.sum()),
        most_batches=min(int(counts.sum()), MOST_BATCHES),
        y=y - pilot.centre,
        width=width,
        X=((rows.X[units] - pilot.x_centre) @ pilot.whitening).T.copy(),
        priors=as_table(table).reshape(-1, len(vars(Prior(FIXED)))),
        directions=directions,
        laws=laws,
        discount=discount,
        concentration=concentration,
        thin=thin,
    )
    traits = [_near(law, x) for law, x in zip(laws, (0, -math.log(pilot.sigma)), strict=True)]
    return Problem(pilot, arrays, start, np.array(traits), counts)


def _rows_to_sample(weights: Floats) -> tuple[Integers, Floats]:
    """Rows and their counts: first each unit of the rows that have few, then the other rows."""
    is_few = weights <= MOST_EXPANDED
    n_rows = float(np.where(is_few, weights, 1).sum())
    if n_rows > MOST_BATCHES or weights.sum() > MOST_UNITS:
        raise InputError(
            f"time and counts must hold at most {MOST_BATCHES:,} rows, where a count of up to "
            f"{MOST_EXPANDED} stands for as many, and {MOST_UNITS:,} units; but they hold "
            f"{n_rows:,.0f} rows and {weights.sum():,.0f} units"
        )
    single = np.repeat(np.flatnonzero(is_few), weights[is_few].astype(np.int64))
    tied = np.flatnonzero(~is_few)
    return np.append(single, tied), np.append(np.ones(len(single)), weights[tied])


def _directions(X: Floats, table: list[Prior], sigma: float) -> Floats:
    """Rows along which the slopes that are not fixed are nearly independent in the posterior."""
    free = [j for j, prior in enumerate(table) if prior.family != FIXED]
    directions = np.zeros((len(free), len(table)))
    if free:
        root = np.vstack([X[:, free] / sigma, np.diag([1 / table[j].scale for j in free])])
        triangle: Any = np.linalg.qr(root, mode="r")
        directions[:, free] = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]).T
    return directions


def _as_log_law(key: str, prior: Prior, origin: float) -> list[float]:
    """The fields of rc_log_law, for the parameter's log less ``origin``."""
    family, a = prior.family, prior.shape
    if family == FIXED:
        return [family, 0, math.log(prior.location) - origin, 0, 0]
    if family == UNIFORM:
        a = prior.low / prior.high
        return [family, a, math.log(prior.high) - origin, -math.log1p(-a), 1 - a]
    is_truncated = prior.low > 0 or prior.high < math.inf
    if prior.location or is_truncated or family not in (LOGNORMAL, GAMMA, INVERSE_GAMMA):
        raise InputError(
            f"priors[{key!r}] must be a number, a uniform, or a gamma, expon, invgamma or lognorm "
            "with no loc and no truncation"
        )
    centre = math.log(prior.scale) - origin
    if family == LOGNORMAL:
        return [family, a, centre, -math.log(a * math.sqrt(2 * math.pi)), a]
    return [family, a, centre, -math.lgamma(a), math.sqrt(1 + a) / a]


def _near(law: Floats, x: float) -> float:
    """A value near x to which the law gives some density."""
    family, a, centre, _, spread = law.tolist()
    if family in (FIXED, UNIFORM):
        return float(centre + (family == UNIFORM) * math.log((1 + a) / 2))
    mode = centre + (family != LOGNORMAL) * math.log(a) * (1 if family == GAMMA else -1)
    reach = 5 * spread if family == LOGNORMAL else min(5 * spread, 10)
    return float(min(max(x, mode - reach), mode + reach))


def _run(
    problem: Problem, settings: Settings, rng: Seed, workers: Workers, progress: Progress
) -> tuple[Floats, Floats]:
    """With the chains end to end, the rows of the kept sweeps and of their atoms."""
    n_kept, width = settings.chains * settings.n_draws, len(problem.slopes) + 3
    checks.check_size("the draws", n_kept * (ATOM_BYTES * USUAL_ATOMS + 24 * width))
    checks.check_size("chains", 80 * settings.chains * problem.arrays.most_batches)
    key, budget = draw_key(rng), int(LEG_SECONDS / SECONDS)
    legs = [Leg(settings, key, c, 0, 0, budget, problem.start(c)) for c in range(settings.chains)]
    parts: list[list[tuple[Floats, Floats]]] = [[] for _ in legs]
    n_atoms = n_seen = 0

    def store(leg: Leg, done: int, atoms: Floats, kept: Floats) -> None:
        nonlocal n_atoms, n_seen
        if len(kept):
            parts[leg.chain].append((kept, atoms))
            n_atoms, n_seen = n_atoms + len(atoms), n_seen + len(kept)
            checks.check_size("the draws", ATOM_BYTES * n_kept * n_atoms / n_seen)

    length = (settings.n_warmup + settings.n_draws) * problem.arrays.thin
    advance = partial(mixture.advance, problem.arrays)
    try:
        run_legs(
            advance, store, legs, length, MOST_SWEEPS_A_LEG, workers=workers, progress=progress
        )
    except OverflowError:
        raise InputError(
            f"the rows' units spread over more than {MOST_BATCHES:,} pairs of a row and a cluster; "
            "lower discount or concentration, or group the rows more coarsely"
        ) from None
    kept, atoms = zip(*(part for chain in parts for part in chain), strict=True)
    return np.concatenate(kept), np.concatenate(atoms)


def _in_raw_units(pilot: Pilot, kept: Floats, table: Floats) -> tuple[Atoms, Floats]:
    """The atoms and the coefficients."""
    lengths, slopes = kept[:, 2].astype(np.int64), kept[:, 3:] @ pilot.whitening.T
    location, log_shape, weight, size = table.T
    atoms = Atoms(
        np.append(0, np.cumsum(lengths)),
        weight.copy(),
        location + np.repeat(pilot.centre - slopes @ pilot.x_centre, lengths),
        # The bounds of rc_shape_from.
        np.exp(-np.clip(log_shape, -300, 300)),
        size.astype(np.int64),
    )
    return atoms, np.hstack([error_quantiles(atoms, np.array([ONE_SCALE])), slopes])
