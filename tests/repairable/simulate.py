"""Histories drawn from each model, written without the package."""

import numpy as np


def table(events, ends, **by_unit):
    """Columns from each unit's events and end."""
    sizes = [len(x) + 1 for x in events]
    columns = {
        "time": np.concatenate([[*x, end] for x, end in zip(events, ends, strict=True)]),
        "failed": np.concatenate([[1] * len(x) + [0] for x in events]),
        "units": np.repeat(np.arange(len(events)), sizes),
    }
    return columns | {name: np.repeat(x, sizes, axis=0) for name, x in by_unit.items()}


def power_law(rng, shape, scale, ends, rates=1.0, **by_unit):
    ends = np.asarray(ends, float)
    counts = rng.poisson(rates * (ends / scale) ** shape)
    events = [np.sort(T * rng.random(n) ** (1 / shape)) for n, T in zip(counts, ends, strict=True)]
    if "entry" in by_unit:
        events = [x[x > start] for x, start in zip(events, by_unit["entry"], strict=True)]
    return table(events, ends, **by_unit)


def kijima(rng, kind, shape, scale, q, ends):
    events = []
    for end in ends:
        now, age, times = 0.0, 0.0, []
        while True:
            gap = scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape) - age
            if (now := now + gap) > end:
                break
            times.append(now)
            age = age + q * gap if kind == 1 else q * (age + gap)
        events.append(times)
    return table(events, ends)


def large_fleet(n_units, rng=0):
    """About ten events a unit, from a power law, with rows by unit and time."""
    rng = np.random.default_rng(rng)
    ends = rng.uniform(500, 1500, n_units)
    units = np.repeat(np.arange(n_units), rng.poisson(9.7 * (ends / 1000) ** 1.5))
    time = np.append(ends[units] * rng.random(len(units)) ** (1 / 1.5), ends)
    failed, units = np.arange(len(time)) < len(units), np.append(units, np.arange(n_units))
    order = np.lexsort((time, units))
    return {"time": time[order], "failed": failed[order], "units": units[order]}
