"""Plots of destructive degradation tests."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.interval import critical_value
from relcore._base.stress import ZERO_CELSIUS
from relcore._base.types import Floats
from relcore._native import base
from relcore.degradation import ADDTBootstrap, ADDTFit, ADDTTwoStepFit
from relcore.plot._axes import BAND_ALPHA, GUIDE, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LEVELS = 20


def addt_paths(
    result: ADDTFit | ADDTBootstrap,
    *,
    threshold: float | None = None,
    relative: bool | str = False,
    level: float = 0.95,
    method: str = "percentile",
    ax: "Axes | None" = None,
) -> "Axes":
    """The measurements and the fitted path at each stress; a bootstrap adds pointwise bands.

    ``threshold`` and ``relative`` are as in the fit's predictions.
    """
    fit = _fit_of(result)
    stresses = _levels(fit)
    if len(stresses) > MAX_LEVELS:
        raise InputError(f"{len(stresses)} stress levels are too many to draw; use addt_residuals")
    ax = get_axes(ax)
    is_aged = fit.time > 0
    if not is_aged.all():
        ax.plot(fit.time[~is_aged], fit.response[~is_aged], ".", color="0.3", label="unaged")
    for stress in stresses:
        rows = is_aged & (fit.stress == stress)
        # Paths are often steepest at the start.
        times = fit.time[rows].max() * np.linspace(0, 1, N_POINTS) ** 2
        (line,) = ax.plot(times, fit.path(times, stress), label=_name_stress(fit, stress))
        ax.plot(fit.time[rows], fit.response[rows], ".", color=line.get_color(), alpha=0.6)
        if isinstance(result, ADDTBootstrap):
            _, low, high = result.path(times, stress, level=level, method=method)
            ax.fill_between(times, low, high, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0)
    if threshold is not None:
        response = fit.threshold(checks.as_number("threshold", threshold), relative=relative)
        ax.axhline(float(response), label="threshold", **GUIDE)
    ax.set(xlabel=plain(fit.labels[1]), ylabel=plain(fit.labels[0]))
    ax.legend()
    return ax


def addt_profile(
    fit: ADDTFit, *, beta: Any = None, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The profile log-likelihood at the values ``beta``, by default a range around the maximum.

    A dashed line marks the likelihood-ratio cut-off for ``level``.
    """
    fit, drop = _fit_of(fit), critical_value(level) ** 2 / 2
    if beta is None:
        fit.profile([])  # refuses a fit that has no beta
        steps = (abs(fit.beta) or 1) * 2.0 ** np.arange(-20, 1, 0.5)
        ends = []
        for side in (fit.beta - steps, fit.beta + steps):
            is_far = fit.profile(side) < fit.loglik - 5 * drop
            ends.append(side[is_far.argmax() if is_far.any() else -1])
        beta = np.linspace(ends[0], ends[1], N_POINTS)
    beta = checks.as_vector("beta", beta)
    ax = get_axes(ax)
    (line,) = ax.plot(beta, fit.profile(beta))
    ax.plot(fit.beta, fit.loglik, "o", color=line.get_color(), label=f"beta = {fit.beta:.4g}")
    ax.axhline(fit.loglik - drop, label=f"{100 * level:g}% cut-off", **GUIDE)
    unit = " (eV)" if fit.relation == "arrhenius" else ""
    ax.set(xlabel=f"beta{unit}", ylabel="profile log-likelihood")
    ax.legend()
    return ax


def addt_residuals(fit: ADDTFit, *, kind: str = "fitted", ax: "Axes | None" = None) -> "Axes":
    """Residuals over sigma, against the ``"fitted"`` values, ``"time"`` or ``"normal"`` scores."""
    fit, kind = _fit_of(fit), checks.as_choice("kind", kind, ("fitted", "time", "normal"))
    residuals = fit.residuals / fit.sigma
    ax = get_axes(ax)
    if kind == "normal":
        ranks = residuals.argsort().argsort()
        x, name = base.apply("normal_quantile", (ranks + 0.5) / len(ranks)), "normal score"
        ax.axline((0, 0), slope=1, **GUIDE)
    else:
        x, name = (fit.time, fit.labels[1]) if kind == "time" else (fit.fitted, "fitted value")
        ax.axhline(0, **GUIDE)

    is_aged, stresses = fit.time > 0, _levels(fit)
    if len(stresses) > MAX_LEVELS:
        ax.plot(x, residuals, ".")
    else:
        if not is_aged.all():
            ax.plot(x[~is_aged], residuals[~is_aged], ".", color="0.3", label="unaged")
        for stress in stresses:
            rows = is_aged & (fit.stress == stress)
            ax.plot(x[rows], residuals[rows], ".", label=_name_stress(fit, stress))
        ax.legend()
    ax.set(xlabel=plain(name), ylabel="standardised residual")
    return ax


def addt_arrhenius(
    result: ADDTFit | ADDTBootstrap | ADDTTwoStepFit,
    *,
    threshold: float | None = None,
    relative: bool | str = False,
    life: float = 100_000,
    level: float = 0.95,
    method: str = "percentile",
    ax: "Axes | None" = None,
) -> "Axes":
    """Life against temperature, on scales that make the line straight, with the thermal index.

    A bootstrap adds a pointwise band. ``threshold`` is needed unless the result is a two-step fit,
    which has its own; ``relative`` is as in the fit's predictions. ``life`` defines the index, in
    the unit of the data's times.
    """
    life = checks.as_positive("life", life)
    if isinstance(result, ADDTTwoStepFit):
        if threshold not in (None, result.threshold) or relative:
            raise InputError(f"this two-step fit is for the threshold {result.threshold:g}")
        tested, lives, index = result.temperatures, result.lives, result.thermal_index(life=life)
        temperatures = _span(tested, index)
        line, name, title = result.mttf(temperatures), "two-step", None
    else:
        fit = _fit_of(result)
        if threshold is None:
            raise InputError("threshold must be given, on the scale of the response")
        threshold = checks.as_number("threshold", threshold)
        tested, index = _levels(fit), fit.thermal_index(threshold, life=life, relative=relative)
        temperatures = _span(tested, index)
        lives, line = (
            fit.mttf(x, threshold=threshold, relative=relative) for x in (tested, temperatures)
        )
        name = getattr(fit.model, "__name__", str(fit.model))
        title = plain(f"MTTF ({fit.labels[1]})")

    ax = get_axes(ax)
    (drawn,) = ax.plot(temperatures, line, label=plain(f"{name}: index {index:.1f} °C"))
    color = drawn.get_color()
    ax.plot(tested, lives, "o", color=color)
    ax.plot(index, life, "D", color=color)
    if isinstance(result, ADDTBootstrap):
        _, low, high = result.mttf(
            temperatures, threshold=threshold, relative=relative, level=level, method=method
        )
        ax.fill_between(temperatures, low, high, color=color, alpha=BAND_ALPHA, linewidth=0)
    ax.axhline(life, **GUIDE)
    ax.set_xscale("function", functions=(_to_reciprocal, _from_reciprocal))
    ax.set(yscale="log", xlabel="temperature (°C, Arrhenius scale)")
    ax.set_ylabel(title or ax.get_ylabel() or "MTTF")
    ax.legend()
    return ax


def _fit_of(result: object) -> ADDTFit:
    fit = result.fit if isinstance(result, ADDTBootstrap) else result
    if not isinstance(fit, ADDTFit):
        raise InputError(f"expected a result of fit_addt, not {type(result).__name__}")
    return fit


def _levels(fit: ADDTFit) -> Floats:
    return np.unique(fit.stress[fit.time > 0])


def _name_stress(fit: ADDTFit, stress: float) -> str:
    return f"{stress:g} °C" if fit.relation == "arrhenius" else plain(f"{fit.labels[2]} {stress:g}")


def _span(tested: Floats, index: float) -> Floats:
    return np.linspace(min(tested[0], index), max(tested[-1], index), 50)


def _to_reciprocal(celsius: Any) -> Any:
    return -1000 / np.maximum(celsius + ZERO_CELSIUS, 1e-9)


def _from_reciprocal(x: Any) -> Any:
    return -1000 / np.minimum(x, -1e-9) - ZERO_CELSIUS
