"""Where many lines cross into failure, with one call of the limit state for each step of them all.

The library's root finder takes one root at a time, which would call the user's function for each
point. Here the lines step together, and start from a guess rather than a bracket.
"""

from collections.abc import Callable

import numpy as np

from relcore._base.types import Floats, Integers

SHORTEST_STEP, MOST_STEPS = 1e-3, 150
# The secant is believed only between points this near each other.
NEAR = 0.05


def find_crossings(
    function: Callable[[Integers, Floats], Floats],
    start: Floats,
    low: Floats,
    high: Floats,
    slope: float,
    tolerance: float,
    *,
    is_bracket: bool = False,
) -> tuple[Floats, Floats]:
    """For each line, the place past which ``function(lines, t)`` is at most 0, and its error.

    It is -inf if even ``low`` fails, and inf if even ``high`` does not; ``is_bracket`` says that
    neither can happen. ``slope`` is a guess at the rate of fall, or NaN.
    """
    n = len(start)
    roots, errors = np.empty(n), np.zeros(n)
    lines, t = np.arange(n), np.clip(start, low, high)
    safe, failed = (low, high) if is_bracket else (np.full(n, -np.inf), np.full(n, np.inf))
    last_t = last_value = np.full(n, np.nan)
    older_move = np.full(n, np.inf)
    for count in range(MOST_STEPS):
        value = function(lines, t)
        fails = value <= 0
        safe, failed = np.where(fails, safe, t), np.where(fails, t, failed)
        with np.errstate(all="ignore"):
            move, width, middle = np.abs(t - last_t), failed - safe, (safe + failed) / 2
            fall = (last_value - value) / (t - last_t) if count else np.full(n, slope)
            step = value / fall
            # Two zeros are a plateau of failure, whose edge lies further back.
            is_sound = (fall > 0) & (fall < np.inf) & np.isfinite(step)
            if count:
                is_sound &= (value != 0) | (move <= 2 * SHORTEST_STEP)
            is_sound &= (safe <= t + step) & (t + step <= failed)
            size = np.abs(step)
            # The secant's error is the product of its two points' errors and the line's bend.
            error = size * np.minimum(1, np.maximum(size / move, 2 * move))
            is_root = is_sound & (move < NEAR) & (error < tolerance) & (size < NEAR / 10)
            is_pinned = width < 2 * tolerance
            is_outside = np.where(fails, t <= low, t >= high)
            found = np.where(is_root, t + step, np.where(is_pinned, middle, np.inf))
            done = is_root | is_pinned | is_outside
            roots[lines[done]] = np.where(np.isinf(found) & fails, -np.inf, found)[done]
            errors[lines[done]] = np.where(is_root, error, is_pinned * tolerance)[done]
            if done.all():
                break

            toward = np.where(fails, -1.0, 1.0)
            longest = 2.0 ** min(count, 5)
            has_ends = width < np.inf
            is_sound &= (size < older_move / 2) | (count < 3)
            secant = t + toward * np.clip(size, SHORTEST_STEP * (count == 0), 2 * longest)
            secant = np.where(secant == t, t + toward * tolerance, secant)
            blind = np.where(has_ends, middle, t + toward * longest / 2)
            following = np.clip(np.where(is_sound, secant, blind), low, high)
        going = ~done
        older_move = np.where(np.isnan(move), np.inf, move)[going]
        last_t, last_value, t = t[going], value[going], following[going]
        lines, safe, failed, low, high = (x[going] for x in (lines, safe, failed, low, high))
    else:
        roots[lines], errors[lines] = t, np.minimum(failed - safe, 1)
    return roots, errors
