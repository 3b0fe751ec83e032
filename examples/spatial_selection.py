"""Which features of a census tract go with Lyme disease, once its neighbours are allowed for?

Pass the path of a CSV file of Xie and others' (2018) Virginia tracts: the columns cases,
log_offset, longitude_deg and latitude_deg, and covariates whose names end in _z. Without one, a
small region is simulated.
"""

import sys

import numpy as np

from relcore import plot, spatial

COORDS = ["longitude_deg", "latitude_deg"]


def simulate(n: int = 120) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    longitude, latitude = rng.uniform(-81, -77, n), rng.uniform(37, 39, n)
    names = ["forest_z", "scrub_z", "developed_z", "density_z", "age_z", "income_z"]
    tracts = {name: rng.normal(size=n) for name in names}
    tracts["log_offset"] = np.log(rng.uniform(2000, 7000, n) / 20_000)
    log_rate = 3 + 0.3 * tracts["forest_z"] + 0.25 * tracts["income_z"]
    log_rate += 0.7 * np.sin(2 * longitude) * np.cos(2 * latitude)
    tracts["cases"] = rng.poisson(np.exp(log_rate + tracts["log_offset"]))
    return {**tracts, "longitude_deg": longitude, "latitude_deg": latitude}


if sys.argv[1:]:
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    tracts = {name: table[name] for name in table.dtype.names}
else:
    tracts = simulate()
X = [name for name in tracts if name.endswith("_z")]
for method in ("pql", "laplace"):
    chosen = spatial.select_poisson(
        "cases",
        X=X,
        coords=COORDS,
        offset="log_offset",
        metric="great_circle",
        method=method,
        data=tracts,
    )
    print(chosen.summary(), end="\n\n")
refit = chosen.refit()
print(refit.summary(), end="\n\n")

middle = [np.median(tracts[name]) for name in COORDS]
rate = refit.predict(dict.fromkeys(X, 0), coords=middle)
print(f"Cases per 20,000 people in an average tract at {np.round(middle, 2)}: {rate}")
plot.spatial_path(chosen).figure.savefig("spatial_path.png")
plot.spatial_bic(chosen).figure.savefig("spatial_bic.png")
plot.spatial_map(refit).figure.savefig("spatial_map.png")
