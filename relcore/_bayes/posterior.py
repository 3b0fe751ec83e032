"""The one type for draws from a posterior, and the judgement of whether to trust them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relcore._base import checks
from relcore._base.config import import_extra
from relcore._base.errors import warn
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary, rounded
from relcore._base.types import Floats, Numbers
from relcore._bayes.sampler import Settings
from relcore._native import sampler

# The limits of Vehtari et al. (2021). Among thousands of units' own effects, one would pass 1.01
# by chance, so those have the looser pair.
MOST_RHAT, LEAST_ESS = 1.01, 400
MOST_LATENT_RHAT, LEAST_LATENT_ESS = 1.05, 100
MOST_DIVERGENT_SHARE = 0.002
NUMBERS_AT_ONCE = 2**18

Place = tuple[str, tuple[int, ...]]
"""A scalar's key in ``draws``, and its index after the chain and the draw."""


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws from a posterior, with their diagnostics.

    Attributes
    ----------
    draws : dict
        Arrays shaped (chain, draw, ...), without the warm-up. `to_arviz` adds their names.
    rhat, ess, ess_tail : dict
        For each key of ``draws``: the rank-normalised split R-hat, and the bulk and tail effective
        sample sizes, of Vehtari et al. (2021). A constant has R-hat 1.
    mc_error : dict
        The Monte Carlo standard error of each posterior mean.
    parameters : dict
        From the label of each row of `summary` to its key in ``draws`` and its index there.
    sample_stats : dict
        The sampler's record of each draw: ``lp``, ``energy``, ``acceptance_rate``, ``step_size``,
        ``tree_depth``, ``n_steps`` and ``diverging``. A Gibbs sampler has the first and the last.
    n_divergent : int
        The draws whose trajectory diverged.
    converged : bool
        Whether every check passed. Otherwise ``problems`` says what failed, and what would help.
    """

    __module__ = "relcore"

    draws: dict[str, Floats]
    rhat: dict[str, Numbers]
    ess: dict[str, Numbers]
    ess_tail: dict[str, Numbers]
    mc_error: dict[str, Numbers]
    parameters: dict[str, Place]
    sample_stats: dict[str, Any]
    n_divergent: int
    converged: bool
    problems: tuple[str, ...]

    def __repr__(self) -> str:
        chains, n_draws = self.sample_stats["lp"].shape
        return (
            f"{type(self).__name__}({len(self.parameters)} parameters, {chains} chains of "
            f"{n_draws} draws, n_divergent={self.n_divergent}, converged={self.converged})"
        )

    def chains(self, name: str) -> Floats:
        """The draws, shaped (chain, draw, ...), for a key of ``draws`` or a row of `summary`."""
        name = checks.as_choice("name", name, {**self.draws, **self.parameters})
        key, index = self.parameters.get(name, (name, ()))
        place: Any = (slice(None), slice(None), *index)
        chains: Floats = self.draws[key][place]
        return chains

    def interval(self, name: str, *, level: float = 0.95) -> Interval:
        """The median and the equal-tailed credible limits, for a name as in `chains`."""
        return credible_interval(pool(self.chains(name)), level)

    def summary(self, *, level: float = 0.95) -> Summary:
        """Each parameter's mean, deviation and credible limits, with its diagnostics."""
        title, facts = self._heading()
        chains, n_draws = self.sample_stats["lp"].shape
        facts |= {"chains": chains, "draws each": n_draws, "divergent": self.n_divergent}
        values = np.array([pool(self.chains(label)) for label in self.parameters]).T
        _, low, high = credible_interval(values, level)
        places = self.parameters.values()
        rhat, ess, ess_tail = (
            [np.asarray(each[key])[index] for key, index in places]
            for each in (self.rhat, self.ess, self.ess_tail)
        )
        table = {
            "": list(self.parameters),
            "mean": values.mean(axis=0),
            "sd": _deviation(values),
            f"{50 * (1 - level):.4g}%": low,
            f"{50 * (1 + level):.4g}%": high,
            "rhat": [rounded(x, ".3f") for x in rhat],
            "ess": [rounded(x, ".0f") for x in ess],
            "ess tail": [rounded(x, ".0f") for x in ess_tail],
        }
        return make_summary(title, facts, table, notes=self.problems)

    def log_likelihood(self) -> Floats:
        """The log-likelihood of each observation at each draw, shaped (chain, draw, observation).

        For life data an observation is a unit, so a row is repeated by its count. A failure's is
        the density of its time, which makes distributions comparable. For degradation paths it is
        a reading that is not missing, row by row. Effects of groups and units are given, so
        cross-validation by it is for a new observation from a group or unit that was tested.
        """
        raise NotImplementedError("only the posterior of a model has a likelihood")

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """The draws with their names, for ArviZ's plots, ``loo`` and ``compare``.

        Parameters
        ----------
        log_likelihood : bool
            Include `log_likelihood`, which takes 8 bytes for each draw and observation.

        Returns
        -------
        arviz.InferenceData, or from ArviZ 1.0 xarray.DataTree
            With the groups ``posterior``, ``sample_stats`` and ``log_likelihood``.
        """
        arviz = import_extra("arviz", "arviz")
        groups = {"posterior": self.draws, "sample_stats": self.sample_stats}
        dims, coords = self._axes()
        if checks.as_switch("log_likelihood", log_likelihood):
            groups["log_likelihood"] = {"observed": self.log_likelihood()}
            dims |= {"observed": ["observation"]}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims, coords=coords)
        return arviz.from_dict(groups, dims=dims, coords=coords)

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[Any]]]:
        """The names of each key's axes after the chain and the draw, and the labels along each."""
        return {}, {}

    def _heading(self) -> tuple[str, dict[str, Any]]:
        return "Posterior", {}


P = TypeVar("P", bound=Posterior)


def make_posterior(
    kind: type[P],
    draws: dict[str, Floats],
    parameters: dict[str, Place],
    sample_stats: dict[str, Any],
    settings: Settings,
    **fields: Any,
) -> P:
    """Diagnose the draws, and warn if they are poor.

    Keys of ``draws`` that no entry of ``parameters`` points to count as latent.
    """
    rhat, ess, ess_tail, mc_error = (
        dict(zip(draws, values, strict=True))
        for values in zip(*map(diagnose, draws.values()), strict=True)
    )
    least = {key: np.minimum(ess[key], ess_tail[key]) for key in draws}
    problems = tuple(_find_problems(rhat, least, parameters, sample_stats, settings))
    if problems:
        warn("the draws may not represent the posterior. " + " ".join(problems))
    n_divergent = int(sample_stats["diverging"].sum())
    checked = parameters, sample_stats, n_divergent, not problems, problems
    return kind(draws, rhat, ess, ess_tail, mc_error, *checked, **fields)


def diagnose(draws: Floats) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """R-hat, the bulk and tail ESS, and the Monte Carlo error of the mean."""
    chains, n_draws, *shape = draws.shape
    half, n = n_draws // 2, math.prod(shape)
    flat, result = draws.reshape(chains, n_draws, n), np.empty((n, 4))
    step = max(1, NUMBERS_AT_ONCE // (chains * n_draws))
    for start in range(0, n, step):
        part = flat[..., start : start + step].transpose(2, 0, 1)
        split = np.empty((len(part), chains, 2 * half))
        split[..., :half], split[..., half:] = part[..., :half], part[..., -half:]
        rows = split.reshape(len(part), -1)
        found = sampler.diagnose(rows, rows.argsort().astype(np.int64, copy=False), 2 * chains)
        found[:, 3] = _deviation(rows.T) / np.sqrt(found[:, 3])
        result[start : start + step] = found
    rhat, ess, ess_tail, mc_error = (checks.unwrap(x.reshape(shape)) for x in result.T.copy())
    return rhat, ess, ess_tail, mc_error


def pool(draws: Floats) -> Floats:
    """The chains end to end."""
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def credible_interval(draws: Floats, level: float) -> Interval:
    """The median and the equal-tailed limits along the first axis."""
    tail = (1 - checks.as_probability("level", level)) / 2
    ordered = np.sort(draws, axis=0)
    ends = []
    for share in (0.5, tail, 1 - tail):
        weight, index = math.modf(share * (len(ordered) - 1))
        low, high = ordered[int(index)], ordered[min(int(index) + 1, len(ordered) - 1)]
        # Unlike np.quantile, this keeps an infinite draw from making NaN.
        with np.errstate(invalid="ignore"):
            between = low + weight * (high - low)
        ends.append(np.where(np.isnan(between), low, between))
    return Interval(*ends)


def label_scalars(key: str, *axes: tuple[Any, ...]) -> dict[str, Place]:
    """Labels such as ``effects[crack, volts]``, from the names along each axis of a parameter."""
    names = (", ".join(map(str, parts)) for parts in itertools.product(*axes))
    indices = np.ndindex(*map(len, axes))
    return {f"{key}[{name}]": (key, index) for name, index in zip(names, indices, strict=True)}


def _deviation(draws: Floats) -> Floats:
    """The standard deviation along the first axis, at any scale."""
    centred = draws - draws[0]
    scale = np.maximum(np.abs(centred).max(axis=0), checks.SMALLEST)
    centred /= scale
    deviation: Floats = scale * centred.std(axis=0, ddof=1)
    return deviation


def _find_problems(
    rhat: Mapping[str, Numbers],
    ess: Mapping[str, Numbers],
    parameters: dict[str, Place],
    sample_stats: dict[str, Any],
    settings: Settings,
) -> Iterator[str]:
    main = {key for key, _ in parameters.values()}
    cases = [
        (label, np.asarray(rhat[key])[index], np.asarray(ess[key])[index], MOST_RHAT, LEAST_ESS)
        for label, (key, index) in parameters.items()
    ] + [
        (key, np.max(rhat[key]), np.min(ess[key]), MOST_LATENT_RHAT, LEAST_LATENT_ESS)
        for key in rhat
        if key not in main and np.size(rhat[key])
    ]
    label, value, _, limit, _ = max(cases, key=lambda case: np.nan_to_num(case[1] - case[3], nan=9))
    if not value <= limit:
        yield (
            f"The chains disagree: R-hat is {value:.3f} for {label}, over {limit}. "
            "Raise n_warmup and n_draws."
        )
    label, _, value, _, limit = min(cases, key=lambda case: np.nan_to_num(case[2] / case[4]))
    if not value >= limit:
        yield f"{label} has {np.floor(value):.0f} effective draws, under {limit}. Raise n_draws."
    diverging = sample_stats["diverging"]
    if diverging.mean() > MOST_DIVERGENT_SHARE:
        yield (
            f"{diverging.sum()} of {diverging.size} trajectories diverged, so part of the "
            "posterior may be missed. Raise target_accept, or use firmer priors."
        )
    n_cut = np.count_nonzero(sample_stats.get("tree_depth", 0) >= settings.max_depth)
    if n_cut > diverging.size / 10 and not value >= limit:
        yield f"{n_cut} trajectories were cut short. Raise max_depth."
