"""Draws from the joint posterior."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.streams import as_generator
from relcore._base.types import Floats, Integers, Seed
from relcore.hierarchical._inla.marginal import Marginal
from relcore.hierarchical._inla.predict import NewRows, NewTerm
from relcore.hierarchical._inla.priors import is_sigma
from relcore.hierarchical._inla.problem import Posterior


@dataclass(frozen=True, eq=False)
class INLADraws:
    """The result of `INLAFit.sample`. Every array has a row for each draw.

    Attributes
    ----------
    names : tuple of str
    coef : array, shape (size, n_coefficients)
    effects : dict of arrays, shapes (size, n_levels)
    hyperparameters : dict of arrays, shapes (size,)
    linear_predictor : array, shape (size, n_rows)
    """

    __module__ = "relcore.hierarchical"

    names: tuple[str, ...]
    coef: Floats
    effects: dict[str, Floats]
    hyperparameters: dict[str, Floats]
    linear_predictor: Floats

    def __repr__(self) -> str:
        return (
            f"INLADraws({len(self.coef)} draws of {len(self.names)} coefficients, "
            f"{len(self.effects)} effects and {self.linear_predictor.shape[1]} rows)"
        )


def sample(
    posterior: Posterior, marginals: Mapping[str, Marginal], rows: NewRows, size: int, rng: Seed
) -> INLADraws:
    """Pick one of the points that were summed over, and then draw the field given it."""
    size, generator = checks.as_integer("size", size, 1), as_generator(rng)
    problem, n = posterior.problem, len(rows.X)
    checks.check_size("the draws", 8 * size * (n + 4 * posterior.modes.shape[1]))
    model, points = posterior.restore()
    picks = generator.choice(len(points), size, p=posterior.weights)
    hyperparameters = {}
    for name, marginal in marginals.items():
        values = posterior.parameters[:, problem.labels.index(name)]
        values = values**-0.5 if is_sigma(name) else values
        ranks = _spread_ranks(values, posterior.weights, picks, generator)
        hyperparameters[name] = np.interp(ranks, marginal.probabilities, marginal.x)

    drift = np.zeros((size, model.field.size))
    if "shape" in marginals:
        # A Weibull's field is nearly linear in the shape, and must follow it between the points.
        shapes, modes = posterior.parameters[:, 0], np.array([point.u for point in points])
        gaps = shapes - posterior.weights @ shapes
        slopes = posterior.weights * gaps @ modes / (posterior.weights @ gaps**2)
        drift = np.outer(hyperparameters["shape"] - shapes[picks], slopes)
    targets = model.field.targets.matrix
    reported, eta = np.empty((size, targets.shape[0])), np.empty((size, n))
    for k in np.unique(picks):
        own = np.flatnonzero(picks == k)
        given = dict(zip(problem.labels, points[k].parameters, strict=True))
        with np.errstate(all="ignore"):
            u = model.draw(points[k], len(own), posterior.corrects, generator) + drift[own]
        reported[own] = u @ targets.T
        eta[own] = reported[own] @ rows.matrix(given).T + rows.offset
        for term in rows.terms:
            if term.beyond.any():
                eta[own] += _innovations(term, given, len(own), generator)
    names = model.field.names
    ends = np.cumsum([len(names), *(len(term.levels) for term in problem.terms)])
    coef, *levels, _ = np.split(reported, ends, axis=1)
    effects = {term.name: x for term, x in zip(problem.terms, levels, strict=True)}
    return INLADraws(names, coef, effects, hyperparameters, eta)


def _spread_ranks(
    values: Floats, weights: Floats, picks: Integers, generator: "np.random.Generator"
) -> Floats:
    """Uniform numbers that rise with the picked values, to turn these into continuous draws."""
    _, place = np.unique(values, return_inverse=True)
    masses = np.bincount(place, weights)
    picked = place[picks]
    return np.asarray(np.cumsum(masses)[picked] - masses[picked] * generator.random(len(picks)))


def _innovations(
    new: NewTerm, values: Mapping[str, float], size: int, generator: "np.random.Generator"
) -> Floats:
    """What a new group or a forecast adds to eta. Rows at the same place share it."""
    places, rows = np.unique(new.beyond, return_inverse=True)
    noise = generator.standard_normal((size, len(places)))
    if new.term.model == "iid":
        noise *= np.sqrt(new.covariance(places, places, values))
    else:
        checks.check_size("the forecasts' covariance", 64 * len(places) ** 2)
        sizes, axes = np.linalg.eigh(new.covariance(places[:, None], places, values))
        noise = noise @ (axes * np.sqrt(np.maximum(sizes, 0))).T
    return np.asarray(noise[:, rows] * new.weights)
