"""Life tests."""

import numpy as np

from relcore.datasets._dataset import Dataset, make_dataset


def zelen() -> Dataset:
    """Glass capacitors on eight test stands, each stopped at the fourth failure of its eight units.

    A row for each unit: ``time`` in hours, ``failed``, ``volts``, ``celsius`` and ``stand``.

    >>> len(zelen()["time"]), int(zelen()["failed"].sum())
    (64, 32)
    """
    failures = np.array(
        [
            [439, 904, 1092, 1105],
            [572, 690, 904, 1090],
            [315, 315, 439, 628],
            [258, 258, 347, 588],
            [959, 1065, 1065, 1087],
            [216, 315, 455, 473],
            [241, 315, 332, 380],
            [241, 241, 435, 455],
        ],
        dtype=float,
    )
    return make_dataset(
        "Zelen (1959), as printed in Freeman (2010), Table 3.1",
        time=failures[:, [0, 1, 2, 3, 3, 3, 3, 3]].ravel(),
        failed=np.tile(np.arange(8) < 4, 8),
        volts=np.repeat([200.0, 250.0, 300.0, 350.0] * 2, 8),
        celsius=np.repeat([170.0, 180.0], 32),
        stand=np.repeat(np.arange(1, 9), 8),
    )


def aircraft() -> Dataset:
    """Thirteen aircraft components, in a test stopped at the tenth failure.

    A row for each unit: ``time`` in hours, and ``failed``.

    >>> aircraft().citation
    'Mann and Fertig (1973), as printed in Xie (2016), section 2.6.2'
    """
    return make_dataset(
        "Mann and Fertig (1973), as printed in Xie (2016), section 2.6.2",
        time=[0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00, 3.00, 3.00, 3.00],
        failed=np.arange(13) < 10,
    )
