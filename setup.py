"""Build src_c into one static library, and link each Cython module to it.

RELCORE_BUILD=strict makes C warnings errors. RELCORE_BUILD=sanitize adds AddressSanitizer and
UBSan, and restores Cython's bounds checks.
"""

import os
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODE = os.environ.get("RELCORE_BUILD", "release")
HEADERS = sorted(map(str, Path("src_c").rglob("*.h")))
SOURCES = sorted(Path("src_c").rglob("*.c"))

SHARED_FLAGS = ["-g0", "-fvisibility=hidden", "-fno-trapping-math", "-fno-math-errno"]
# In gnu11 each compiler fuses products and sums in its own way, which is the same for a vector loop
# and its remainder. GCC fuses none in c11, and Clang's -ffp-contract=fast treats the two unalike.
KERNEL_FLAGS = ["-std=gnu11", "-O3", "-fno-wrapv", "-fopenmp-simd"]
if MODE == "strict":
    KERNEL_FLAGS += ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wvla"]
    KERNEL_FLAGS += ["-Wmissing-prototypes", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow"] if MODE == "sanitize" else []
if SANITIZERS:
    KERNEL_FLAGS += ["-O1", "-g1", *SANITIZERS, "-fno-sanitize-recover=all"]

VARIANTS: dict[str, list[str]] = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64"):
    SHARED_FLAGS.append("-DRC_X86_VARIANTS")
    VARIANTS["avx2"] = ["-mavx2", "-mfma", "-mbmi2"]
    VARIANTS["avx512"] = [
        *VARIANTS["avx2"],
        *("-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"),
    ]


def is_current(target: Path) -> bool:
    """Whether an object is newer than every file that the compiler read to make it."""
    rule = target.with_suffix(".d")
    if not (target.exists() and rule.exists()):
        return False
    inputs = [Path(word) for word in rule.read_text().partition(": ")[2].split() if word != "\\"]
    built = target.stat().st_mtime
    return all(
        path.exists() and path.stat().st_mtime <= built for path in [*inputs, Path(__file__)]
    )


class BuildWithKernels(build_ext):
    """Compiles each *.simd.c once per instruction set, and every other C file once."""

    def build_extensions(self) -> None:
        folder = Path(self.build_temp, MODE)
        jobs = [
            (source, folder / variant, [f"-DRC_VARIANT={variant}", *flags])
            for variant, flags in VARIANTS.items()
            for source in SOURCES
            if source.name.endswith(".simd.c")
        ]
        jobs += [(s, folder / "plain", []) for s in SOURCES if not s.name.endswith(".simd.c")]
        self.parallel = self.parallel or os.cpu_count()
        with ThreadPoolExecutor(self.parallel) as pool:
            objects = list(pool.map(lambda job: self.compile_kernel(*job), jobs))

        # Made afresh, since `ar` would keep the members of deleted sources.
        library = Path(self.compiler.library_filename("kernels", output_dir=str(folder)))
        library.unlink(missing_ok=True)
        self.compiler.create_static_lib(objects, "kernels", output_dir=str(folder))
        for extension in self.extensions:
            extension.extra_objects = [str(library)]
        super().build_extensions()

    def compile_kernel(self, source: Path, folder: Path, flags: list[str]) -> str:
        (target,) = self.compiler.object_filenames([str(source)], output_dir=str(folder))
        if self.force or not is_current(Path(target)):
            self.compiler.compile(
                [str(source)],
                output_dir=str(folder),
                include_dirs=["src_c"],
                extra_postargs=[*SHARED_FLAGS, *KERNEL_FLAGS, *flags, "-MMD"],
            )
        return str(target)


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["src_c", np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        # These modules only pass pointers on, so they gain nothing from a slower compile.
        extra_compile_args=[*SHARED_FLAGS, "-O1", "-Wno-unknown-pragmas", *SANITIZERS],
        extra_link_args=SANITIZERS,
        libraries=["m"],
        depends=["setup.py", *HEADERS, *map(str, SOURCES)],
    )
    for source in sorted(Path("relcore").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=f"build/cython/{MODE}",
        compiler_directives={
            "language_level": 3,
            "boundscheck": MODE == "sanitize",
            "initializedcheck": MODE == "sanitize",
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "autotestdict": False,
            "freethreading_compatible": True,
        },
    ),
    cmdclass={"build_ext": BuildWithKernels},
)
