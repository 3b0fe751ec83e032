"""A two-stage fit in JSON. It keeps no data, so the results of both stages are stored."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.life._json.covariates import read_covariates, write_covariates
from relcore.life._json.values import Node, write_label, write_numbers
from relcore.life._two_stage import TwoStageFit

STAGE_ONE = ("sigma", "se_log_sigma", "loglik", "locations", "variances")
STAGE_TWO = ("coef", "cov_factor", "cov_log_sigma", "dispersion")


def write_two_stage(result: TwoStageFit) -> dict[str, Any]:
    data = {name: write_numbers(getattr(result, name)) for name in STAGE_ONE + STAGE_TWO}
    return {
        "options": {"dist": result.dist},
        "data": {"groups": [write_label(each) for each in result.group_labels], **data},
        "covariates": [write_covariates(result.coding, None)],
    }


def read_two_stage(root: Node, trusted: bool) -> TwoStageFit:
    dist = root["options"].only("dist")["dist"].choice(DISTRIBUTIONS)
    data, sets = root["data"].only("groups", *STAGE_ONE, *STAGE_TWO), list(root["covariates"])
    if len(sets) != 1:
        raise InputError(f"covariates must have 1 entry, but has {len(sets)}")
    coding, labels = read_covariates(sets[0], None, trusted).coding, data["groups"].labels()
    size = len(coding.names) + 1
    if len(labels) <= size:
        raise InputError("data.groups must have more labels than there are coefficients")
    fields: dict[str, Any] = {
        **{name: data[name].number() for name in ("sigma", "se_log_sigma", "loglik", "dispersion")},
        **{name: data[name].numbers(len(labels)) for name in ("locations", "variances")},
        **{name: data[name].numbers(size) for name in ("coef", "cov_log_sigma")},
        "cov_factor": np.array([row.numbers(size) for row in data["cov_factor"]]),
    }
    if len(fields["cov_factor"]) != size:
        raise InputError(f"data.cov_factor must have {size} rows")
    for name, values in fields.items():
        is_spread = name in ("se_log_sigma", "variances", "dispersion")
        check = checks.check_non_negative if is_spread else checks.check_finite
        check(f"data.{name}", np.asarray(values))
    sigma = checks.as_positive("data.sigma", fields["sigma"])
    DISTRIBUTIONS[dist].model(sigma)  # refuses an exponential whose sigma is not 1
    return TwoStageFit(dist, **fields, group_labels=labels, df=len(labels) - size, coding=coding)
