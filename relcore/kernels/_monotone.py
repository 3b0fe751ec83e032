"""Quadratic programs and least squares whose unknowns must be in order."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status, warn
from relcore._base.frozen import assemble
from relcore._base.tables.call import reads_tables
from relcore._base.types import Flags, Floats
from relcore._native import monotone

MAX_UNKNOWNS = 4000


@dataclass(frozen=True, eq=False)
class MonotoneSolution:
    """The minimiser of a convex quadratic among ordered vectors.

    Attributes
    ----------
    x : ndarray
        Exactly in order. Where the minimiser is not unique, this is one whose distinct values
        belong to independent columns.
    active : ndarray of bool
        ``active[i]`` is true where ``x[i] == x[i + 1]``.
    n_iter : int
        The number of linear systems solved.
    edf : int
        The effective degrees of freedom (Meyer and Woodroofe 2000): the number of distinct values
        in ``x``, less one if adding a constant to ``x`` leaves the objective unchanged.
    converged : bool
    """

    x: Floats
    active: Flags
    n_iter: int
    edf: int
    converged: bool


def monotone_qp(G: Any, c: Any, *, increasing: bool = True, start: Any = None) -> MonotoneSolution:
    """Minimise ``x @ G @ x / 2 - c @ x`` subject to ``x[0] <= x[1] <= ...``.

    Parameters
    ----------
    G : array-like, (n, n)
        Symmetric and positive semidefinite. It may be singular.
    c : array-like, (n,)
    increasing : bool
        False asks for ``x[0] >= x[1] >= ...``.
    start : MonotoneSolution or array-like of bool, optional
        The solution of a similar problem, or a guess at ``active``. A right guess takes one step.

    Raises
    ------
    NoEstimateError
        If ``G`` is singular and the objective falls without bound.

    Examples
    --------
    >>> solution = monotone_qp(np.eye(4), [1, 3, 2, 4])
    >>> solution.x, solution.active
    (array([1. , 2.5, 2.5, 4. ]), array([False,  True, False]))
    """
    if type(increasing) is not bool:
        increasing = checks.as_switch("increasing", increasing)
    # The kernel checks float arrays itself, since the checks here take longer than a small solve.
    outcome = None
    if type(c) is np.ndarray and c.ndim == 1 and 0 < len(c) <= MAX_UNKNOWNS:
        ties = None if start is None else _as_start(start, len(c))
        outcome = monotone.solve_gram(G, c, increasing, ties, _is_definite)
    if outcome is None:
        c = checks.check_finite("c", checks.as_vector("c", c))
        G = _as_matrix("G", G)
        if G.shape != (len(c), len(c)):
            raise InputError(f"G must be {len(c)} by {len(c)}, to match c, but has shape {G.shape}")
        outcome = monotone.solve_gram(G, c, increasing, _as_start(start, len(c)), _is_definite)
    return _name_result(*(outcome or _refuse_matrix(G)))


@reads_tables
def monotone_lstsq(
    A: Any, y: Any, *, weights: Any = None, increasing: bool = True, start: Any = None
) -> MonotoneSolution:
    """Minimise ``sum(weights * (y - A @ x) ** 2)`` subject to ``x[0] <= x[1] <= ...``.

    It works on a QR factor of ``A``, so it keeps the digits that ``A.T @ A`` would lose.

    Parameters
    ----------
    A : array-like or sparse array, (m, n)
        Of any rank and shape. A sparse array is made dense.
    y : array-like, (m,)
    weights : array-like, (m,), optional
        Not negative, and not all zero.
    increasing, start
        As in `monotone_qp`.

    Examples
    --------
    >>> solution = monotone_lstsq(np.eye(3), [3, 1, 2], weights=[1, 3, 1], increasing=False)
    >>> solution.x, solution.edf
    (array([3.  , 1.25, 1.25]), 2)
    """
    increasing = checks.as_switch("increasing", increasing)
    from scipy.linalg import lapack

    A = _as_matrix("A", A)
    n_rows, n = A.shape
    y = checks.check_finite("y", checks.as_vector("y", y, n_rows))
    ties = _as_start(start, n)

    # Scaling by powers of two is exact, and keeps every square within range.
    system = np.zeros((max(n_rows, n), n + 1), order="F")
    a_power, y_power = _exponent(A), _exponent(y)
    np.ldexp(A, -a_power, out=system[:n_rows, :n])
    np.ldexp(y, -y_power, out=system[:n_rows, n])
    if weights is not None:
        weights = checks.check_non_negative("weights", checks.as_vector("weights", weights, n_rows))
        if not weights.any():
            raise InputError("weights must not all be zero")
        roots = np.sqrt(weights[:, None])
        system[:n_rows] *= np.ldexp(roots, -_exponent(roots))
        # Householder's QR respects very unequal weights only with row pivots, which LU supplies.
        pivots = lapack.dgetrf(system[:, :n])[1]
        system = lapack.dlaswp(system, pivots, overwrite_a=True)
    factor = lapack.dgeqrf(system, lwork=64 * (n + 1), overwrite_a=True)[0]

    lower = np.ascontiguousarray(np.tril(factor[:n, :n].T))
    status, x, active, n_iter, edf = monotone.solve_root(lower, factor[:n, n], increasing, ties)
    with np.errstate(over="ignore"):
        x = np.ldexp(x, y_power - a_power)
    status = status if np.isfinite(x).all() else Status.BAD_INPUT
    return _name_result(status, x, active, n_iter, edf)


def _name_result(status: int, x: Floats, active: Flags, n_iter: int, edf: int) -> MonotoneSolution:
    if status:
        if status == Status.UNDETERMINED:
            raise NoEstimateError(
                "the objective has no minimum: G is singular, and it falls without bound along an "
                "ordered direction; add a small ridge to the diagonal of G"
            )
        if status == Status.BAD_INPUT:
            raise InputError("the solution overflows; rescale the problem")
        warn("the problem is so ill-conditioned that x is in order but may not be the minimum")
    return assemble(
        MonotoneSolution, x=x, active=active, n_iter=n_iter, edf=edf, converged=not status
    )


def _as_matrix(name: str, value: Any) -> Floats:
    if hasattr(value, "toarray"):
        checks.check_size(f"{name} as a dense array", 8 * float(np.prod(value.shape, dtype=float)))
        value = value.toarray()
    shape = checks.as_array(name, value).shape
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"{name} must be a matrix that is not empty, but has shape {shape}")
    if shape[1] > MAX_UNKNOWNS:
        raise InputError(f"{name} has {shape[1]} columns, over the limit of {MAX_UNKNOWNS}")
    return checks.check_finite(name, checks.as_floats(name, value))


def _as_start(start: Any, n: int) -> Flags | None:
    if start is None:
        return None
    ties = checks.as_flags("start", start.active if isinstance(start, MonotoneSolution) else start)
    if ties.shape != (n - 1,):
        raise InputError(f"start must have {n - 1} flags, one a pair, but has shape {ties.shape}")
    return ties


def _exponent(array: Floats) -> int:
    return int(np.frexp(max(array.max(), -array.min()))[1])


def _is_definite(matrix: Floats) -> bool:
    import scipy.linalg

    return not scipy.linalg.lapack.dpotrf(matrix.T, True, False, True)[1]


def _refuse_matrix(G: Floats) -> NoReturn:
    norms = np.sqrt(np.abs(np.diag(G)))
    is_asymmetric = np.abs(G / 2 - G.T / 2) > 5e-7 * np.outer(norms, norms)
    if is_asymmetric.any():
        i, j = map(int, np.argwhere(is_asymmetric)[0])
        raise InputError(f"G must be symmetric, but entry {i, j} is {G[i, j]} and {j, i} {G[j, i]}")
    raise InputError(
        f"G must be positive semidefinite, but has the eigenvalue {np.linalg.eigvalsh(G)[0]:.3g}"
    )
