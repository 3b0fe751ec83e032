"""The hot loops, for people who build their own methods on them."""

from relcore.kernels._binomial import binomial_tail
from relcore.kernels._life_loglik import Loglik, life_loglik

__all__ = ["Loglik", "binomial_tail", "life_loglik"]
