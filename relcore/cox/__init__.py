"""Cox regression, without a penalty or with the MMCP, MCP, SCAD and lasso penalties."""

from relcore.cox._cross_validation import CrossValidation, cross_validate
from relcore.cox._estimator import PenalizedCox
from relcore.cox._fit import fit
from relcore.cox._model import CoxModel
from relcore.cox._path import CoxPath, fit_path
from relcore.cox._refit import CoxFit
from relcore.cox._select import select

__all__ = [
    "CoxFit",
    "CoxModel",
    "CoxPath",
    "CrossValidation",
    "PenalizedCox",
    "cross_validate",
    "fit",
    "fit_path",
    "select",
]
