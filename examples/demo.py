"""How long do Zelen's glass capacitors last, and how fast can that be asked 100,000 times?"""

from time import perf_counter

from relcore import datasets, life

fit = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
print(fit.summary())
b10 = fit.quantile(0.1, {"volts": 200, "celsius": 170}, method="lr")
print(f"\nAt 200 V and 170 °C, 10% fail by {b10.estimate:.0f} h ({b10.low:.0f} to {b10.high:.0f}).")

time, failed = life.simulate(30, coef=[7], sigma=fit.sigma, stop_after=20, size=100_000, rng=1)
start = perf_counter()
batch = life.fit_batch(time, failed)
seconds = perf_counter() - start
print(f"\n{len(batch):,} Weibull fits, each of 20 failures in 30 units, took {seconds:.3f} s:")
print(f"{len(batch) / seconds:,.0f} fits a second.")
print(f"Their mean shape is {batch.shape.mean():.3f}, for a true {fit.shape:.3f}.")
