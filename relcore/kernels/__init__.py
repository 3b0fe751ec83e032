"""The hot loops, for people who build their own methods on them."""

from relcore.kernels._life_loglik import Loglik, life_loglik

__all__ = ["Loglik", "life_loglik"]
