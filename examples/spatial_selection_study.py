"""How often are the right columns chosen? Table 4.1 of Xie (2018), beside its printed rates.

There are 225 sites on a grid, 5 active columns and 10 of noise, correlated in five ways. The paper
gives the columns a variance of 0.5 and then standardises them, which we follow. Distance is planar,
since a range of 5 km would leave sites 71 km apart uncorrelated. Pass the number of data sets for
each case, which is 300 in the paper, or --quick for a short run.
"""

import sys

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from relcore import spatial

SLOPES = np.array([-0.5, 0.75, 1, -0.75, -1] + [0] * 10)
VARIANCE, RANGE = 0.1, 5
AXIS = np.linspace(1, 10, 15)
COORDS = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
FIELD = np.linalg.cholesky(VARIANCE * np.exp(-cdist(COORDS, COORDS) / RANGE))
# By case: the mean numbers of noise columns rightly dropped, and of active ones wrongly dropped.
PRINTED = {
    "pql": [(9.76, 0.00), (9.71, 0.04), (9.60, 0.00), (9.63, 0.00), (9.62, 0.03)],
    "laplace": [(9.96, 0.00), (9.88, 0.12), (9.92, 0.01), (9.94, 0.00), (9.81, 0.09)],
}


def chain(size: int, correlation: float = 0.8) -> np.ndarray:
    return correlation ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


CASES = [
    np.eye(15),
    block_diag(chain(5), np.eye(10)),
    block_diag(chain(3), chain(2), np.eye(10)),
    block_diag(chain(3), chain(2, 0.5), np.eye(10)),
    block_diag(chain(5), np.eye(5), chain(5)),
]


def simulate(case: int, replicate: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([41, case, replicate])
    X = rng.normal(size=(len(COORDS), 15)) @ np.linalg.cholesky(CASES[case]).T
    X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    return rng.poisson(np.exp(X @ SLOPES + FIELD @ rng.normal(size=len(COORDS)))), X


def dropped(case: int, replicate: int, method: str) -> tuple[int, int]:
    counts, X = simulate(case, replicate)
    is_out = spatial.select_poisson(counts, X=X, coords=COORDS, method=method).coef[1:] == 0
    return is_out[5:].sum(), is_out[:5].sum()


def study(n_replicates: int, n_cases: int) -> None:
    print(f"Means over {n_replicates} data sets, with their standard errors")
    print(f"{'':16}{'noise dropped':>14}{'printed':>9}{'active dropped':>16}{'printed':>9}")
    for method, rates in PRINTED.items():
        for case, printed in enumerate(rates[:n_cases]):
            found = np.array([dropped(case, k, method) for k in range(n_replicates)])
            errors = found.std(axis=0, ddof=1) / np.sqrt(n_replicates)
            cells = zip(found.mean(axis=0), errors, printed, strict=True)
            line = "".join(f"{x:9.2f} ({error:.2f}){theirs:9.2f}" for x, error, theirs in cells)
            print(f"{method:8}case {case + 1}{line}", flush=True)


if __name__ == "__main__":
    if "--quick" in sys.argv:
        study(2, 1)
    else:
        study(int(sys.argv[1]) if sys.argv[1:] else 300, len(CASES))
