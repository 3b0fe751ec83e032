"""How the p-value of a parameter changes with the value tested."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import as_probability
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.streams import draw_key
from relcore._base.types import Seed
from relcore.inference import parameter_interval, test_parameter
from relcore.life import LifeFit
from relcore.plot._axes import GUIDE, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_VALUES = 81


def pvalue_curve(
    fit: LifeFit,
    name: str,
    *,
    methods: Sequence[str] = ("r", "rstar"),
    level: float = 0.95,
    rng: Seed = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """The p-value at each value, by `relcore.inference.test_parameter` with the ``options``.

    A curve meets the dashed line at its method's limits, and has a gap where its method refuses.
    """
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("methods is empty")
    alpha = 1 - as_probability("level", level)
    estimate, low, high = parameter_interval(fit, name, method="r", level=1 - alpha / 50)
    if name in fit.names:
        reach = 10 * fit.se[fit.names.index(name)]
        values = np.linspace(max(low, estimate - reach), min(high, estimate + reach), N_VALUES)
    else:
        values = np.geomspace(max(low, estimate / 100), min(high, estimate * 100), N_VALUES)

    # One seed for all values keeps a simulated curve smooth.
    seed, curves = draw_key(rng), np.full((len(methods), N_VALUES), np.nan)
    for i, j in np.ndindex(curves.shape):
        with suppress(NoEstimateError):
            test = test_parameter(fit, name, values[j], method=methods[i], rng=seed, **options)
            curves[i, j] = test.pvalue
    ax = get_axes(ax)
    for index, (method, curve) in enumerate(zip(methods, curves, strict=True)):
        ax.plot(values, curve, ("-", "-", "--", ":", "-.")[index % 5], label=method)
    ax.axhline(alpha, **GUIDE)
    ax.set(xlabel=plain(name), ylabel="p-value", yscale="log", ylim=(alpha / 20, 1.2))
    ax.legend()
    return ax
