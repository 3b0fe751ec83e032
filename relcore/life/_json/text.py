"""Fitted lives as text that is safe to open."""

import importlib
import json
import math
import re
from typing import Any, NoReturn

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, NoEstimateError, warn
from relcore.life._json import fits
from relcore.life._json.covariates import UntrustedError
from relcore.life._json.two_stage import read_two_stage, write_two_stage
from relcore.life._json.values import Node, write_numbers
from relcore.life._two_stage import TwoStageFit

FORMAT, VERSION = "relcore.life", 1
KEYS = ("format", "version", "written_by", "model", "estimates", "options", "covariates", "data")
KINDS = fits.KINDS | {"fit_two_stage": fits.Kind((TwoStageFit,), write_two_stage, read_two_stage)}
MAX_SIZE = 2**26
MAX_DEPTH = 12
MAX_DIGITS = 310
AGREEMENT = 1e-6
"""Relative. A search ends within its tolerance, at a point that depends on the processor."""


def to_json(result: Any) -> str:
    """A fitted life as JSON, which `from_json` of this and every later release opens.

    The text holds the estimates, the model and the rows that were fitted, since limits and plots
    need those. Share it only where you would share the data.

    Parameters
    ----------
    result
        From ``life.fit``, ``fit_mixed``, ``fit_two_stage``, ``fit_modes``, ``fit_mixture``,
        ``weibayes`` or ``rank_regression``; or a mode or component of one.

    Returns
    -------
    str
        Strict JSON in ASCII, with every digit of each number.

    Examples
    --------
    >>> from relcore import life
    >>> to_json(life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]))
    '{"format": "relcore.life", "version": 1, ...}'
    """
    whole = getattr(result, "_whole", None) or result
    model = next((name for name, kind in KINDS.items() if type(whole) in kind.classes), None)
    if model is None:
        raise InputError(
            f"result must be a fitted life, from one of life.{', '.join(KINDS)}, not "
            f"{type(result).__name__}. Any result can be pickled"
        )
    params = {name: write_numbers(value) for name, value in result.params.items()}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": _release(),
        "model": model,
        "estimates": {"params": params, "loglik": write_numbers(result.loglik)},
        **KINDS[model].write(result),
    }
    return json.dumps({key: document[key] for key in KEYS}, allow_nan=False)


def from_json(
    text: str | bytes, *, trusted: bool = False, check: bool = True, max_size: int = MAX_SIZE
) -> Any:
    """The fitted life that `to_json` wrote. It runs no code from the text, unless that is trusted.

    The model is fitted again to the stored rows, so opening takes about as long as the fit did.

    Parameters
    ----------
    text : str or bytes
        The JSON itself, not the name of a file.
    trusted : bool
        Whether a stored formula may be evaluated, which is to run it as Python. Otherwise a text
        with a formula is refused.
    check : bool
        Whether to refuse a text whose estimates are not those that its rows give. If another
        release wrote it, a difference may be a correction, and only warns.
    max_size : int
        The most characters to read; by default 64 MiB.

    Returns
    -------
    A result of the class that was written.

    Raises
    ------
    InputError
        If the text is too long, malformed, inconsistent, or of a later version of the format.

    Examples
    --------
    >>> from relcore import life
    >>> text = to_json(life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]))
    >>> round(from_json(text).shape, 3)
    1.691
    """
    trusted, check = checks.as_switch("trusted", trusted), checks.as_switch("check", check)
    root = Node(_parse(text, checks.as_integer("max_size", max_size, 1, 2**62)))
    try:
        root["format"].choice([FORMAT])
        if (version := root["version"].integer(1, 2**31)) > VERSION:
            raise InputError(
                f"its version is {version}, and this release reads up to {VERSION}; upgrade relcore"
            )
        kind = KINDS[root.only(*KEYS)["model"].choice(KINDS)]
        estimates = root["estimates"].only("params", "loglik")
        params = {name: each.number() for name, each in estimates["params"].items()}
        loglik = estimates["loglik"].number()
        with np.errstate(all="ignore"):
            result = kind.read(root, trusted)
            difference = _compare(result, params, loglik) if check else None
        if difference and (release := root["written_by"].text()) != _release():
            # A later release may have corrected the estimate, and must still open the text.
            warn(f"{difference}, which is taken. It was written by {release!r:.40}", DataWarning)
        elif difference:
            raise InputError(f"{difference}. It has been edited; check=False takes the latter")
    except UntrustedError as error:
        raise InputError(str(error)) from None
    except (InputError, NoEstimateError) as error:
        raise InputError(f"text is not a valid stored life: {error}") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"text has numbers too extreme to be fitted: {error}") from error
    return result


def _release() -> str:
    return f"relcore {importlib.import_module('relcore').__version__}"


def _parse(text: Any, max_size: int) -> Any:
    if not isinstance(text, str | bytes | bytearray):
        raise InputError(f"text must be a str or bytes of JSON, not {type(text).__name__}")
    if len(text) > max_size:
        raise InputError(
            f"text has {len(text):,} characters, over the limit of {max_size:,}; raise max_size if "
            "that is expected"
        )
    try:
        if not isinstance(text, str):
            text = text.decode(json.detect_encoding(text))
        _check_depth(text)
        return json.loads(
            text.removeprefix("\ufeff"),
            object_pairs_hook=_as_object,
            parse_int=_as_integer,
            parse_constant=_refuse_constant,
        )
    except ValueError as error:
        raise InputError(f"text is not JSON that can be read: {error}") from None


def _check_depth(text: str) -> None:
    """Python's parser recurses in C, and a raised recursion limit would let it overflow."""
    outside = re.sub(r'"[^"]*"?', "", text.replace("\\\\", "").replace('\\"', ""))
    marks = np.frombuffer(outside.encode("ascii", "ignore"), np.uint8)
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    steps = steps[marks]
    if steps[steps != 0].cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return found


def _as_integer(digits: str) -> int:
    if len(digits) > MAX_DIGITS:
        raise ValueError(f"a number has more than {MAX_DIGITS} digits")
    return int(digits)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f'{name} is not JSON; write "inf", "-inf" or "nan"')


def _compare(result: Any, params: dict[str, float], loglik: float) -> str | None:
    """The first difference between the stated estimates and the result's."""
    message = "the text states {} {!r:.200}, but its data give {!r:.200}".format
    if params.keys() != (found := result.params).keys():
        return message("the parameters", list(params), list(found))
    if not math.isclose(loglik, result.loglik, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
        return message("loglik", loglik, float(result.loglik))
    for name, value in found.items():
        if not math.isclose(params[name], value, rel_tol=AGREEMENT):
            # An estimate near zero agrees only relative to its uncertainty.
            _, low, high = result.interval(name)
            slack = 1e-4 * min(value - low, high - value)
            if not abs(params[name] - value) <= slack < math.inf:
                return message(name, params[name], float(value))
    return None
