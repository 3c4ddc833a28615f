"""The data and results of the hierarchical model."""

from collections.abc import Hashable

import numpy as np

from hawkes_ppl.stan._priors import PriorsLeft, design_of
from hawkes_ppl.stan._request import Output, Request, StanData

NUMBERED = "baseline", "branching", "kernel_rate"  # As in hierarchical.stan.


def hierarchy(
    request: Request, unknown: list[str], priors: PriorsLeft
) -> tuple[StanData, dict[str, Output], tuple[Hashable, ...]]:
    """Stan's data, the results, and the covariates' names. It removes the priors that it uses."""
    design, varying = design_of(request, unknown), request.varying
    outputs = {name: Output("medians", (NUMBERED.index(name),), ()) for name in unknown}
    scales, coefs = zip(*(design.priors_of(name, 1.0, priors) for name in varying), strict=True)
    for i, name in enumerate(varying):
        outputs[f"{name}_median"], outputs[f"{name}_sd"] = outputs[name], Output("sds", (i,), ())
        outputs[name] = Output("values", (NUMBERED.index(name),), ("sequence",))
        if design.names:
            outputs[f"{name}_coef"] = Output("coefs", (i,), ("covariate",))
    data = {
        "V": len(varying),
        "varying": [NUMBERED.index(name) + 1 for name in varying],
        "P": len(design.names),
        "covariates": design.values,
        "sd_prior": np.array(scales),
        "coef_prior_mean": np.transpose(coefs)[0],
        "coef_prior_sd": np.transpose(coefs)[1],
    }
    return data, outputs, design.names
