"""Units that are repaired: trends in their failures, when to replace them, and spares to stock."""

from relcore.repairable._histories import Histories
from relcore.repairable._mcf import Mcf, McfComparison, compare_mcf, mcf
from relcore.repairable._process.fit import fit
from relcore.repairable._process.goodness import ProcessGoodness
from relcore.repairable._process.result import ProcessFit
from relcore.repairable._renewal import renewal_function
from relcore.repairable._replacement import Replacement, replacement
from relcore.repairable._spares import Spares, spares
from relcore.repairable._trend import TrendTest, trend_test

__all__ = [
    "Histories",
    "Mcf",
    "McfComparison",
    "ProcessFit",
    "ProcessGoodness",
    "Replacement",
    "Spares",
    "TrendTest",
    "compare_mcf",
    "fit",
    "mcf",
    "renewal_function",
    "replacement",
    "spares",
    "trend_test",
]
