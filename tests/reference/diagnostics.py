"""R-hat, effective sizes and Monte Carlo errors from ArviZ: writes diagnostics.json.

Run it as `python tests/reference/diagnostics.py`, with arviz-stats installed.
"""

import json
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri


def cases():
    # RandomState's stream is frozen.
    uniform = np.random.RandomState(1).uniform(size=(4, 600))
    noise, chain = ndtri(uniform), np.arange(4)[:, None]
    chains = {
        "independent": noise,
        "sticky": lfilter([1], [1, -0.9], noise),
        "antithetic": lfilter([1], [1, 0.7], noise),
        "random walk": noise.cumsum(axis=1),
        "shifted chain": noise + (chain == 0),
        "wide chain": noise * (1 + 3 * (chain == 0)),
        "cauchy": np.tan(np.pi * uniform),
        "ties": np.round(lfilter([1], [1, -0.5], noise)),
        "short": noise[:2, :12],
    }
    # On a grid, distances from the median are exact, so rounding breaks no tie.
    return {name: np.round(x * 2**24) / 2**24 for name, x in chains.items()}


if __name__ == "__main__":
    from arviz_stats.base import array_stats as az

    results = {
        name: [
            float(value)
            for value in (
                az.rhat(x, method="rank"),
                az.ess(x, method="bulk"),
                az.ess(x, method="tail", prob=(0.05, 0.95)),
                az.mcse(x, method="mean"),
            )
        ]
        for name, x in cases().items()
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(results, indent=1) + "\n")
