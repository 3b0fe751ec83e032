"""Repeated readings of units: their checks, their scales, and their layout for the kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.scaling import centre_and_scale
from relcore._base.types import Column, Floats, Integers, Table
from relcore._native.paths import LANES

MOST_CHARACTERISTICS = 100
LOG_OF_ZERO = -1e200
# A fall of this many standard errors is no accident.
WRONG_WAY = 5


@dataclass(frozen=True, eq=False)
class PathReadings:
    """The data of a repeated-measures degradation test.

    Attributes
    ----------
    response : ndarray, shape (n_rows, n_characteristics)
        NaN marks a missing reading.
    time, unit_index : ndarray, shape (n_rows,)
        ``unit_index`` indexes ``unit_labels`` and ``X``.
    X : ndarray, shape (n_units, n_covariates)
    unit_labels, names : tuple
        The labels of the units, and of the characteristics.
    increasing : ndarray, shape (n_characteristics,)
    """

    __module__ = "relcore.degradation"

    response: Floats
    time: Floats
    unit_index: Integers
    X: Floats
    unit_labels: tuple[Any, ...]
    names: tuple[str, ...]
    increasing: np.ndarray[Any, Any]
    coding: Coding


def as_readings(
    response: Column,
    time: Column,
    units: Column,
    X: Any,
    increasing: Any,
    formula: str | None,
    data: Table | None,
) -> PathReadings:
    time = checks.as_vector("time", checks.column("time", time, data), copy=True)
    checks.check_non_negative("time", time)
    response, names = _as_response(response, len(time), data)
    unit, labels = as_labels("units", checks.column("units", units, data), len(time))
    rows, coding = make_design(X, len(time), data=data, formula=formula)
    X = rows[np.unique(unit, return_index=True)[1]]
    if (changes := np.argwhere(rows != X[unit])).size:
        row, j = changes[0]
        raise InputError(
            f"X must be the same in every row of a unit, but {coding.names[j]!r} changes at row "
            f"{row}, in unit {labels[unit[row]]!r}. Units under different conditions need "
            "different labels."
        )
    rises = per_characteristic("increasing", checks.as_flags("increasing", increasing), len(names))
    return PathReadings(response, time, unit, X, labels, names, rises, coding)


def per_characteristic(name: str, array: np.ndarray[Any, Any], n: int) -> np.ndarray[Any, Any]:
    if array.shape not in ((), (n,)):
        raise InputError(
            f"{name} must be one value, or one for each of the {n} characteristics, "
            f"but has shape {array.shape}"
        )
    return np.broadcast_to(array, n).copy()


def _as_response(value: Any, n: int, data: Table | None) -> tuple[Floats, tuple[str, ...]]:
    keys = [value] if isinstance(value, str) else value
    if isinstance(keys, list | tuple) and keys and all(isinstance(key, str) for key in keys):
        columns = [checks.column("response", key, data) for key in keys]
    elif keys := checks.column_names(value):
        columns = [value[key] for key in keys]
    else:
        array = checks.as_floats("response", value)
        if array.ndim not in (1, 2) or 0 in array.shape[1:]:
            raise InputError(
                f"response must have a column for each characteristic, but has shape {array.shape}"
            )
        checks.check_length("response", array, n)
        columns = list(array.reshape(n, -1).T)
        name = getattr(value, "name", None)
        keys = [name] if isinstance(name, str) and name else [f"y{j}" for j in range(len(columns))]
    names = tuple(map(str, keys))
    if len(set(names)) < len(names):
        raise InputError(f"response names a column more than once: {names}")
    if len(names) > MOST_CHARACTERISTICS:
        raise InputError(f"response has {len(names)} columns; the limit is {MOST_CHARACTERISTICS}")
    response = np.column_stack([checks.as_vector("response", column, n) for column in columns])
    rule = "must be finite, or NaN for a missing reading"
    checks.check_all("response", response.squeeze(), ~np.isinf(response).squeeze(), rule)
    return response, names


def check_informative(readings: PathReadings) -> None:
    """Refuse data that show no path, or one that runs against ``increasing``."""
    if len(readings.unit_labels) < 2:
        raise NoEstimateError("one unit says nothing of how units vary; at least two are needed")
    for name, y, rises in zip(
        readings.names, readings.response.T, readings.increasing, strict=True
    ):
        is_read = ~np.isnan(y)
        y, time, unit = y[is_read], readings.time[is_read], readings.unit_index[is_read]
        if not len(y) or time.min() == time.max():
            raise NoEstimateError(f"{name!r} needs readings at two or more different times")
        if y.min() == y.max():
            raise NoEstimateError(f"every reading of {name!r} is the same, so it has no path")
        centre, scale = centre_and_scale(y)
        counts = np.maximum(np.bincount(unit), 1)
        x, y = (
            each - (np.bincount(unit, each) / counts)[unit]
            for each in (np.sqrt(time / time.max()), (y - centre) / scale)
        )
        # The t statistic of a common slope within units, kept free of division.
        along, freedom = (x @ y if rises else -x @ y), len(y) - len(np.unique(unit)) - 1
        unexplained = (x @ x) * (y @ y) - along**2
        if along < -1e-9 and freedom > 2 and freedom * along**2 > WRONG_WAY**2 * unexplained:
            raise NoEstimateError(
                f"{name!r} {'falls' if rises else 'rises'} with time; "
                f"pass increasing={not rises} for it"
            )


def lay_out(readings: PathReadings, response: Floats, X: Floats) -> tuple[dict[str, Any], Integers]:
    """The arrays of rc_paths_data, from standardised values, and each unit's place in them.

    Units share a block of vector lanes with others that have about as many rows.
    """
    n, n_paths = len(readings.unit_labels), len(readings.names)
    is_used = ~np.isnan(response).all(axis=1)
    response, time, unit = response[is_used], readings.time[is_used], readings.unit_index[is_used]
    lengths = np.bincount(unit, minlength=n)
    ranked = np.argsort(-lengths, kind="stable")
    place = np.argsort(ranked)
    starts = np.append(0, np.cumsum(lengths[ranked[::LANES]]))
    n_blocks = len(starts) - 1
    checks.check_size("the readings", 8 * LANES * int(starts[-1]) * (3 * n_paths + 1))

    # A full sort makes the draws the same for any order of the rows.
    order = np.lexsort([*response.T, time, unit])
    response, time, unit = response[order], time[order], unit[order]
    block, lane = np.divmod(place[unit], LANES)
    row = starts[block] + np.arange(len(unit)) - (np.cumsum(lengths) - lengths)[unit]
    log_time = np.zeros((starts[-1], LANES))
    with np.errstate(divide="ignore"):
        log_time[row, lane] = np.maximum(np.log(time) - np.log(time.max()), LOG_OF_ZERO)

    is_read, values = ~np.isnan(response.T), np.nan_to_num(response.T)
    counts, sums = (np.array([np.bincount(unit, x, n) for x in xs]) for xs in (is_read, values))
    means = sums / np.maximum(counts, 1)
    signs, centred = np.zeros((2, n_paths, starts[-1], LANES))
    signs[:, row, lane] = is_read * np.where(readings.increasing, 1.0, -1.0)[:, None]
    centred[:, row, lane] = is_read * (values - means[:, unit])

    def in_blocks(by_unit: np.ndarray[Any, Any]) -> Floats:
        padded = np.zeros((len(by_unit), n_blocks * LANES))
        padded[:, place] = by_unit
        return padded.reshape(len(by_unit), n_blocks, LANES).transpose(1, 0, 2).copy()

    by_row = {"log_time": log_time, "signs": signs, "centred": centred}
    by_unit = {"counts": in_blocks(counts), "means": in_blocks(means), "covariates": in_blocks(X.T)}
    return {"n_units": n, "starts": starts.astype(np.int64), **by_row, **by_unit}, place
