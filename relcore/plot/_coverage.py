"""Plots of the coverage of prediction limits, and of simulated confidence limits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import as_choice
from relcore._base.errors import InputError
from relcore.planning import LifeTestStudy
from relcore.plot._axes import GUIDE, get_axes, plain
from relcore.predict import Pivots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_POINTS = 80
CONTOUR_POINTS = 25
CONTOUR_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)


def coverage_curve(
    pivots: Pivots,
    k: int,
    m: int,
    *,
    side: str = "lower",
    level: float = 0.95,
    occasions: int = 1,
    X: Any = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The coverage of a "lower" or "upper" limit against its factor, with ``level`` marked.

    Call it again on the same axes, with a ``label``, to compare tests or claims.
    """
    side = as_choice("side", side, ("lower", "upper"))
    end, options = "low" if side == "lower" else "high", _options(pivots, occasions, X)

    def factor_at(level: float) -> float:
        return float(
            np.ravel(getattr(pivots.k_of_m(k, m, side=side, level=level, **options), end))[0]
        )

    factor = factor_at(level)
    factors = np.linspace(factor_at(level / 2), factor_at(1 - (1 - level) / 3), CURVE_POINTS)
    ends: dict[str, Any] = {end: factors}
    coverage = pivots.coverage(k, m, **ends, **options)
    ax = get_axes(ax)
    (line,) = ax.plot(factors, coverage, label=None if label is None else plain(label))
    ax.axhline(level, color="0.6", lw=0.8, ls=":")
    ax.plot(factor, level, "o", color=line.get_color())
    ax.set(xlabel=f"factor of the {side} limit", ylabel="coverage", title=_title(k, m, occasions))
    if label is not None:
        ax.legend()
    return ax


def coverage_contours(
    pivots: Pivots,
    k: int,
    m: int,
    *,
    level: float = 0.95,
    occasions: int = 1,
    X: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The coverage of two limits over both factors, and the curve on which their tails are equal.

    The factors that `relcore.predict.k_of_m` gives are where that curve meets ``level``.
    """
    options = _options(pivots, occasions, X)

    def pair_at(level: float) -> tuple[float, float]:
        factors = pivots.k_of_m(k, m, level=level, **options)
        return float(np.ravel(factors.low)[0]), float(np.ravel(factors.high)[0])

    chosen = pair_at(level)
    misses = np.geomspace(1 - level / 2, (1 - level) / 3, 12)
    path = np.array([pair_at(1 - miss) for miss in misses])
    lows, highs = np.linspace(path[0], path[-1], CONTOUR_POINTS).T
    coverage = pivots.coverage(k, m, low=lows, high=highs[:, None], **options)
    ax = get_axes(ax)
    others = [one for one in CONTOUR_LEVELS if one != level]
    ax.contour(lows, highs, coverage, [level], colors="C0", linewidths=2)
    ax.clabel(ax.contour(lows, highs, coverage, others, colors="0.6", linewidths=0.8), fmt="%g")
    # A contour has no entry of its own in a legend.
    ax.plot([], [], color="C0", lw=2, label=f"coverage {level:g}")
    ax.plot(*path.T, "--", color="C1", label="equal tails")
    ax.plot(*chosen, "o", color="C3", label="factors ({:.3g}, {:.3g})".format(*chosen))
    ax.set(xlabel="factor of the lower limit", ylabel="factor of the upper limit")
    ax.set_title(_title(k, m, occasions))
    ax.legend(loc="lower left")
    return ax


def study_coverage(
    studies: Mapping[Any, LifeTestStudy], name: str, *, ax: "Axes | None" = None
) -> "Axes":
    """The coverage of one quantity in several simulated tests, with two Monte Carlo errors.

    Parameters
    ----------
    studies : mapping
        From a label to a result of `relcore.planning.life_test`.
    name : str
        One of their ``names``. Wald limits are drawn beside those of any other method.

    Returns
    -------
    matplotlib.axes.Axes
    """
    values = list(studies.values()) if isinstance(studies, Mapping) else []
    if not values or not all(isinstance(study, LifeTestStudy) for study in values):
        raise InputError("studies must map labels to results of planning.life_test")
    points: dict[str, list[tuple[int, float, float]]] = {}
    for place, study in enumerate(values):
        row, n = study[name], max(1, np.sum(study.status == 0))
        shares = {"wald": row.get("wald_coverage", 0.0), study.method: row["coverage"]}
        for method, share in shares.items():
            error = np.sqrt(share * (1 - share) / n)
            points.setdefault(method, []).append((place, share, 2 * error))
    ax = get_axes(ax)
    for method, found in points.items():
        places, coverage, errors = np.transpose(found)
        ax.errorbar(places, coverage, errors, fmt="o", ms=4, capsize=2, label=method)
    for level in {study.level for study in values}:
        ax.axhline(level, **GUIDE)
    ax.set_xticks(range(len(values)), [plain(label) for label in studies])
    ax.set(xlim=(-0.5, len(values) - 0.5), ylabel=f"coverage of {plain(name)}")
    ax.legend()
    return ax


def _options(pivots: Pivots, occasions: int, X: Any) -> dict[str, Any]:
    if not isinstance(pivots, Pivots):
        raise InputError(
            "pivots must come from predict.simulate_pivots or predict.type2_pivots, "
            f"not {type(pivots).__name__}"
        )
    return {"occasions": occasions, "X": X}


def _title(k: int, m: int, occasions: int) -> str:
    return f"At least {k} of {m}" + f" on each of {occasions} occasions" * (occasions > 1)
