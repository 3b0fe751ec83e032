"""Plots of Markov chains, for any posterior."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._bayes.posterior import Posterior
from relcore.plot._axes import get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_IN_LEGEND = 8


def trace(posterior: Posterior, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Each chain's draws of one parameter, with a mark under every divergence.

    ``name`` labels a row of the summary. By default it is the one with the fewest effective draws.
    """
    name, chains = _one_parameter(posterior, name)
    ax = get_axes(ax)
    for index, chain in enumerate(chains):
        ax.plot(chain, linewidth=0.6, alpha=0.7, label=f"chain {index}")
    (diverged,) = np.nonzero(posterior.sample_stats["diverging"].any(axis=0))
    if len(diverged):
        height, where = np.full(len(diverged), 0.02), ax.get_xaxis_transform()
        ax.plot(diverged, height, "|", color="black", transform=where, label="divergent")
    ax.set(xlabel="draw", ylabel=plain(name))
    _add_legend(ax, len(chains))
    return ax


def autocorrelation(
    posterior: Posterior, name: str | None = None, *, max_lag: int = 30, ax: "Axes | None" = None
) -> "Axes":
    """Each chain's autocorrelation for one parameter, named as in `trace`.

    The grey band would hold 95% of the values if the draws were independent.
    """
    name, chains = _one_parameter(posterior, name)
    n = chains.shape[1]
    lags = np.arange(min(checks.as_integer("max_lag", max_lag), n - 1) + 1)
    ax = get_axes(ax)
    for index, chain in enumerate(chains):
        # A chain that never moved is as correlated as can be.
        values = np.ones(len(lags))
        if spread := np.ptp(chain):
            power = np.abs(np.fft.rfft((chain - chain.mean()) / spread, 2 * n)) ** 2
            values = np.fft.irfft(power)[lags]
        ax.plot(lags, values / values[0], ".-", linewidth=0.8, label=f"chain {index}")
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color="0.88", linewidth=0, zorder=0)
    ax.set(xlabel="lag", ylabel=f"autocorrelation of {plain(name)}")
    _add_legend(ax, len(chains))
    return ax


def _one_parameter(posterior: Posterior, name: str | None) -> tuple[str, Floats]:
    if not isinstance(posterior, Posterior):
        raise InputError(f"posterior must be a relcore.Posterior, not {type(posterior).__name__}")
    if name is None:
        places = posterior.parameters.items()
        name = min((np.asarray(posterior.ess[key])[i], label) for label, (key, i) in places)[1]
    chains = posterior.chains(name)
    if chains[0, 0].size != 1:
        labels = [label for label, (key, _) in posterior.parameters.items() if key == name]
        hint = f", such as {labels[0]!r}" if labels else ""
        raise InputError(f"name must pick one number, as a row of the summary does{hint}")
    return name, chains.reshape(chains.shape[:2])


def _add_legend(ax: "Axes", n_chains: int) -> None:
    if n_chains <= MOST_IN_LEGEND:
        ax.legend(loc="upper right", ncols=min(n_chains, 4), fontsize="small")
