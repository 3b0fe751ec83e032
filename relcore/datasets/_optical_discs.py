"""An accelerated degradation test of optical discs."""

import numpy as np

from relcore.datasets._dataset import Dataset, make_dataset

# Error counts at 0, 250, 500, 750 and 1000 hours, in the two tables of the source.
TABLES = (
    {
        "A3": (26, 94, 190, 335, 642),
        "A4": (26, 111, 247, 343, 718),
        "A9": (24, 118, 285, 723, 754),
        "A10": (12, 85, 178, 312, 988),
        "A12": (24, 136, 267, 444, 719),
        "B1": (10, 20, 67, 112, 156),
        "B4": (20, 43, 120, 166, 219),
        "B6": (21, 37, 104, 222, 368),
        "B7": (21, 30, 89, 155, 221),
        "B11": (28, 58, 88, 120, 268),
    },
    {
        "A1": (16, 78, 116, 278, 445),
        "A2": (25, 64, 134, 342, 532),
        "A5": (27, 89, 185, 246, 466),
        "A6": (21, 111, 207, 567, 896),
        "A7": (26, 121, 274, 589, 781),
        "B2": (8, 20, 47, 84, 188),
        "B3": (12, 26, 72, 185, 421),
        "B5": (32, 45, 76, 103, 267),
        "B8": (22, 26, 72, 125, 267),
        "B9": (25, 46, 124, 182, 224),
    },
)


def optical_discs() -> Dataset:
    """Error counts of 20 optical discs, each read five times. A disc fails at 280 errors.

    A row for each reading: ``disc``, ``time`` in hours, ``errors``, ``celsius``, ``humidity`` in
    per cent, and ``group``, the artificial characteristic (1 or 2) that the source gives the disc.

    The source prints 20 of the test's 90 discs. All were at 85 °C, so these rows show the effect
    of humidity but not that of temperature.

    >>> len(optical_discs()["errors"]), sorted(set(optical_discs()["humidity"].tolist()))
    (100, [70.0, 85.0])
    """
    counts = TABLES[0] | TABLES[1]
    return make_dataset(
        "ISO/IEC 10995:2011, as printed in Otunuga (2022), Tables 4.2 and 4.3",
        disc=np.repeat(list(counts), 5),
        time=np.tile(250.0 * np.arange(5), 20),
        errors=np.ravel(list(counts.values())).astype(float),
        celsius=np.full(100, 85.0),
        humidity=np.repeat([85.0, 70.0] * 2, 25),
        group=np.repeat([1, 2], 50),
    )
