"""How many cycles are left before a crack, known only by noisy readings, is through the wall?"""

import matplotlib.pyplot as plt

from relcore import degradation, plot

# The readings of Zio (2010). The first is 0, which is taken to mean less than 0.1.
readings = {100: 0.0, 200: 0.8, 300: 2.9, 400: 17.9, 500: 47.0}
model = degradation.ParisErdogan(detection_limit=0.1)
crack = degradation.ParticleFilter(model, n_particles=10_000, rng=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for cycles in range(5, 601, 5):
    state = crack.update(cycles, readings.get(cycles))
    if cycles in readings:
        life = crack.remaining_life()
        _, low, high = life.interval(level=0.9)
        print(
            f"cycle {cycles}: depth {state.mean:5.2f} ± {state.std:4.2f}, "
            f"90% between {low:.0f} and {high:.0f} cycles left"
        )
        plot.remaining_life(life, label=f"from cycle {cycles}", ax=right)

plot.filter_history(crack, ax=left).set(xlabel="cycles", ylabel="crack depth")
right.set_xlabel("cycle of failure")
figure.savefig("crack_prognosis.png", dpi=100)
