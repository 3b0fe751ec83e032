"""What any fitted Cox model predicts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, match_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.call import reads_tables
from relcore._base.tables.ties import just_after
from relcore._base.types import Column, Floats, Integers, Numbers, Table
from relcore._lifetime.risk_sets import Sample, read_sample
from relcore._native import cox as native
from relcore.cox._covariates import Matrix, linear_predictor


@dataclass(frozen=True, eq=False)
class Training:
    """What a result keeps of its data: the sample, and the columns of X listed in ``kept``."""

    sample: Sample
    coding: Coding
    ties: str
    center: Floats
    scale: Floats
    kept: Integers
    columns: Matrix

    def keep(self, kept: Integers) -> "Training":
        columns = self.columns[:, np.searchsorted(self.kept, kept)]
        return Training(self.sample, self.coding, self.ties, self.center, self.scale, kept, columns)

    def predictor(self, coef: Floats) -> Floats:
        return linear_predictor(self.columns, coef[self.kept], self.center[self.kept])


def concordance_of(sample: Sample, risk: Floats) -> float:
    sets = sample.risk_sets()
    rank = np.unique(risk[sets.rows], return_inverse=True)[1]
    higher, tied, lower = native.count_pairs(sets, rank, np.argsort(sets.stop, kind="stable"))
    if higher + tied + lower == 0:
        raise NoEstimateError("concordance needs a unit that outlasted a failure in its stratum")
    return (higher + tied / 2) / (higher + tied + lower)


@dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """The hazard of a unit with covariates x is the baseline hazard times exp(x · coef)."""

    coef: Floats
    _training: Training = field(kw_only=True)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each entry of ``coef``."""
        return self._training.coding.names

    @property
    def selected(self) -> Integers:
        """The indices of the columns in the model."""
        return self._training.kept.copy()

    @property
    def selected_names(self) -> tuple[str, ...]:
        return tuple(self.names[j] for j in self._training.kept)

    @property
    def failure_times(self) -> Floats:
        """The distinct times at which the baseline hazard steps up, in any stratum."""
        sample = self._training.sample
        return np.unique(sample.time[sample.failed & (sample.counts > 0)])

    def risk(self, X: Any) -> Numbers:
        """The risk score ``X @ coef``, which is the log of the relative hazard."""
        return checks.unwrap(linear_predictor(self._training.coding.replay(X), self.coef))

    @reads_tables
    def survival(self, t: Any, X: Any, *, strata: Any = None) -> Numbers:
        """The probability of lasting beyond ``t``: a row for each row of ``X``, a column per time.

        One condition or one time drops that axis. A stratified model needs ``strata``, as one label
        or one for each row. Beyond the last failure the curve stays level.
        """
        return checks.unwrap(np.exp(-np.asarray(self.cumulative_hazard(t, X, strata=strata))))

    @reads_tables
    def cumulative_hazard(self, t: Any, X: Any, *, strata: Any = None) -> Numbers:
        """Minus the log of `survival`."""
        training = self._training
        predictor = linear_predictor(training.coding.replay(X), self.coef, training.center)
        return self._cumulative_hazard(t, predictor, strata)

    def baseline_hazard(self, t: Any = None, *, strata: Any = None) -> Numbers:
        """The cumulative hazard where every covariate is zero, at ``t`` or at `failure_times`.

        If zero is far from the data this can underflow or overflow, which `survival` never does.
        """
        predictor = linear_predictor(np.zeros(len(self.coef)), self.coef, self._training.center)
        return self._cumulative_hazard(self.failure_times if t is None else t, predictor, strata)

    @reads_tables
    def concordance(
        self,
        time: Column = None,
        failed: Column = None,
        *,
        X: Any = None,
        strata: Column = None,
        entry: Column = None,
        counts: Column = None,
        data: Table | None = None,
    ) -> float:
        """Harrell's C on new data or, without arguments, on the data that were fitted.

        It is the share of pairs, a failure and a unit of its stratum that outlasted it, in which
        the failure has the higher risk. Equal risks count as a half.
        """
        training = self._training
        if all(value is None for value in (time, failed, X, strata, entry, counts, data)):
            return concordance_of(training.sample, training.predictor(self.coef))
        if time is None:
            raise InputError("time is needed for the concordance on new data")
        if training.sample.strata and strata is None:
            raise InputError("strata is needed, since the model is stratified")
        sample = read_sample(time, failed, strata, entry, counts, data)
        if data is not None and (X is None or all(isinstance(name, str) for name in X)):
            X = data
        matrix = np.atleast_2d(training.coding.replay(X))
        checks.check_length("X", matrix, len(sample.time))
        return concordance_of(sample, linear_predictor(matrix, self.coef, training.center))

    def _cumulative_hazard(self, t: Any, predictor: Floats, strata: Any) -> Numbers:
        times = checks.check_range("t", checks.as_floats("t", t), 0, np.inf, "must not be negative")
        stratum = self._read_strata(strata)
        shape = checks.broadcast_shape(X=predictor.shape, strata=stratum.shape)
        checks.check_size("the result", 8 * int(np.prod(shape)) * times.size)
        predictor = np.broadcast_to(predictor, shape).ravel()
        stratum = np.broadcast_to(stratum, shape).ravel()

        training = self._training
        sets = training.sample.risk_sets()
        fitted = training.predictor(self.coef)[sets.rows]
        log_step = native.evaluate(sets, fitted, training.ties == "efron")[2]
        event_stratum = training.sample.stratum[sets.event_rows]
        result = np.empty((len(predictor), times.size))
        for code in np.unique(stratum):
            events = np.arange(*np.searchsorted(event_stratum, [code, code + 1]))[::-1]
            log_hazard = np.append(-np.inf, np.logaddexp.accumulate(log_step[events]))
            event_times = training.sample.time[sets.event_rows[events]]
            result[stratum == code] = log_hazard[
                np.searchsorted(event_times, just_after(times).flat, "right")
            ]
        result += predictor[:, None]
        with np.errstate(over="ignore"):
            return checks.unwrap(np.exp(result, out=result).reshape(shape + times.shape))

    def _read_strata(self, strata: Any) -> Integers:
        labels = self._training.sample.strata
        if (strata is None) != (not labels):
            raise InputError(
                f"strata is needed, since the model has the strata {labels[:20]}"
                if labels
                else "strata was given, but the model is not stratified"
            )
        if strata is None:
            return np.zeros((), dtype=np.int64)
        return match_labels("strata", strata, labels)
