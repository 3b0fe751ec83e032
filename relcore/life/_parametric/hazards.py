"""The bootstrap of a hazard, or of a chance from an age on, with its replicates in vector lanes."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.location_scale import Held, LocationScaleProfiles
from relcore._likelihood.calibration import Simulation
from relcore._likelihood.quantity import Index, Quantity


class LifeInLanes(LawLife):
    """The life of an untruncated `LifeFit`, at ``rows`` of its design with their intercept."""

    def __init__(self, life: LawLife, profiles: LocationScaleProfiles, rows: Floats) -> None:
        super().__init__(life.regression, life.design, life.maximum, life.source)
        self.profiles, self.rows = profiles, rows

    def quantity(self, name: str, argument: Floats, age: Floats) -> Quantity:
        _, times, ages = self._broadcast(argument, age)
        simulation = partial(self._simulation, times, times if name == "log_hazard" else ages)
        return replace(super().quantity(name, argument, age), simulation=simulation)

    def _simulation(
        self, times: Floats, ages: Floats, index: Index, point: Floats, general: Simulation
    ) -> Simulation:
        profiles, estimates = self.profiles, self.regression.basis @ point
        coef, sigma = estimates[:-1], math.exp(estimates[-1])
        row = np.broadcast_to(self.rows, (*times.shape, len(coef)))[index].copy()
        ends = profiles.distribution.transform(np.array([ages[index], times[index]]))
        start, z = (np.asarray(ends - row @ coef) / sigma).tolist()
        if not math.isfinite(z):
            return general
        if start == -math.inf:
            return profiles.simulation(Held("quantile", row, z, coef, sigma), -1.0)
        held = Held("hazard", row, z, coef, sigma, z - start)
        return partial(_with_fallback, profiles.simulation(held, 1.0), general)


def _with_fallback(
    in_lanes: Simulation, general: Simulation, key: Key, samples: slice
) -> tuple[Floats]:
    (roots,) = in_lanes(key, samples)
    for i in np.flatnonzero(np.isinf(roots)).tolist():
        roots[i] = general(key, slice(samples.start + i, samples.start + i + 1))[0][0]
    return (roots,)
