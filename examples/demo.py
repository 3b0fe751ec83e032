"""From ship dates and returns to a forecast, and how fast such questions can be asked."""

from time import perf_counter

import numpy as np

from relcore import field, life

# A made-up export: 3,000 pumps shipped over two years, with dates as text and blanks.
rng, today = np.random.default_rng(1), np.datetime64("2024-12-31")
shipped = today - rng.integers(0, 730, 3000)
supplier = rng.choice(["new", "old"], 3000)
returned = shipped + (np.where(supplier == "new", 4000, 2200) * rng.weibull(1.4, 3000)).astype(int)
table = {
    "shipped": [f"{day:%d/%m/%Y}" for day in shipped.tolist()],
    "returned": [f"{day:%d-%b-%y}" if day <= today else "" for day in returned.tolist()],
    "supplier": supplier,
}

pumps = field.lives("shipped", "returned", as_of=today, unit="month", data=table)
print("Is the new supplier better?\n")
print(life.log_rank("time", "failed", groups="supplier", data=pumps).summary())
fit = life.fit("time", upper="upper", X="supplier", data=pumps)
ratio, low, high = fit.acceleration_factor({"supplier": "new"}, {"supplier": "old"})
print(f"\nIts pumps last {ratio:.2f} times as long ({low:.2f} to {high:.2f}).")
print("\nHow many more will come back in the next 12 months, under a warranty of 24?\n")
print(field.forecast(fit, [3, 6, 9, 12], warranty=24, cost=380, rng=1).summary())

returns = [
    rng.binomial(166_667, 1e-4 * np.sqrt(np.arange(1, 61 - lot))).tolist() for lot in range(60)
]
start = perf_counter()
coming = field.forecast(life.fit(**field.nevada([166_667] * 60, returns)), 12, rng=1)
seconds = perf_counter() - start
print(f"\nFrom a chart of {coming.n_units:,} units in 60 lots to a forecast took {seconds:.3f} s:")
print(f"{coming.expected:,.0f} failures next year ({coming.low:,.0f} to {coming.high:,.0f}).")

time, failed = life.simulate(30, coef=[7], sigma=0.4, stop_after=20, size=100_000, rng=1)
start = perf_counter()
batch = life.fit_batch(time, failed)
seconds = perf_counter() - start
print(f"\n{len(batch):,} Weibull fits, each of 20 failures in 30 units, took {seconds:.3f} s:")
print(f"{len(batch) / seconds:,.0f} fits a second.")
print(f"Their mean shape is {batch.shape.mean():.3f}, for a true 2.5.")
