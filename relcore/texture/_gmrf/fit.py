"""Fit a space-time Gaussian Markov random field by maximum likelihood."""

import math
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Flags, Floats, Seed
from relcore._native.likelihood import newton
from relcore.texture._gmrf.lattice import Lattice, make_lattice
from relcore.texture._gmrf.likelihood import Likelihood, Profile
from relcore.texture._gmrf.masked import MaskedLikelihood
from relcore.texture._gmrf.simulate import simulate_gmrf

# Residuals this small, against the largest value, are rounding.
LEAST_RESIDUAL = 1e-14
# Neighbours that leave less of the variance than this predict a pixel exactly.
LEAST_VARIANCE = 1e-14
STEPS_PER_BASIS = 6
NO_MAXIMUM = (
    "the neighbours predict each pixel exactly, as when frames, rows or columns repeat, "
    "so the likelihood has no maximum; lower order, or use more data"
)


@dataclass(frozen=True, eq=False, repr=False)
class GMRFFit:
    """A fitted field. ``names``, ``se`` and ``cov`` follow the order of ``parameters``."""

    coef: Floats
    """The trend's coefficients, for coordinates that run from -1 to 1 along each axis."""
    interaction: Floats
    """The weight of each neighbour in a pixel's conditional mean; see `gmrf_neighbours`."""
    variance: float
    """The variance of a pixel given all the others."""
    names: tuple[str, ...]
    se: Floats
    cov: Floats
    """The inverse of the observed information."""
    loglik: float
    aic: float
    bic: float
    min_eigenvalue: float
    """Of the potential matrix: 1 for white noise, and near 0 for long-range dependence."""
    shape: tuple[int, ...]
    order: tuple[int, int]
    symmetry: str
    trend: tuple[int, int] | None
    converged: bool
    n_iter: int
    n_masked: int = dataclass_field(default=0, kw_only=True)
    """The pixels that were left out."""

    def __repr__(self) -> str:
        return f"GMRFFit(shape={self.shape}, order={self.order}, loglik={self.loglik:.6g})"

    @property
    def parameters(self) -> Floats:
        """``coef``, ``interaction`` and ``variance`` in one vector: the field's features."""
        return np.concatenate([self.coef, self.interaction, [self.variance]])

    def parameters_interval(self, *, level: float = 0.95) -> Interval:
        """Wald intervals for ``parameters``; that for the variance is made on the log scale."""
        estimate, low, high = wald_interval(self.parameters, self.se, level)
        factor = wald_interval(0.0, self.se[-1] / self.variance, level).map(np.exp)
        low[-1], high[-1] = self.variance * factor.low, self.variance * factor.high
        return Interval(estimate, low, high)

    def mean(self) -> Floats:
        """The fitted trend at every pixel. The field less this is the residual process."""
        lattice = make_lattice("shape", self.shape, self.order, self.symmetry, self.trend)
        return lattice.surface(self.coef, lattice.monomials()).reshape(self.shape)

    def simulate(self, *, size: int | None = None, rng: Seed = None) -> Floats:
        """Draw from the fitted model, as `simulate_gmrf` does."""
        return simulate_gmrf(
            self.shape,
            interaction=self.interaction,
            variance=self.variance,
            coef=self.coef,
            order=self.order,
            symmetry=self.symmetry,
            trend=self.trend,
            size=size,
            rng=rng,
        )

    def summary(self, *, level: float = 0.95) -> Summary:
        estimate, low, high = self.parameters_interval(level=level)
        facts: dict[str, Any] = {
            "shape": self.shape,
            "order": self.order,
            "symmetry": self.symmetry,
        }
        facts |= {"masked": self.n_masked} if self.n_masked else {}
        return make_summary(
            "Gaussian Markov random field on a torus",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            {
                "": self.names,
                "estimate": estimate,
                "se": self.se,
                **limit_columns(low, high, level),
            },
            notes=[] if self.converged else ["The fit did not converge."],
        )


def fit_gmrf(
    field: Any,
    *,
    mask: Any = None,
    order: tuple[int, int] = (2, 1),
    symmetry: str = "reversible",
    trend: tuple[int, int] | None = (1, 2),
    max_iter: int = 200,
) -> GMRFFit:
    """Fit a Gaussian Markov random field with a polynomial trend and toroidal boundaries.

    Given all other pixels, X(p) is normal with a constant ``variance`` and mean
    mu(p) + sum over neighbours r of c(r) (X(p + r) - mu(p + r)). The exact likelihood is maximised
    over those c that give a positive definite precision matrix. The defaults are the model of
    Aretusi et al. (2010): 7 trend coefficients, 9 interactions and the variance.

    Parameters
    ----------
    field : array of shape (time, row, column) or (row, column)
        Finite values on a lattice. A single image uses only the spatial part of the model.
    mask : bool array, optional
        True for the pixels to use, as in `cooccurrence`; the others may be NaN. It has the shape
        of the field, or of one frame. A NumPy masked array leaves out its own masked pixels too.
        The likelihood is exactly that of the pixels used.
    order : (space, time)
        Neighbours lie at the ``space`` nearest distances in a frame (1 gives four neighbours and
        2 gives eight), and at these places and the pixel's own in frames up to ``time`` away.
    symmetry : {"reversible", "isotropic", "none"}
        Always c(r) = c(-r). A reversible field is also unchanged when time runs backwards, and an
        isotropic one when frames are reflected or turned by a right angle too.
    trend : (space, time) or None
        The trend's degrees, with products up to the larger of the two. (0, 0) is a constant mean,
        and None a mean of zero.
    max_iter : int
        The most Newton steps to take.

    Returns
    -------
    GMRFFit

    Raises
    ------
    NoEstimateError
        If the trend or the neighbours predict every pixel exactly.

    Examples
    --------
    >>> field = simulate_gmrf((256, 256), interaction=[0.3, 0.1], order=(1, 0), rng=0)
    >>> fit = fit_gmrf(field, order=(1, 0), trend=(0, 0))
    >>> fit.names
    ('intercept', 'c(0,0,1)', 'c(0,1,0)', 'variance')
    >>> fit.interaction.round(1)
    array([0.3, 0.1])
    """
    max_iter = checks.as_integer("max_iter", max_iter, high=10_000)
    field, own_mask = (field.data, field.mask) if np.ma.isMaskedArray(field) else (field, np.False_)
    array = checks.as_array("field", field)
    lattice = make_lattice("field", array.shape, order, symmetry, trend)
    values, hidden = _as_pixels(array, own_mask, mask, lattice)
    n_masked = 0 if hidden is None else int(np.count_nonzero(hidden))
    names, n_pixels = (
        (*lattice.term_names(), *lattice.neighbours, "variance"),
        lattice.size - n_masked,
    )
    if n_pixels <= len(names):
        raise NoEstimateError(
            f"{n_pixels} pixels cannot determine {len(names)} parameters; lower order or trend"
        )

    bases, to_monomials = _orthonormal_trend(lattice)
    if hidden is not None:
        values = _fill_with_trend(lattice, values, hidden, bases)
    start, residual, scale = _remove_trend(lattice, values, bases)
    statistics = lattice, residual, bases, symmetry != "none"
    likelihood = (
        Likelihood(*statistics) if hidden is None else MaskedLikelihood(*statistics, hidden)
    )
    point, best, converged, n_iter = _maximise(likelihood, lattice, max_iter)
    theta, frame = likelihood.to_theta @ point, likelihood.to_theta @ best.frame
    if not converged:
        warn(f"fit_gmrf stopped after {n_iter} steps, short of the maximum; it gives no errors")

    precision = theta[0] + lattice.class_sizes @ theta[1:]
    unknown = np.full((len(names), len(names)), np.nan)
    cov = _covariance(lattice, theta, frame, best, to_monomials) if converged else unknown
    units = np.concatenate([np.full(len(start), scale), np.ones(len(theta) - 1), [scale**2]])
    loglik = float(best.value - n_pixels * math.log(scale))
    # The variance of the variance is in the fourth power of the units, and may rightly overflow.
    with np.errstate(over="ignore"):
        scaled_cov = cov * units * units[:, None]
    return GMRFFit(
        coef=to_monomials @ (start + scale * best.coef),
        interaction=theta[1:] / precision,
        variance=float(scale**2 / precision),
        names=names,
        se=np.sqrt(np.diag(cov)) * units,
        cov=scaled_cov,
        loglik=loglik,
        aic=2 * len(names) - 2 * loglik,
        bic=math.log(n_pixels) * len(names) - 2 * loglik,
        min_eigenvalue=float((point @ likelihood.spectra).min() / precision),
        shape=array.shape,
        order=lattice.order,
        symmetry=symmetry,
        trend=lattice.trend,
        converged=converged,
        n_iter=n_iter,
        n_masked=n_masked,
    )


def _as_pixels(array: Any, hidden: Any, mask: Any, lattice: Lattice) -> tuple[Floats, Flags | None]:
    """The values, with 0 where they are masked; and those pixels, if there are any."""
    if mask is not None:
        shape = checks.as_array("mask", mask).shape
        if shape not in (array.shape, array.shape[-2:]):
            raise InputError(
                f"mask must have the shape of field, {array.shape}, or of one frame, not {shape}"
            )
        hidden = hidden | ~checks.as_flags("mask", mask)
    is_masked = hidden.any()
    values = checks.as_floats(
        "field", np.where(hidden, np.zeros((), array.dtype), array) if is_masked else array
    )
    rule = "must be finite, except at pixels that mask leaves out"
    checks.check_range("field", values, -checks.LARGEST, checks.LARGEST, rule)
    hidden = np.broadcast_to(hidden, lattice.shape) if is_masked else None
    return values.reshape(lattice.shape), hidden


def _fill_with_trend(
    lattice: Lattice, values: Floats, hidden: Flags, bases: list[Floats]
) -> Floats:
    """Put the other pixels' least-squares trend at the masked ones, which hold 0."""
    design = lattice.design(np.flatnonzero(hidden), bases)
    gram = np.eye(design.shape[1]) - design.T @ design
    if np.linalg.eigvalsh(gram).min(initial=1) < 1e-10:
        raise NoEstimateError("the pixels that mask leaves do not determine the trend; lower trend")
    with np.errstate(all="ignore"):
        coef: Any = np.linalg.solve(gram, lattice.project(values, bases))
        filled = lattice.surface(coef, bases)
    return np.where(hidden & np.isfinite(filled), filled, values)


def _orthonormal_trend(lattice: Lattice) -> tuple[list[Floats], Floats]:
    """Orthonormal polynomials for each axis, and the map from their terms to the monomials."""
    bases, to_monomials = [], np.ones((len(lattice.powers),) * 2)
    for monomials, powers in zip(lattice.monomials(), lattice.powers.T, strict=True):
        basis, factor = np.linalg.qr(monomials)
        # Exactly constant, so that a Laplacian takes it to exactly 0.
        basis[:, 0] = basis[0, 0]
        bases.append(basis)
        to_monomials *= np.linalg.inv(factor)[np.ix_(powers, powers)]
    return bases, to_monomials


def _remove_trend(
    lattice: Lattice, values: Floats, bases: list[Floats]
) -> tuple[Floats, Floats, float]:
    """The least-squares trend, the residuals over their root mean square, and that scale."""
    largest = float(np.abs(values).max())
    if largest and not 1e-140 < largest < 1e140:
        raise NoEstimateError(
            f"field's values reach {largest:.3g}, which puts its variance out of range; rescale it"
        )
    coef = lattice.project(values, bases)
    residual = values - lattice.surface(coef, bases)
    scale = math.sqrt(np.vdot(residual, residual) / lattice.size)
    if scale <= LEAST_RESIDUAL * largest:
        raise NoEstimateError(
            "field is constant or equals its trend, so it has no random part to fit"
        )
    return coef, residual / scale, scale


def _maximise(
    likelihood: Likelihood, lattice: Lattice, max_iter: int
) -> tuple[Floats, Profile, bool, int]:
    sizes = np.append(1, lattice.class_sizes)

    # The driver steps from a point that it has evaluated, once for each trial of its line search.
    @lru_cache(maxsize=2)
    def profile(key: bytes) -> Profile | None:
        return likelihood.profile(np.frombuffer(key))

    def accepted(point: Floats) -> Profile:
        found = profile(point.tobytes())
        if found is None or sizes @ likelihood.to_theta @ point > 1 / LEAST_VARIANCE:
            raise NoEstimateError(NO_MAXIMUM)
        return found

    def evaluate(point: Floats) -> tuple[float, Floats, Floats] | None:
        found = profile(point.tobytes())
        return None if found is None else found[:3]

    def move(point: Floats, step: Floats) -> Floats:
        return point + accepted(point).frame @ step

    point, n_iter = np.eye(len(sizes))[0], 0  # White noise.
    while True:
        allowed = min(STEPS_PER_BASIS, max_iter - n_iter)
        point, converged, n_steps = newton(evaluate, move, point, allowed)
        n_iter += max(n_steps, 1)
        if converged or n_iter == max_iter:
            return point, accepted(point), converged, n_iter
        point = likelihood.rebase(point, accepted(point).frame)
        profile.cache_clear()


def _covariance(
    lattice: Lattice, theta: Floats, frame: Floats, best: Profile, to_monomials: Floats
) -> Floats:
    """Of (coef, interaction, variance), from the profile's information by the delta method."""
    sizes = np.append(1, lattice.class_sizes)
    variance = 1 / (sizes @ theta)
    of_interaction = variance * (np.eye(len(theta)) - variance * np.outer(theta, sizes))[1:]
    of_theta = np.vstack([of_interaction, -(variance**2) * sizes])
    slopes = np.vstack([to_monomials @ best.coef_slope, of_theta @ frame])
    cov: Floats = slopes @ linalg.solve(best.information, slopes.T, assume_a="pos")
    n_terms = len(best.coef)
    cov[:n_terms, :n_terms] += to_monomials @ best.coef_cov @ to_monomials.T
    return (cov + cov.T) / 2
