"""Forward selection and classification for one training set."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from relcore._base.types import Floats, Integers

# A feature that is constant within classes separates them by an infinite distance. Giving it this
# share of its total variance lets it be selected, and keeps the arithmetic finite.
LEAST_WITHIN_SHARE = 1e-12


class Rules(NamedTuple):
    """What is asked of every training set. None means worked out from that set."""

    n_classes: int
    max_features: int | None
    f_to_enter: float
    tolerance: float
    priors: Floats | None


@dataclass(frozen=True, eq=False)
class Discriminant:
    """Classes that share a covariance, the identity after ``(x - centre) / scale @ whitening``."""

    centre: Floats
    scale: Floats
    whitening: Floats
    centroids: Floats
    priors: Floats

    def scores(self, X: Floats) -> Floats:
        """Log posterior probabilities, up to a constant in each row, from the selected columns."""
        points = (X - self.centre) / self.scale @ self.whitening
        # Measured from the nearest centroid, the far ones cost the near ones no digits.
        rough = points @ self.centroids.T - (self.centroids**2).sum(axis=1) / 2
        nearest = rough.argmax(axis=1)
        for k in np.unique(nearest):
            gaps, rows = self.centroids - self.centroids[k], nearest == k
            rough[rows] = (points[rows] - self.centroids[k]) @ gaps.T - (gaps**2).sum(axis=1) / 2
        return np.asarray(rough + np.log(self.priors))


class Selection(NamedTuple):
    columns: Integers
    distance: Floats
    f_statistic: Floats
    model: Discriminant


class _Sweep:
    """The Cholesky factor of Z'Z + diag(ridge), a chosen column at a time, without forming it."""

    def __init__(self, Z: Floats, ridge: Floats, most: int) -> None:
        self.Z, self.ridge = Z, ridge
        self.rows = np.empty((most, Z.shape[1]))
        self.n_rows = 0
        self.left = np.einsum("ij,ij->j", Z, Z) + ridge
        """Each column's sum of squares about its regression on those chosen."""

    def enter(self, j: int) -> Floats:
        done = self.rows[: self.n_rows]
        row: Floats = self.Z[:, j] @ self.Z - done[:, j] @ done
        row[j] = self.left[j]
        row /= np.sqrt(self.left[j])
        self.rows[self.n_rows] = row
        self.n_rows += 1
        self.left = self.left - row**2
        return row


def select(X: Floats, classes: Integers, rules: Rules) -> Selection:
    """Enter, in turn, the feature that leaves the closest two classes farthest apart."""
    members = (classes == np.arange(rules.n_classes)[:, None]).astype(float)
    sizes = members.sum(axis=1)
    freedom = len(X) - rules.n_classes
    most = min(rules.max_features or max(1, freedom // 3), freedom, X.shape[1])

    # From the middle of its range a constant column is exactly 0, and no square overflows.
    low, high = X.min(axis=0), X.max(axis=0)
    centre, scale = low / 2 + high / 2, np.where(high / 2 > low / 2, high / 2 - low / 2, 1.0)
    Z = np.where(high > low, (X - centre) / scale, 0.0)
    means = members @ Z / sizes[:, None]
    about_mean, about_classes = Z - Z.mean(axis=0), Z - means[classes]
    shortfall = LEAST_WITHIN_SHARE * (about_mean**2).sum(axis=0) - (about_classes**2).sum(axis=0)
    ridge = np.maximum(shortfall, 0)
    within, total = _Sweep(about_classes, ridge, most), _Sweep(about_mean, ridge, most)
    least_left = rules.tolerance * within.left

    first, second = np.triu_indices(rules.n_classes, 1)
    gaps, distances = means[first] - means[second], np.zeros((len(first), 1))
    columns, closest, statistics = [], [], []
    for step in range(most):
        (open_,) = np.nonzero(within.left > least_left)
        left = within.left[open_]
        f = np.maximum(total.left[open_] / left - 1, 0) * (freedom - step) / (rules.n_classes - 1)
        trials = distances + freedom * gaps[:, open_] ** 2 / left
        merit = np.where(f >= rules.f_to_enter, trials.min(axis=0), -1.0)
        if merit.max(initial=-1) < 0:
            break
        # Features can tie, as when none parts some pair of classes. The larger F then decides.
        (tied,) = np.nonzero(merit >= merit.max() * (1 - 1e-12))
        best = tied[f[tied].argmax()]
        j = int(open_[best])
        row = within.enter(j)
        total.enter(j)
        gaps = gaps - np.outer(gaps[:, j], row / row[j])
        distances = trials[:, [best]]
        columns.append(j)
        closest.append(merit[best])
        statistics.append(f[best])

    chosen = np.array(columns, np.int64)
    factor = within.rows[: len(chosen), chosen] / np.sqrt(freedom)
    whitening = linalg.solve_triangular(factor, np.eye(len(chosen))) if columns else factor
    priors = sizes / len(X) if rules.priors is None else rules.priors
    model = Discriminant(
        centre[chosen], scale[chosen], whitening, means[:, chosen] @ whitening, priors
    )
    return Selection(chosen, np.array(closest), np.array(statistics), model)
