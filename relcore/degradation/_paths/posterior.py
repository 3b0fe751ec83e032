"""What the general path model's posterior says of paths and of life."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import match_labels
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Progress, Workers
from relcore._bayes.posterior import NUMBERS_AT_ONCE, Posterior, credible_interval, pool
from relcore.degradation._paths.data import PathReadings, per_characteristic
from relcore.degradation._paths.survival import Population, at_each_draw, log_rates, summarise


@dataclass(frozen=True, eq=False, repr=False)
class PathPosterior(Posterior):
    """The result of `sample_paths`: a `relcore.Posterior` that predicts.

    After (chain, draw), with P characteristics, ``draws`` has:

    ====================================================  =======================================
    ``b0``, ``logA``, ``gamma``, ``sigma``                (P,); the first two are means over units
    ``effects``                                           (P, n_covariates)
    ``sd_b0``, ``sd_logA``                                (P,)
    ``correlation``                                       (2P, 2P), every b0 and then every logA
    ``unit_b0``, ``unit_logA``                            (n_units, P), by ``readings.unit_labels``
    ====================================================  =======================================

    In the methods, ``X`` is one condition or a row for each time, and ``characteristic`` is a name
    or an index. An estimate is the posterior median, and its limits are equal-tailed.
    """

    __module__ = "relcore.degradation"

    readings: PathReadings

    @property
    def names(self) -> tuple[str, ...]:
        """The characteristics."""
        return self.readings.names

    @property
    def n_missing(self) -> int:
        """The readings that were NaN."""
        return int(np.isnan(self.readings.response).sum())

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        threshold: Any,
        characteristic: Any = None,
        level: float = 0.95,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> Interval:
        """The share of units whose true paths are all short of their thresholds at time ``t``.

        ``threshold`` is on the scale of the response: one value, or one for each characteristic.
        The system is every characteristic, unless ``characteristic`` picks one or a list.
        """
        population = self._population(threshold, characteristic)
        points = self._points("t", _log_time(t), X)
        return summarise(population, *points, False, level, workers, progress)

    @reads_tables
    def reliability_draws(
        self,
        t: Any,
        X: Any = None,
        *,
        threshold: Any,
        characteristic: Any = None,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> Floats:
        """`reliability` at each draw, shaped (chain, draw, ...).

        Its mean is the chance that one new unit survives.
        """
        population = self._population(threshold, characteristic)
        values = at_each_draw(population, *self._points("t", _log_time(t), X), workers, progress)
        return values.reshape(self.sample_stats["lp"].shape + values.shape[1:])

    @reads_tables
    def quantile(
        self,
        p: Any,
        X: Any = None,
        *,
        threshold: Any,
        characteristic: Any = None,
        level: float = 0.95,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> Interval:
        """The time by which a share ``p`` has failed; 0 if as many start past a threshold."""
        p = checks.as_floats("p", p)
        checks.check_range("p", p, 1e-12, 1 - 1e-12, "must be from 1e-12 to 1 - 1e-12")
        population = self._population(threshold, characteristic)
        points = self._points("p", p, X)
        return summarise(population, *points, True, level, workers, progress).map(np.exp)

    @reads_tables
    def path(
        self,
        t: Any,
        X: Any = None,
        *,
        characteristic: Any = None,
        unit: Any = None,
        level: float = 0.95,
    ) -> Interval:
        """The true path of the tested ``unit``, or that of a unit with average effects at ``X``.

        A tested unit stays at its own condition, unless ``X`` is given.
        """
        j, readings = self._choose_one(characteristic), self.readings
        if unit is None:
            return self._path(t, readings.coding.replay(X), j, None, level)
        if np.ndim(unit):
            raise InputError(f"unit must be one of the labels in units, not {unit!r}")
        i = int(
            match_labels("unit", unit, readings.unit_labels, "must be one of the labels in units")
        )
        return self._path(t, readings.X[i] if X is None else readings.coding.replay(X), j, i, level)

    def _path(self, t: Any, rows: Floats, j: int, i: int | None, level: float) -> Interval:
        """For coded covariates, characteristic j and unit i."""
        b0, log_a, effects, gamma = (
            pool(self.draws[key])[:, [j]] for key in ("b0", "logA", "effects", "gamma")
        )
        if i is not None:
            b0, log_a = (pool(self.draws[key])[:, i, [j]] for key in ("unit_b0", "unit_logA"))
        log_time, rows = _broadcast("t", _log_time(t), rows)
        checks.check_size("the path's draws", 32 * len(b0) * log_time.size)
        log_rate = log_rates(log_a, effects, rows.reshape(log_time.size, rows.shape[-1]))[..., 0]
        with np.errstate(over="ignore"):
            rise = np.exp(log_rate + gamma * log_time.ravel())
            values = b0 + rise if self.readings.increasing[j] else b0 - rise
        return credible_interval(values.reshape(len(b0), *log_time.shape), level)

    def log_likelihood(self) -> Floats:
        readings, shape = self.readings, self.sample_stats["lp"].shape
        rows, which = np.nonzero(~np.isnan(readings.response))
        checks.check_size("the log-likelihood", 8.0 * math.prod(shape) * len(rows))
        b0, log_a, effects, gamma, sigma = (
            pool(self.draws[key]) for key in ("unit_b0", "unit_logA", "effects", "gamma", "sigma")
        )
        log_rate = log_a + np.einsum("djk,ik->dij", effects, readings.X)
        log_time, sign = _log_time(readings.time), np.where(readings.increasing, 1.0, -1.0)
        values, step = np.empty((len(b0), len(rows))), max(1, NUMBERS_AT_ONCE // len(b0))
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            row, j, i = rows[part], which[part], readings.unit_index[rows[part]]
            rise = np.exp(log_rate[:, i, j] + gamma[:, j] * log_time[row])
            z = (readings.response[row, j] - b0[:, i, j] - sign[j] * rise) / sigma[:, j]
            values[:, part] = -(z**2 + math.log(2 * math.pi)) / 2 - np.log(sigma[:, j])
        return values.reshape(*shape, -1)

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[Any]]]:
        own = ["characteristic"]
        dims = dict.fromkeys(("b0", "logA", "gamma", "sigma", "sd_b0", "sd_logA"), own)
        dims |= {key: ["unit", *own] for key in ("unit_b0", "unit_logA")}
        dims |= {"effects": [*own, "covariate"], "correlation": ["effect", "other_effect"]}
        effects = [f"{key}[{name}]" for key in ("b0", "logA") for name in self.names]
        return dims, {
            "characteristic": list(self.names),
            "covariate": list(self.readings.coding.names),
            "unit": list(self.readings.unit_labels),
            "effect": effects,
            "other_effect": effects,
        }

    def _heading(self) -> tuple[str, dict[str, Any]]:
        n_readings = self.readings.response.size - self.n_missing
        facts = {"units": len(self.readings.unit_labels), "readings": n_readings}
        return f"General path model of {', '.join(self.names)}", facts | {"missing": self.n_missing}

    def _points(self, name: str, values: Floats, X: Any) -> tuple[Floats, Floats]:
        return _broadcast(name, values, self.readings.coding.replay(X))

    def _choose_one(self, characteristic: Any) -> int:
        first, *others = self._choose(characteristic)
        if others:
            raise InputError(f"characteristic must pick one of {self.names}")
        return first

    def _choose(self, characteristic: Any) -> list[int]:
        if characteristic is None:
            return list(range(len(self.names)))
        chosen = [
            self.names.index(checks.as_choice("characteristic", each, self.names))
            if isinstance(each, str)
            else checks.as_integer("characteristic", each, 0, len(self.names) - 1)
            for each in (characteristic if np.ndim(characteristic) else [characteristic])
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError(f"characteristic must pick one or more of {self.names}, each once")
        return chosen

    def _thresholds(self, threshold: Any, chosen: list[int]) -> Floats:
        """From a mapping by name, one value, or one for each characteristic, chosen or all."""
        if checks.column_names(threshold) is not None:
            threshold = [checks.column("threshold", self.names[j], threshold) for j in chosen]
        elif np.shape(checks.as_array("threshold", threshold)) == (len(self.names),):
            threshold = checks.as_array("threshold", threshold)[chosen]
        values = checks.check_finite("threshold", checks.as_floats("threshold", threshold))
        return per_characteristic("threshold", values, len(chosen))

    def _population(self, threshold: Any, characteristic: Any) -> Population:
        chosen = self._choose(characteristic)
        limits = self._thresholds(threshold, chosen)
        b0, log_a, effects, gamma, sd_b0, sd_log_a = (
            pool(self.draws[key]).take(chosen, axis=1)
            for key in ("b0", "logA", "effects", "gamma", "sd_b0", "sd_logA")
        )
        # Turn every path to rise, measure it by its own size, and put logA first.
        sign = np.where(self.readings.increasing[chosen], 1.0, -1.0)
        gap = sign * (limits - b0)
        size = np.maximum(np.maximum(np.abs(gap), sd_b0), checks.SMALLEST)
        order = np.append(np.add(chosen, len(self.names)), chosen)
        signs = np.append(np.ones(len(chosen)), sign)
        correlation = pool(self.draws["correlation"]).take(order, axis=1).take(order, axis=2)
        sd = np.hstack([sd_log_a, sd_b0 / size])
        correlation *= np.outer(signs, signs)
        return Population(gap / size, sd, correlation, gamma, log_a - np.log(size), effects)


def _broadcast(name: str, values: Floats, rows: Floats) -> tuple[Floats, Floats]:
    shape = checks.broadcast_shape(**{name: values.shape, "X's rows": rows.shape[:-1]})
    return np.broadcast_to(values, shape), np.broadcast_to(rows, (*shape, rows.shape[-1]))


def _log_time(t: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(checks.check_non_negative("t", checks.as_floats("t", t))))
