"""Life inferred from how a measured property degrades."""

from relcore.degradation._addt import fit_addt
from relcore.degradation._addt_bootstrap import ADDTBootstrap
from relcore.degradation._addt_fit import ADDTFit
from relcore.degradation._addt_simulate import simulate_addt
from relcore.degradation._addt_two_step import ADDTTwoStepFit, fit_addt_two_step

__all__ = [
    "ADDTBootstrap",
    "ADDTFit",
    "ADDTTwoStepFit",
    "fit_addt",
    "fit_addt_two_step",
    "simulate_addt",
]
