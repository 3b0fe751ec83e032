"""How many units should be tested for 100 hours to show 80% reliability at 2,000 hours?

The prior is that of the case study in Otunuga's chapter on demonstration test plans.
"""

import matplotlib.pyplot as plt
from scipy import stats

from relcore import plot
from relcore.planning import WeibullPrior, demonstration_plans

prior = WeibullPrior(rate=stats.invgamma(8, scale=0.7), shape=stats.expon(scale=1 / 11))
plans = demonstration_plans(prior, test_time=100, mission_time=2000, good=0.8, bad=0.8)

print(plans.pareto(max_consumer_risk=0.2).summary())
print("\nWith no failure allowed:", plans.cheapest(max_consumer_risk=0.2, c=0))
print("Fair to the producer too:", plans.cheapest(max_consumer_risk=0.2, max_producer_risk=0.1))

figure, axes = plt.subplots(2, 2, figsize=(12, 9), layout="constrained")
plot.plan_tradeoff(plans, ax=axes[0, 0])
plot.plan_pareto(plans, max_consumer_risk=0.2, ax=axes[0, 1])
plot.plan_pareto(plans, max_producer_risk=0.2, ax=axes[1, 0])
plot.plan_pareto(plans, c=5, max_units=100, ax=axes[1, 1])
figure.savefig("demonstration_plan.png")
