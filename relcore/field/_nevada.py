"""From a chart of shipments by returns to interval-censored lives."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.tables.frames import open_table
from relcore._base.tables.rows import name_row
from relcore._base.types import Column, Flags, Floats, Integers, Table

BLANKS = ("", "-", "\u2013", "\u2014")
STATE_INTENT = "Pass first_period to say when each lot entered service"


@reads_tables
def nevada(
    shipped: Column, returns: Any, *, first_period: Column = None, data: Table | None = None
) -> dict[str, Floats]:
    """The lives in a Nevada chart, in periods of service.

    A return in a lot's k-th period failed in (k - 1, k]. The rest of the lot is still running at
    the end of the chart.

    Parameters
    ----------
    shipped : array-like or column name
        The units in each lot.
    returns : 2-D array-like, table or list of column names
        A row for each lot and a column for each calendar period, blank before the lot is in
        service. If those cells hold zeros instead, the first lot starts in the first period, the
        second in the second, and so on. Lists of unequal length each begin with their lot's first
        period.
    first_period : array-like or column name, optional
        The column, counted from 0, in which each lot entered service. Any later blank is then a
        period without returns.
    data : mapping or data frame, optional
        Where column names are looked up.

    Returns
    -------
    dict
        ``time``, ``upper`` and ``counts``, which are arguments of `life.fit`: the failures at each
        age, then the survivors.

    Examples
    --------
    >>> from relcore import life
    >>> chart = nevada([100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]])
    >>> chart["counts"]
    array([  9.,   7.,   5., 146., 134.,  89.])
    >>> round(life.fit(**chart).shape, 3)
    1.394
    """
    units = checks.as_counts(checks.column("shipped", shipped, data), None, "shipped")
    chart = _read_chart(returns, len(units), data)
    is_filled, periods = ~np.isnan(chart), np.arange(chart.shape[1])
    chart = checks.check_counts("returns", np.where(is_filled, chart, 0.0))
    if first_period is None:
        _refuse_totals(units, chart)
        first = _find_first_periods(chart, is_filled)
    else:
        given = checks.column("first_period", first_period, data)
        given = checks.as_vector("first_period", given, len(units))
        first = np.minimum(checks.check_counts("first_period", given), len(periods)).astype(int)
    age = periods - first[:, None]
    rule = "must be blank or zero before a lot is in service"
    checks.check_all("returns", chart, (age >= 0) | (chart == 0), rule)
    left = units - chart.sum(axis=1)
    if (left < 0).any():
        lot = int(np.argmax(left < 0))
        raise InputError(
            f"the lot in {name_row(lot, len(units))} has {chart[lot].sum():.0f} returns, but only "
            f"{units[lot]:.0f} units were shipped. The chart must hold each period's own returns, "
            "without running totals or a column of totals"
        )

    failures = np.bincount(age[age >= 0], chart[age >= 0], len(periods))
    survivors = np.bincount(len(periods) - first, left)
    time = np.append(periods, np.arange(len(survivors))).astype(float)
    upper = np.append(periods + 1.0, np.full(len(survivors), np.inf))
    counts = np.append(failures, survivors)
    return {"time": time[counts > 0], "upper": upper[counts > 0], "counts": counts[counts > 0]}


def _read_chart(returns: Any, n_lots: int, data: Table | None) -> Floats:
    """With NaN for a blank."""
    is_list = isinstance(returns, list | tuple) or type(returns).__name__ == "Index"
    if is_list and len(returns) and all(isinstance(name, str) for name in returns):
        returns = {name: checks.column("returns", name, data) for name in returns}
    elif is_list and all(isinstance(row, list | tuple) for row in returns):
        width = max(map(len, returns), default=0)
        returns = [[None] * (width - len(row)) + list(row) for row in returns]
    if table := open_table(returns):
        columns = [checks.as_array("returns", table[name]).astype(object) for name in table]
        for name, column in zip(table, columns, strict=True):
            checks.check_vector(f"returns column {name!r}", column, n_lots)
            if str(name).strip().casefold() in ("total", "totals", "sum", "shipped", "lot"):
                raise InputError(f"returns must have only periods, but has the column {name!r}")
        returns = np.column_stack(columns)
    cells = checks.as_array("returns", returns)
    if cells.ndim != 2 or not cells.size:
        raise InputError(
            f"returns must have a row for each lot and a column for each period, but has shape "
            f"{cells.shape}"
        )
    checks.check_length("returns", cells, n_lots)
    checks.check_size("returns", 40 * cells.size)
    if cells.dtype.kind in "OUT":
        cells = np.frompyfunc(_read_cell, 1, 1)(cells.astype(object))
    return checks.as_floats("returns", cells)


def _read_cell(cell: Any) -> Any:
    """One dash makes a spreadsheet's whole column text."""
    if not isinstance(cell, str):
        return cell
    digits = cell.strip().removesuffix(".0")
    return None if cell.strip() in BLANKS else float(digits) if digits.isdecimal() else cell


def _refuse_totals(units: Floats, chart: Floats) -> None:
    """Only where too many sums agree for it to be chance."""
    for lot in (0, len(units) - 1):
        row = np.append(units[lot], chart[lot])
        is_sum = np.array_equal(2 * row, np.append(units.sum(), chart.sum(axis=0)))
        if is_sum and len(units) > 2 and np.count_nonzero(row) > 2:
            raise InputError(
                f"{name_row(lot, len(units))} holds the totals of the other lots; drop it, or if "
                "it is a lot, pass first_period"
            )
    last = chart[:, -1]
    if np.count_nonzero(last) > 2 and np.array_equal(2 * last, chart.sum(axis=1)):
        raise InputError(
            "the last column of returns holds the totals of the others; drop it, or if it is a "
            "period, pass first_period"
        )


def _find_first_periods(chart: Floats, is_filled: Flags) -> Integers:
    n_lots, n_periods = chart.shape
    periods, diagonal = np.arange(n_periods), np.minimum(np.arange(n_lots), n_periods)
    first = np.where(is_filled.any(axis=1), is_filled.argmax(axis=1), n_periods)
    fits_diagonal = not chart[periods < diagonal[:, None]].any()
    gaps = ~is_filled & (periods >= first[:, None])
    if gaps.any():
        lot, period = np.argwhere(gaps)[0].tolist()
        where = f"returns is blank in column {period} of {name_row(lot, n_lots)}, after a number"
        if not fits_diagonal:
            raise InputError(
                f"{where}. The columns must be calendar periods, not ages, and a period without "
                f"returns must hold 0. {STATE_INTENT}"
            )
        warn(
            f"{where}, so blanks are taken as periods without returns, and each lot as starting "
            f"one period after the last. {STATE_INTENT}",
            DataWarning,
        )
        return diagonal
    if fits_diagonal and not first.any():
        return diagonal
    if not first.any():
        warn(
            "returns has no blanks, and later lots have returns in the first periods, so all lots "
            f"are taken as in service from the first column. {STATE_INTENT}",
            DataWarning,
        )
    elif fits_diagonal and ((first < diagonal).any() or (np.diff(first) < 0).any()):
        lot = int(np.argmax(first != diagonal))
        warn(
            f"returns may mix blanks and zeros: the lot in {name_row(lot, n_lots)} is taken as in "
            f"service from its first number, in column {first[lot]}. {STATE_INTENT}",
            DataWarning,
        )
    return np.asarray(first)
