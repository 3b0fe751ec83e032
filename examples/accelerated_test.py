"""What does a test at high voltage and temperature say about life in use?"""

import matplotlib.pyplot as plt

from relcore import datasets, life, plot

model = {"formula": "inverse_power(volts) + arrhenius(celsius)", "data": datasets.zelen()}
ranked = life.compare("time", "failed", dists=["weibull", "lognormal", "loglogistic"], **model)
print(ranked.summary())

use, test = {"volts": 150, "celsius": 170}, {"volts": 350, "celsius": 180}
print("\nacceleration factor:", ranked.best.acceleration_factor(use, test, method="lr"))
print("reliability at 1,000 h in use:", ranked.best.reliability(1000, use, method="lr"))

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
by_volts = life.fit("time", "failed", X="volts", dist=ranked.best.dist, data=datasets.zelen())
plot.probability(by_volts, ax=left)
plot.life_stress(ranked.best, use=use["volts"], ax=right)
figure.savefig("accelerated_test.png")
