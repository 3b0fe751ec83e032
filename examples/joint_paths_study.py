"""Does it pay to model two characteristics jointly? The study of Otunuga (2022), 4.4 to 4.6.

Tests of 40 units, under the four conditions of ISO 10995, are fitted jointly and with the
characteristics independent. The truth is close to the dissertation's Table 4.4. The study takes
a few minutes, or seconds with --quick.
"""

import sys
import warnings

import numpy as np

from relcore import ConvergenceWarning, degradation, life

N_TESTS = 2 if "--quick" in sys.argv else 100
TRUTH = {
    "b0": [2.86, 2.86],
    "logA": [3.6, 3.6],
    "effects": [[-0.613, 2.75]] * 2,
    "gamma": [0.8, 0.8],
    "sigma": [0.245, 0.245],
    "sd_b0": [0.44, 0.44],
    "sd_logA": [0.19, 0.19],
}
CELSIUS, HUMIDITY, HOURS = np.repeat(
    [[85, 85, 65, 70], [85, 70, 85, 75], [250, 250, 500, 625]], 10, axis=1
)
X, TIMES = life.eyring(CELSIUS, np.log(HUMIDITY)), np.outer(HOURS, np.arange(5))
# A harsh condition of use is within the test's reach; that of an archive is far outside it.
CONDITIONS = {"70 °C, 75%": life.eyring(70, np.log(75)), "25 °C, 50%": life.eyring(25, np.log(50))}
THRESHOLD = np.log(280)


def median_lives(correlation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The system's true median life at each condition, from many units read without noise."""
    exact = TRUTH | {"sigma": 0, "effects": None, "correlation": correlation}
    paths = degradation.simulate_paths(200_000, [0, 1], **exact, rng=rng)[0]
    start, rate = paths[::2], paths[1::2] - paths[::2]
    lives = ((THRESHOLD - start) / rate).min(axis=1)
    speeds = np.exp(np.array(list(CONDITIONS.values())) @ TRUTH["effects"][0])
    return (np.median(lives) / speeds) ** (1 / TRUTH["gamma"][0])


def covariance(sd: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    return sd[..., :, None] * correlation * sd[..., None, :]


def judge(posterior: degradation.PathPosterior, correlation: np.ndarray, lives: np.ndarray) -> dict:
    """Each quantity's error, and whether its 95% interval holds the truth."""
    draws = posterior.draws
    truths = {**TRUTH, "correlation of logA": correlation[2, 3]}
    values = {**draws, "correlation of logA": draws["correlation"][..., 2, 3]}
    truths["covariance"] = covariance(np.array(TRUTH["sd_b0"] + TRUTH["sd_logA"]), correlation)
    sd = np.concatenate([draws["sd_b0"], draws["sd_logA"]], axis=-1)
    values["covariance"] = covariance(sd, draws["correlation"])
    for (name, x), hours in zip(CONDITIONS.items(), lives, strict=True):
        truths[f"R at {name}"] = 0.5
        values[f"R at {name}"] = posterior.reliability_draws(hours, x, threshold=THRESHOLD)
    verdicts = {}
    for name, truth in truths.items():
        low, high = np.quantile(values[name], [0.025, 0.975], axis=(0, 1))
        error = values[name].mean(axis=(0, 1)) - truth
        verdicts[name] = (
            np.mean(error),
            np.mean(error**2),
            np.mean((low <= truth) & (truth <= high)),
        )
    return verdicts


def main() -> None:
    # One short chain is enough for an error over many tests.
    warnings.simplefilter("ignore", ConvergenceWarning)
    rng = np.random.default_rng(1)
    for between in (0.0, 0.9):
        correlation = np.kron([[1, -0.5], [-0.5, 1]], [[1, between], [between, 1]])
        lives = median_lives(correlation, rng)
        results: dict[bool | str, list[dict]] = {True: [], "within": []}
        for _ in range(N_TESTS):
            y, time, units = degradation.simulate_paths(
                40, TIMES, X=X, correlation=correlation, **TRUTH, rng=rng
            )
            for correlated, verdicts in results.items():
                options = {"correlated": correlated, "chains": 1, "n_warmup": 250, "n_draws": 600}
                posterior = degradation.sample_paths(
                    y, time, units=units, X=X[units], **options, rng=rng
                )
                verdicts.append(judge(posterior, correlation, lives))
        print(f"\nCorrelation {between} between the characteristics, {N_TESTS} tests")
        print(
            f"{'':22}{'joint: bias    RMSE  covered':>30}{'independent: bias    RMSE  covered':>36}"
        )
        for name in results[True][0]:
            row = f"{name:22}"
            for verdicts, width in zip(results.values(), (13, 19), strict=True):
                bias, square, covered = np.mean([each[name] for each in verdicts], axis=0)
                row += f"{bias:{width}.3f}{square**0.5:8.3f}{covered:9.2f}"
            print(row)


if __name__ == "__main__":
    main()
