import numpy as np
from scipy import optimize, special

from relcore.degradation import ParisErdogan, ParticleFilter
from tests.degradation.wear_support import READINGS, STEPS, fit_liners, passages

H, DELTA = STEPS.values()
READ = {200: 0.8, 300: 2.9, 400: 17.9, 500: 47.0}


def matrices(a, b, c, d, n_steps, n_states):
    """Each step's transition matrix, from tables that all steps share."""
    k = np.arange(n_states)
    odds, rise = d / DELTA * np.exp(-c * DELTA * k), np.maximum(k - k[:, None], 0)
    powers = np.triu((odds / (1 + odds))[:, None] ** rise)
    psi = np.diff((np.arange(n_steps + 1) * H / a) ** b)[:, None]
    choose = np.exp(special.gammaln(k + psi) - special.gammaln(psi) - special.gammaln(k + 1))
    for stay, row in zip(np.exp(-psi * np.log1p(odds)), choose, strict=True):
        yield stay[:, None] * powers * row.take(rise)


def fit_with_numpy():
    """The largest chain alone, without standard errors: all vectors move by one product a step."""
    v0, k0, v1, k1 = np.transpose(list(passages(**READINGS, **STEPS)))
    moving = [np.flatnonzero((v0 <= v) & (v < v1)) for v in range(v1.max())]

    def loss(x):
        vectors = np.eye(k1.max() + 1)[k0]
        coef = np.exp(x[0]), np.exp(x[1]), x[2], np.exp(x[3])
        for rows, matrix in zip(moving, matrices(*coef, v1.max(), k1.max() + 1), strict=True):
            vectors[rows] = vectors[rows] @ matrix
        return -np.log(vectors[np.arange(len(k1)), k1]).sum()

    start = [np.log(1646), 0, 0, np.log(0.154)]
    with np.errstate(all="ignore"):
        return -optimize.minimize(loss, start, method="BFGS", options={"gtol": 1e-3}).fun


def test_the_wear_chain_of_the_liners(race):
    np.testing.assert_allclose(fit_liners().loglik, fit_with_numpy(), atol=1e-6)
    race.against(
        "fit_wear_chain, cylinder liners",
        fit_liners,
        "baseline: NumPy and BFGS",
        fit_with_numpy,
        floor=10,
        goal=30,
    )


def filter_with_numpy(n):
    rng, now = np.random.default_rng(1), 0
    crack = np.full(n, 0.01)

    def grow(x):
        return np.minimum(x + 0.005 * np.exp(1.7 * rng.standard_normal(len(x))) * x**0.65, 100)

    for time, z in READ.items():
        for _ in range(time - now):
            crack = grow(crack)
        miss = special.logit(z / 100) - 0.06 - 1.25 * special.logit(crack / 100)
        total, now = special.softmax(-(miss**2) / 0.44).cumsum(), time
        crack = crack[np.searchsorted(total, (rng.random() + np.arange(n)) / n)]
    cycles = 0
    while len(crack := crack[crack < 100]):
        crack, cycles = grow(crack), cycles + len(crack)
    return cycles / n


def test_a_crack_filtered_and_forecast(race):
    def ours():
        crack = ParticleFilter(ParisErdogan(), n_particles=10_000, rng=1)
        for item in READ.items():
            crack.update(*item)
        return crack.remaining_life()

    life = ours()
    assert abs(life.mean - filter_with_numpy(10_000)) < 6 * life.mc_error
    race.against(
        "ParticleFilter, Paris-Erdogan, 10,000 particles",
        ours,
        "baseline: NumPy",
        lambda: filter_with_numpy(10_000),
        floor=1,
        goal=2,
    )
