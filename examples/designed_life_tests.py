"""How many test stands does a life test need, and what does ignoring them cost?

Reruns the simulation studies of Freeman (2010), chapters 4 and 5, with 10,000 samples a cell.
Every stand holds eight units. --quick cuts the samples to 40.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from relcore import life, planning

N_SIM = 40 if "--quick" in sys.argv else 10_000
SHAPE, INTERCEPT, SLOPE, INTERACTION = 2.78, 6.7, -0.44, 0.15
SIGMA_GROUPS = np.sqrt([0.01, 0.1, 1.0])
REPLICATES = range(1, 11)
CENSORING = {"Type I": {"stop_time": 859.0}, "Type II": {"stop_after": 4}}
# A row of coded (volts, celsius) for each stand.
ZELEN = np.array([(v, c) for c in (-1, 1) for v in np.linspace(-1, 1, 4)])
FACTORIAL = np.array([(v, c) for c in (-1.0, 1.0) for v in (-1.0, 1.0)])


def plan(stands: np.ndarray, sigma_group: float, shape: float = SHAPE) -> dict[str, Any]:
    groups = np.arange(8 * len(stands)) // 8
    X = {"volts": stands[groups, 0], "celsius": stands[groups, 1]}
    model = {"coef": [INTERCEPT, SLOPE, SLOPE], "sigma": 1 / shape, "sigma_group": sigma_group}
    return {"n": len(groups), "X": X, "groups": groups, **model, "rng": 2010, "workers": -1}


def study(arguments: dict[str, Any], **options: Any) -> planning.LifeTestStudy:
    return planning.life_test(**{**arguments, **options}, n_sim=N_SIM)


def ratio(result: planning.LifeTestStudy, name: str) -> float:
    return result[name]["mean"] / result[name]["truth"]


def misspecified(model: int, weight: float, sigma_group: float, shape: float) -> dict[str, Any]:
    """Model 1 leaves out a share of the effect of temperature, and model 2 of an interaction."""
    arguments = plan(ZELEN, sigma_group, shape) | {"stop_after": 4}
    if model == 1:
        return arguments | {"coef": [INTERCEPT, SLOPE, weight * SLOPE], "omit": "celsius"}
    X = arguments["X"] | {"both": arguments["X"]["volts"] * arguments["X"]["celsius"]}
    return arguments | {"X": X, "coef": [*arguments["coef"], weight * INTERACTION], "omit": "both"}


def chapter_4() -> None:
    figure, axes = plt.subplots(2, 3, figsize=(13, 8), layout="constrained", sharex=True)
    print("Chapter 4: mean estimate / truth, at sigma_group 0.1, 0.316 and 1")
    for column, (model, shape) in enumerate([(1, SHAPE), (2, SHAPE), (1, 1.0)]):
        axes[0, column].set(title=f"Model {model}, shape {shape:g}", ylabel="shape / truth")
        for colour, weight in enumerate((0, 0.5, 1)):
            for analysis, line in (("mixed", "o-"), ("independent", "x--")):
                cells = [
                    study(misspecified(model, weight, spread, shape), analysis=analysis)
                    for spread in SIGMA_GROUPS
                ]
                curves = {(0, column): [ratio(cell, "shape") for cell in cells]}
                label = f"{analysis}, weight {weight:g}"
                text = f"  model {model}, shape {shape:<4g} {label:<24}"
                print(text, "shape", np.round(curves[0, column], 3), end="")
                if column == 0:
                    curves[1, 0] = [ratio(cell, "volts") for cell in cells]
                    curves[1, 1] = [cell["volts"]["coverage"] for cell in cells]
                    print(" volts", np.round(curves[1, 0], 3), end="")
                    print(" coverage", np.round(curves[1, 1], 3), end="")
                    print(" power", np.round([cell["volts"]["power"] for cell in cells], 3), end="")
                if column == 0 and analysis == "mixed":
                    curves[1, 2] = [cell["sigma_group"]["mean"] for cell in cells]
                print()
                for place, curve in curves.items():
                    axes[place].plot(SIGMA_GROUPS, curve, line, color=f"C{colour}", label=label)
    for ax in (*axes[0], axes[1, 0]):
        ax.axhline(1, color="black", linewidth=0.7)
    axes[1, 1].axhline(0.95, color="black", linewidth=0.7)
    axes[1, 2].plot([0, 1], [0, 1], color="black", linewidth=0.7)
    axes[1, 0].set_ylim(0.8, 1.2)
    labels = "volts / truth", "coverage of the 95% limits for volts", "mean sigma_group"
    for ax, label in zip(axes[1], labels, strict=True):
        ax.set(title=f"Model 1, shape {SHAPE:g}", xlabel="sigma_group", ylabel=label)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig("designed_life_tests_misspecification.png")


def table_5_1() -> None:
    print("\nTable 5.1: mean estimate of sigma_group (Monte Carlo error), share on the boundary")
    for name, stands in (("2 x 2 twice", np.tile(FACTORIAL, (2, 1))), ("Zelen", ZELEN)):
        for spread in SIGMA_GROUPS:
            cell = study(plan(stands, spread), stop_after=4)
            print(
                f"  {name:<12}{spread:<7.3g}{cell['sigma_group']['mean']:.4f} "
                f"({cell.mc_error['bias'][-1]:.4f})  {cell.on_boundary:.1%}"
            )


def replication() -> None:
    figure, axes = plt.subplots(
        2, 5, figsize=(18, 7), layout="constrained", sharex=True, sharey="col"
    )
    print("\nSection 5.2.2: 1 to 10 replicates of the 2 x 2 design")
    for row, (name, rule) in zip(axes, CENSORING.items(), strict=True):
        for spread in SIGMA_GROUPS:
            cells = [study(plan(np.tile(FACTORIAL, (r, 1)), spread), **rule) for r in REPLICATES]
            curves = {
                f"{each} / truth": [ratio(cell, each) for cell in cells]
                for each in ("shape", "sigma_group", "volts")
            }
            curves["coverage for volts"] = [cell["volts"]["coverage"] for cell in cells]
            curves["share without an estimate"] = [cell.no_estimate for cell in cells]
            print(f"  {name}, sigma_group {spread:.3g}")
            for ax, (label, curve), ideal in zip(
                row, curves.items(), (1, 1, 1, 0.95, 0), strict=True
            ):
                print(f"    {label:<26}", *(f"{value:.3f}" for value in curve))
                ax.plot(REPLICATES, curve, "o-", label=f"sigma_group {spread:.3g}")
                ax.axhline(ideal, color="black", linewidth=0.7)
                ax.set(title=name, xlabel="replicates", ylabel=label)
    axes[0, 0].legend()
    figure.savefig("designed_life_tests_replication.png")


def null_statistics(replicates: int, rule: dict[str, Any], effect: str) -> np.ndarray:
    arguments = plan(np.tile(FACTORIAL, (replicates, 1)), 0.0)
    full = {"X": arguments["X"], "groups": arguments["groups"]}
    null = {"X": arguments["X"]}
    if effect == "fixed":
        arguments |= {"coef": [INTERCEPT, SLOPE, 0.0], "sigma_group": SIGMA_GROUPS[1]}
        null = full | {"X": arguments["X"]["volts"]}
    samples = life.simulate(**arguments, **rule, size=N_SIM)
    small, large = (life.fit_batch(*samples, **model, workers=-1).loglik for model in (null, full))
    gain = large - small
    return np.sort(2 * np.maximum(gain[np.isfinite(gain)], 0))


def likelihood_ratios() -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 9), layout="constrained")
    print("\nSection 5.3.2: the true size of a 5% test, with 1, 2, 4, 6 and 10 replicates")
    # The random effect's reference distribution has half of its mass at zero.
    for row, effect, mass in zip(axes, ("fixed", "random"), (1.0, 0.5), strict=True):
        for ax, (name, rule) in zip(row, CENSORING.items(), strict=True):
            sizes = []
            for replicates in (1, 2, 4, 6, 10):
                found = null_statistics(replicates, rule, effect)
                sizes.append(np.mean(found > stats.chi2.isf(0.05 / mass, 1)))
                tails = np.geomspace(0.002, 1, 60)
                expected = stats.chi2.isf(np.minimum(tails / mass, 1), 1)
                ax.plot(expected, np.quantile(found, 1 - tails), label=f"{replicates} replicates")
            print(f"  {effect:<7}effect, {name:<8}", *(f"{size:.3f}" for size in sizes))
            ax.axline((0, 0), slope=1, color="black", linewidth=0.7)
            reference = "chi-square" if mass == 1 else "half-and-half mixture"
            ax.set(
                title=f"{effect} effect, {name}", xlabel=f"{reference} quantile", ylabel="statistic"
            )
    axes[0, 0].legend()
    figure.savefig("designed_life_tests_likelihood_ratios.png")


chapter_4()
table_5_1()
replication()
likelihood_ratios()
