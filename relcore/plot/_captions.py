"""What a plot of a life says in words: the model, its estimates, the counts and the level."""

import textwrap
from typing import Any

from relcore.plot._axes import percent, plain, plain_number
from relcore.plot._conditions import Condition

MAX_ESTIMATES = 8
WIDTH = 42
METHODS = {"wald": "Wald", "lr": "likelihood ratio", "rstar": "r*", "bootstrap": "bootstrap"}
PROPER_NAMES = {
    **{name: name.title() for name in ("weibull", "gompertz", "birnbaum-saunders", "gaussian")},
    **{"frechet": "Fréchet", "sev": "SEV", "lev": "LEV"},
}
KINDS = {
    "KaplanMeier": "Kaplan-Meier",
    "Turnbull": "Turnbull",
    "Weibayes": "Weibayes",
    "RankRegression": "{} by rank regression",
    "MixedFit": "{} over all groups",
    "MixedPosterior": "{} over all groups, posterior medians",
    "MixturePosterior": "Weibull mixture, posterior medians",
    "TwoStageFit": "{} for a typical group",
}


def proper(text: str) -> str:
    """Distributions as a report spells them."""
    words = text.replace("inverse-", "inverse ").split(" ")
    return " ".join(
        PROPER_NAMES.get(x.rstrip(","), x.rstrip(",")) + "," * x.endswith(",") for x in words
    )


def time_name(result: Any) -> str:
    """The name of the column of times."""
    return plain(getattr(getattr(result, "data", result), "time_name", None) or "time")


def model_name(result: Any) -> str:
    dist = getattr(result, "_description", getattr(result, "dist", "life"))
    name = proper(dist) if isinstance(dist, str) else getattr(dist, "name", None) or "life"
    return KINDS.get(type(result).__name__, "{}").format(name)


def describe_model(result: Any) -> str:
    """As in "Weibull: shape 1.691, scale 82.35"."""
    params = list(getattr(result, "params", {}).items())
    # No-break spaces keep each name on the line of its value.
    parts = [f"{k} {plain_number(x)}".replace(" ", "\xa0") for k, x in params[:MAX_ESTIMATES]]
    estimates = ", ".join(parts + ["..."] * (len(params) > MAX_ESTIMATES))
    text = ": ".join(filter(None, [model_name(result), estimates]))
    return textwrap.fill(text, WIDTH, break_long_words=False).replace("\xa0", " ")


def describe_counts(condition: Condition) -> str:
    if (sample := condition.sample) is None:
        return ""
    is_part = not getattr(condition.result, "is_whole", True)
    others = "running or failed otherwise" if is_part else "running"
    return f"{sample.n_failed:,} failed, {sample.n_running:,} {others}"


def entry(result: Any, condition: Condition, label: object) -> str:
    """A curve's entry in the legend. With covariates, the model is in `notes` instead."""
    name = ", ".join(filter(None, ["" if label is None else str(label), condition.name]))
    counts = describe_counts(condition)
    if condition.name:
        return plain(": ".join(filter(None, [name, counts])))
    lines = [": ".join(filter(None, [name, counts])), describe_model(result)]
    return plain("\n".join(filter(None, lines)))


def notes(result: Any, conditions: list[Condition], label: object) -> list[str]:
    """For the head of the legend."""
    first, found = conditions[0], []
    if first.name:
        found += plain(f"{'' if label is None else f'{label}: '}{describe_model(result)}").split(
            "\n"
        )
    if first.is_moved:
        found.append("Times are moved to this condition by the model")
    if any(each.sample and not each.sample.has_estimate for each in conditions):
        found.append("Data are not drawn, since their cutoffs differ")
    return found + [band_note(each) for each in conditions]


def has_band(condition: Condition) -> bool:
    """A SciPy distribution, say, has no uncertainty."""
    is_fitted = hasattr(condition.result, "params") or getattr(condition.life, "maximum", None)
    return condition.level is not None and bool(is_fitted)


def band_note(condition: Condition) -> str:
    if condition.level is None or not has_band(condition):
        return ""
    result, method = condition.result, METHODS[condition.method or "wald"]
    if hasattr(result, "draws"):
        method = "credible"
    elif method == "Wald":
        method = {"Weibayes": "χ²", "RankRegression": "simulated"}.get(
            type(result).__name__, method
        )
    return f"{percent(condition.level)} pointwise bands ({method})"


def curve_entry(curve: Any, label: object) -> str:
    """For a nonparametric estimate."""
    counts = f", {int(curve.failures.sum()):,} failed" if hasattr(curve, "failures") else ""
    return plain(f"{'' if label is None else f'{label}: '}{model_name(curve)}{counts}")
