"""Models with effects that groups share."""

from relcore.hierarchical._glmm import fit_glmm
from relcore.hierarchical._glmm_result import GLMMFit
from relcore.hierarchical._recurrent import fit_recurrent
from relcore.hierarchical._recurrent_result import RecurrentFit

__all__ = ["GLMMFit", "RecurrentFit", "fit_glmm", "fit_recurrent"]
