"""Why a general life model has no estimate, and what would help."""

import math

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._likelihood.maximum import Ridge
from relcore.life._general.options import Options
from relcore.life._general.search import Search

SHIFT_LIMITS = {"weibull": "sev", "loglogistic": "logistic", "frechet": "lev"}
"""What a distribution becomes as its threshold falls without bound, if not the normal."""


def refusal(
    search: Search, ridge: Ridge, options: Options, origin: float, truncation: str
) -> NoEstimateError:
    """``origin`` is the first failure, and ``truncation`` is "cutoff", "entry" or empty."""
    if options.estimates_threshold:
        reason = _describe_threshold(search, options, origin)
    else:
        reason = _describe_ridge(ridge, options, truncation)
    return NoEstimateError(f"no maximum likelihood estimate: {reason}")


def _describe_threshold(search: Search, options: Options, origin: float) -> str:
    scan, advice = search.scans["gap"], "Fix the threshold with threshold=value, or leave it out."
    slopes = scan.slopes[np.isfinite(scan.logliks)]
    if not len(slopes) or len(scan.peaks):
        return (
            "the profile likelihood of the threshold has no smooth peak at which the other "
            f"parameters are determined. {advice}"
        )
    nearer = f"as the threshold nears the first failure, at {origin:g}"
    if (slopes < 1e-9).all():
        return (
            f"the likelihood rises all the way {nearer}, so there is no interior maximum. That "
            "happens when the hazard does not rise from zero, as for a shape of 1 or less. "
            f"{advice}"
        )
    limit = SHIFT_LIMITS.get(options.dist, "sev" if options.dist == "gompertz" else "normal")
    return (
        "the likelihood keeps rising as the threshold falls towards minus infinity"
        f"{f', and also {nearer}' if slopes[0] < 0 else ''}, so there is no interior maximum. The "
        f"data are less skewed to the right than this model can be: try dist={limit!r}. {advice}"
    )


def _describe_ridge(ridge: Ridge, options: Options, truncation: str) -> str:
    if not math.isfinite(ridge.loglik):
        return f"{ridge.describe()}. Check the known parameters against the unit of time."
    drift, level = ridge.drift, f"(the log-likelihood reaches {ridge.loglik:.7g})"
    of_sigma = drift.get("sigma", 0) or drift.get("log_sigma", 0)
    of_life = drift.get("mu", 0) or drift.get("intercept", 0) or -drift.get("rate", 0)
    if "Q" in drift and abs(q := ridge.point[ridge.model.index("Q")]) > 5:
        end, other = ("latest", "weibull") if q > 0 else ("earliest", "frechet")
        return (
            f"the likelihood levels off or keeps rising as Q {'grows' if q > 0 else 'falls'} "
            f"without bound {level}, towards a distribution with a sharp {end} time of failure. "
            f"Fix Q, as with fixed={{'Q': {3 if q > 0 else -3}}}, or use dist={other!r}."
        )
    if options.dist == "birnbaum-saunders" and of_sigma > 0:
        return (
            "the likelihood keeps rising as the shape goes to infinity and the scale to "
            f"{'infinity' if of_life > 0 else 'zero'} {level}, since the data show too little of "
            "the distribution. Fix the shape with shape=, or use dist='lognormal'."
        )
    if options.dist == "inverse-gaussian" and of_life > 0:
        return (
            f"the likelihood keeps rising as the mean goes to infinity {level}, since the upper "
            "tail is heavier than this distribution allows, or is not seen. Fix the mean with "
            "fixed=, or use dist='lognormal'."
        )
    if columns := [name for name in drift if name.startswith("log_sigma[")]:
        return (
            "the likelihood levels off or rises without bound as sigma goes to zero or infinity "
            f"at some conditions, through {', '.join(columns)}. Each level of X_sigma needs two or "
            "more distinct failures beyond those that fix its location: merge levels, or drop "
            "the term."
        )
    if truncation == "cutoff" and of_life >= 0 and of_sigma >= 0:
        return (
            f"the likelihood keeps rising as the life grows without bound {level}: the failures "
            "look like the lower tail of a population that nearly all fails after the cutoff. A "
            "later cutoff would help, or the number of survivors, given as censored units."
        )
    if truncation and (of_life < 0 or of_sigma > 0):
        return (
            f"the likelihood keeps rising as the life shrinks {level}: the units look like the far "
            "tail of a population that nearly all failed before entry. Try another distribution, "
            "fix a parameter, or add units that were watched from the start."
        )
    advice = "Fix a parameter with fixed=, use a simpler model, or get more failures."
    if options.estimates_fraction:
        advice = "Fix the fraction with fixed=, leave out limited=, or inspect more often."
    return f"{ridge.describe()} {level}. {advice}"
