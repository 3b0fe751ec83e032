"""Options of the wrong type and designs of the wrong shape are refused, and no call touches the
warning filters. The options are found from signatures, so a new one is covered by being there."""

import ast
import contextlib
import inspect
import re
import sys
import warnings

import numpy as np
import pytest

from relcore import InputError, NoEstimateError, cox, kernels, life
from tests.conventions.calls_core import COX
from tests.conventions.catalogue import CALLS, ids, public_objects
from tests.support import ROOT, run_python


def switches(function):
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if isinstance(parameter.default, bool) or str(parameter.annotation) == "bool | None"
    ]


def public_methods(kind):
    members = inspect.getmembers(kind, inspect.isfunction)
    return [method for name, method in members if not name.startswith("_")]


def is_checked_at_once(function, name, *first):
    """Whether a switch is refused before the other arguments, which are None, are looked at."""
    parameters = list(inspect.signature(function).parameters.values())[len(first) :]
    required = {
        p.name: None
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }
    try:
        function(*first, **required, **{name: "False"})
    except Exception as error:
        return isinstance(error, InputError) and name in str(error)
    return False


SWITCHES = [(call, name) for call in CALLS for name in switches(call.function)]
# What a wrapper in the catalogue passes on as **options is tried by calling it too.
PUBLIC = {x.__name__: x for _, x in public_objects() if inspect.isfunction(x)}
SWITCHES += [
    (call, name)
    for call in CALLS
    if (function := PUBLIC.get(call.function.__name__, call.function)) is not call.function
    and any(p.kind is p.VAR_KEYWORD for p in call.parameters.values())
    for name in switches(function)
    if name not in call.parameters
]


@pytest.mark.parametrize(("call", "name"), SWITCHES, ids=ids)
def test_a_switch_refuses_what_is_not_true_or_false(call, name):
    # A number is a known threshold.
    for value in ("False", "no", "", *[2] * (name != "threshold")):
        with pytest.raises(InputError, match=name):
            call(**{name: value})


def test_switches_of_methods_and_plots_refuse_text():
    """Those that no call lists must check the switch first, or hand it to ``as_switch``."""
    listed = {(call.function.__name__, name) for call, name in SWITCHES}
    # scikit-learn's protocol, in which `deep` changes nothing here.
    listed.add(("get_params", "deep"))
    unchecked = []
    for _, item in public_objects():
        is_class = inspect.isclass(item)
        for function in public_methods(item) if is_class else [item] * inspect.isfunction(item):
            for name in switches(function):
                if not (
                    (function.__name__, name) in listed
                    # The one reporter in _base/workers.py checks this.
                    or name == "progress"
                    # It may also name a logarithm; tests/degradation tries other text.
                    or name == "relative"
                    or re.search(rf'as_switch\(\s*"{name}"', inspect.getsource(function))
                    or is_checked_at_once(function, name, *[None] * is_class)
                ):
                    unchecked.append(f"{function.__qualname__}({name})")
    assert not unchecked


def test_a_switch_takes_numpy_booleans_and_refuses_text():
    for value in (False, np.False_, 0):
        assert kernels.monotone_lstsq(np.eye(3), [3, 2, 1], increasing=value).x == pytest.approx(
            [3, 2, 1]
        )
    with pytest.raises(InputError, match="increasing must be True or False, not 'False'"):
        kernels.monotone_lstsq(np.eye(3), [3, 2, 1], increasing="False")
    with pytest.raises(InputError, match="convex_only"):
        cox.fit_path(**COX).select(convex_only="no")


@pytest.mark.parametrize("call", CALLS, ids=ids)
def test_an_option_of_the_wrong_type_raises_no_raw_error(call):
    leaks = []
    for name, parameter in call.parameters.items():
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        for value in (0, "?", object(), [[None]], {"?": None}):
            try:
                with contextlib.suppress(InputError, NoEstimateError, Warning):
                    call(**{name: value})
            except Exception as error:
                # A wrapper in the catalogue is not the product.
                if call.function.__module__.startswith("relcore"):
                    leaks.append(f"{name}={value!r}: {error!r:.80}")
    assert not leaks


def test_dists_must_be_names():
    with pytest.raises(InputError, match="dists must be"):
        life.compare([1, 2, 4], dists=0)


def test_no_source_file_touches_the_warning_filters():
    """They belong to the whole process, so even ``catch_warnings`` is unsafe among threads."""
    banned = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in sorted((ROOT / "relcore").rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text()))
        if banned & {getattr(node, field, None) for field in ("attr", "id", "name")}
    ]
    assert not found


def test_the_warning_filters_stand_while_a_prior_is_integrated():
    from scipy import stats

    from relcore import planning

    seen, rate, before = [], stats.gamma(3, scale=0.01), list(warnings.filters)
    cdf = rate.cdf
    rate.cdf = lambda x: seen.append(warnings.filters == before) or cdf(x)
    options = {"test_time": 2, "mission_time": 3, "good": 0.8, "bad": 0.8, "max_units": 5}
    planning.demonstration_plans(planning.WeibullPrior(rate, 1.5), **options)
    assert seen and all(seen)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap reads /proc")
def test_a_wide_design_is_fitted_or_refused_under_a_memory_cap():
    """30,000 columns on a few rows, where one square matrix would take 7 GB."""
    code = """
import contextlib, resource, warnings, numpy as np, relcore
from tests.conventions.catalogue import CALLS
warnings.simplefilter("ignore")
calls = [call for call in CALLS if "X" in call.arrays]
for call in calls:
    call()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
failures = []
for call in calls:
    X = np.random.default_rng(0).normal(size=(len(call.arrays["X"]), 30_000))
    changes = {"coef": np.zeros(30_001)} if "coef" in call.arrays else {}
    print(call.name, flush=True)
    try:
        with contextlib.suppress(relcore.InputError, relcore.NoEstimateError):
            call(X=X, **changes)
    except MemoryError as error:
        failures.append((call.name, str(error)))
assert not failures, failures
"""
    run = run_python("-c", code, timeout=100)
    assert run.returncode == 0, run.stdout[-200:] + run.stderr
