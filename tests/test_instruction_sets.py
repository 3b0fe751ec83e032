import importlib
import pkgutil

import pytest

import relcore
from relcore._native import base
from tests.support import run_python

OTHERS = [name for name in base.SUPPORTED_ISAS if name != base.ISA_NAMES[base.ISA]]


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_kernel_tests_pass_under(name):
    run = run_python("-m", "pytest", "-q", "-m", "kernel", "tests", RELCORE_SIMD=name)
    assert run.returncode == 0, run.stdout[-5000:]


@pytest.mark.kernel
def test_every_native_module_uses_the_chosen_set():
    for module in pkgutil.iter_modules(relcore._native.__path__, "relcore._native."):
        assert importlib.import_module(module.name).ISA == base.ISA


@pytest.mark.parametrize("name", base.SUPPORTED_ISAS)
def test_the_environment_chooses_and_show_config_reports(name):
    run = run_python("-c", "import relcore; relcore.show_config()", RELCORE_SIMD=name)
    assert f"simd: {name}\n" in run.stdout


def test_show_config_returns_what_it_prints(capsys):
    assert f"simd: {relcore.show_config()['simd']}" in capsys.readouterr().out


def test_an_unknown_set_is_refused():
    run = run_python("-c", "import relcore", RELCORE_SIMD="neon")
    assert "RELCORE_SIMD is 'neon', but this machine supports baseline" in run.stderr


def test_the_supported_sets_match_the_processors_flags():
    from numpy._core._multiarray_umath import __cpu_features__ as has

    assert ("avx2" in base.SUPPORTED_ISAS) == (has.get("AVX2", False) and has["FMA3"])
    assert ("avx512" in base.SUPPORTED_ISAS) == has.get("AVX512_SKX", False)
