"""Plan a test before it is run."""

from relcore.planning._demonstration.classical import demonstration_size, demonstration_time
from relcore.planning._demonstration.plans import DemonstrationPlan, DemonstrationPlans
from relcore.planning._demonstration.prior import WeibullPrior
from relcore.planning._demonstration.risks import demonstration_plans
from relcore.planning._kriging.design import (
    KrigingCriteria,
    KrigingDesign,
    kriging_criteria,
    kriging_design,
)
from relcore.planning._life_test.simulate import life_test
from relcore.planning._life_test.study import LifeTestStudy

__all__ = [
    "DemonstrationPlan",
    "DemonstrationPlans",
    "KrigingCriteria",
    "KrigingDesign",
    "LifeTestStudy",
    "WeibullPrior",
    "demonstration_plans",
    "demonstration_size",
    "demonstration_time",
    "kriging_criteria",
    "kriging_design",
    "life_test",
]
