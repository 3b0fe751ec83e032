"""Which penalty finds the five columns that matter? The simulation of Otunuga (2022), 5.0.6.

There are 200 units with Weibull lives, 5 active columns and 22 of noise, from the families of the
thesis's Table A.1. It prints no coefficients, so these are ours: 0.8 per standard deviation, with
censoring at a time that leaves as many failures as its Table 5.1 has. Pass --quick for a short run.
"""

import sys

import numpy as np

from relcore import Summary, cox, plot

N_UNITS, N_ACTIVE = 200, 5
FAILURES_BY_SHAPE = {0.8: 40, 1.0: 53, 1.3: 61}
PENALTIES = {
    "MMCP (10, 0.2)": {"penalty": "mmcp", "gamma": 10, "alpha": 0.2},
    "MCP 10": {"penalty": "mcp", "gamma": 10},
    "SCAD 4": {"penalty": "scad", "gamma": 4},
    "lasso": {"penalty": "lasso"},
}


def simulate(shape: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = N_UNITS
    active = [
        2.9 * rng.weibull(1.2, n),
        rng.normal(1.3, 3.2, n),
        rng.lognormal(0.4, 1, n),
        rng.exponential(1 / 0.7, n),
        rng.logistic(3, 2.9, n),
    ]
    noise = [
        *(rng.negative_binomial(size, 0.4, n) for size in (2, 5, 3, 6, 5)),
        *(rng.beta(a, b, n) for a, b in ((0.6, 0.4), (0.5, 0.9))),
        *(rng.binomial(size, 0.7, n) for size in (2, 5)),
        *(center + 1.5 * rng.standard_cauchy(n) for center in (3, 4)),
        *(rng.gamma(a, 1 / 0.3, n) for a in (2, 3)),
        *(rng.geometric(chance, n) - 1 for chance in (0.3, 0.5)),
        *(rng.hypergeometric(good, bad, 8, n) for good, bad in ((2, 12), (12, 12), (11, 11))),
        *(rng.uniform(-1, high, n) for high in (7, 5)),
        *(rng.poisson(mean, n) for mean in (9, 10)),
    ]
    X = np.column_stack(active + noise)
    coef = 0.8 * np.array([1, -1, 1, -1, 1]) / X[:, :N_ACTIVE].std(axis=0)
    life = rng.weibull(shape, n) * np.exp(-X[:, :N_ACTIVE] @ coef / shape)
    end = np.sort(life)[FAILURES_BY_SHAPE[shape] - 1]
    return np.minimum(life, end), life <= end, X


def study(n_replicates: int, rng: np.random.Generator) -> None:
    print(f"Selection by BIC, over {n_replicates} data sets for each shape")
    print(f"{'shape':7}{'penalty':16}{'active found':>13}{'noise kept':>12}{'exactly right':>15}")
    for shape in FAILURES_BY_SHAPE:
        samples = [simulate(shape, rng) for _ in range(n_replicates)]
        for name, options in PENALTIES.items():
            models = [
                cox.select(time, failed, X=X, lambda_min_ratio=0.05, **options)
                for time, failed, X in samples
            ]
            is_in = np.array([model.coef != 0 for model in models])
            found, kept = is_in[:, :N_ACTIVE].sum(axis=1), is_in[:, N_ACTIVE:].sum(axis=1)
            right = np.mean((found == N_ACTIVE) & (kept == 0))
            print(f"{shape:<7}{name:16}{found.mean():13.2f}{kept.mean():12.2f}{right:15.0%}")


def show_one(rng: np.random.Generator) -> Summary:
    time, failed, X = simulate(1.3, rng)
    result = cox.cross_validate(
        time, failed, X=X, gamma=10, alpha=[0.2, 0.5, 1], lambda_min_ratio=0.02, rng=rng
    )
    plot.cox_path(result.path, model=result.best).figure.savefig("cox_path.png")
    plot.cox_cross_validation(result).figure.savefig("cox_cross_validation.png")
    return result.best.summary()


if __name__ == "__main__":
    print(show_one(np.random.default_rng(1)), end="\n\n")
    study(5 if "--quick" in sys.argv else 200, np.random.default_rng(2))
