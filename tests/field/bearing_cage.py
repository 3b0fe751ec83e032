"""The bearing cages of Abernethy et al. (1983), as tabled by Meeker and Escobar (1998)."""

import numpy as np

from relcore import life

FAILURES = np.array([230.0, 334, 423, 990, 1009, 1510])
AGES = np.append(np.arange(50.0, 1651, 100), [1850, 2050])
SURVIVORS = np.array(
    [288, 148, 124, 111, 106, 99, 110, 114, 119, 127, 123, 93, 47, 41, 27, 11, 6, 1, 2]
)


def fit_cages(**options):
    counts = np.append([1] * 6, SURVIVORS)
    return life.fit(np.append(FAILURES, AGES), np.arange(25) < 6, counts=counts, **options)
