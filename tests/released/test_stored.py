"""Results that 77df662 stored open today, and give the answers that they gave then."""

import io
import json
import pickle
import re
import sys
import zipfile
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest

import relcore
from relcore._base.moved import MOVED
from tests.conventions.test_promises import API, STORED
from tests.released.answers import ARCHIVE, Drawn, ask, assert_whole, compare, find, record
from tests.released.corrected import CORRECTED
from tests.support import run_python

with zipfile.ZipFile(ARCHIVE) as archive:
    NAMES = [Path(name).stem for name in archive.namelist() if name.endswith(".json")]
    PICKLES = {case: archive.read(f"{case}.pickle") for case in NAMES}
    RECORDS = {case: json.loads(archive.read(f"{case}.json")) for case in NAMES}

# A formula of the stored fields differs by rounding alone, between processors and libraries.
ROUNDING = 1e-9
# A search stops within its own tolerance, at a point that depends on rounding and on the method.
ITERATION = 1e-6
ITERATED = re.compile(
    r"method='lr'|(sigma_group|frailty_variance)_interval|\.(bootstrap|refit|fit|profile|update)\("
    r"|inference\.|life\.lr_test|pvalue_curve|addt_profile|\.(k_of_m|tolerance)\(|coverage_c"
)


def matches(row, case, question):
    return fnmatchcase(case, row[0]) and row[1] in question


def check(case, questions):
    faults = []
    for question in questions:
        answer = ask(question, pickle.loads(PICKLES[case]))
        if not any(matches(row, case, question) for row in CORRECTED):
            rtol = ITERATION if ITERATED.search(question) else ROUNDING
            try:
                compare(answer, RECORDS[case]["answers"][question], rtol)
            except AssertionError as error:
                faults.append(f"{case}: {question}: {error}")
    assert not faults, "\n".join(faults)


def questions_of(case, *, plots):
    return [each for each in RECORDS[case]["answers"] if ("(plot." in each) == plots]


@pytest.mark.kernel
@pytest.mark.filterwarnings("ignore::relcore.ConvergenceWarning")  # The samples are tiny.
@pytest.mark.parametrize("case", NAMES)
def test_a_stored_result_gives_the_same_answers(case):
    result = pickle.loads(PICKLES[case])
    assert type(result) is find(RECORDS[case]["class"])
    assert_whole(result)
    assert_whole(pickle.loads(pickle.dumps(result)))
    check(case, questions_of(case, plots=False))


@pytest.mark.parametrize("case", [case for case in NAMES if questions_of(case, plots=True)])
def test_a_stored_result_draws_the_same_data(case):
    check(case, questions_of(case, plots=True))


def test_every_released_class_member_and_plot_has_a_stored_case():
    covered = set()
    for each in RECORDS.values():
        covered.add(each["class"])
        for question in each["answers"]:
            covered |= {f"{each['class']}.{name}" for name in re.findall(r"^x\.(\w+)", question)}
            covered |= {f"relcore.{name}" for name in re.findall(r"plot\.\w+", question)}
    names = [line.partition("(")[0] for line in API.read_text().splitlines() if " = " not in line]
    wanted = {name for name in names if re.search(r"\.[A-Z]|^relcore\.plot\.", name)}
    assert not sorted(wanted - covered)


def test_every_correction_names_a_stored_answer_and_gives_a_reason():
    for row, reason in CORRECTED.items():
        assert reason and row[1], row
        assert any(matches(row, c, q) for c in NAMES for q in RECORDS[c]["answers"]), row


@pytest.mark.parametrize(
    "make",
    [
        lambda k: np.arange(100.0) * np.where(np.arange(100) == 98, k, 1),
        lambda k: {"a": [relcore.Interval(2.0, 1.0, 3 * k)]},
        lambda k: relcore.Summary(f"shape {2 * k}"),
        lambda k: Drawn([np.array([[1, 2], [3, 4 * k]])]),
    ],
)
def test_a_small_change_is_noticed(make):
    recorded, same, changed = json.loads(json.dumps(record(make(1)))), make(1), make(1.0001)
    if isinstance(same, relcore.Summary):
        same.html = changed.html = "<p>"
    compare(same, recorded, ROUNDING)
    with pytest.raises(AssertionError):
        compare(changed, recorded, ROUNDING)


def named_classes():
    """The (module, name) of everything of relcore's that a stored pickle names."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    for stored in [*PICKLES.values(), *(path.read_bytes() for path in STORED.glob("*.pickle"))]:
        Recorder(io.BytesIO(stored)).load()
    return sorted(pair for pair in names if pair[0].partition(".")[0] == "relcore")


def test_every_moved_name_is_one_that_a_pickle_holds():
    held = {name for module, cls in named_classes() for name in (module, f"{module}.{cls}")}
    assert not [old for old in MOVED if f"relcore.{old}" not in held]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_each_moved_name_is_found_with_nothing_of_relcore_imported_first():
    moved = {
        module: name
        for module, name in named_classes()
        if {key.removeprefix("relcore.") for key in (module, f"{module}.{name}")} & MOVED.keys()
    }
    code = f"""
import os, pickle, sys
from scipy import interpolate, optimize, stats  # Once, to save time.
for module, name in {list(moved.items())}:
    assert "relcore" not in sys.modules
    if not os.fork():
        pickle.loads(f"c{{module}}\\n{{name}}\\n.".encode())
        os._exit(0)
    assert os.wait()[1] == 0, (module, name)
"""
    run = run_python("-c", code, OPENBLAS_NUM_THREADS="1")
    assert run.returncode == 0, run.stderr


def test_every_result_opens_in_a_new_interpreter():
    code = f"""
import pickle, zipfile
with zipfile.ZipFile({str(ARCHIVE)!r}) as archive:
    for case in {NAMES}:
        pickle.loads(archive.read(case + ".pickle"))
"""
    run = run_python("-W", "error", "-c", code)
    assert run.returncode == 0, run.stderr
