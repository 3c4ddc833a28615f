"""Quick looks at a model, which need no compiling."""

import pymc as pm
import xarray as xr
from pytensor.compile.mode import Mode

from hawkes_ppl._compat.versions import arviz_data

PYTHON = Mode(linker="py", optimizer="fast_compile")


def likelihood_at(model, point=None, mode=PYTHON):
    return model.compile_logp(model.observed_RVs, mode=mode)(point or {})


def trace_of(model, names=None):
    """Six draws from the prior, as a trace."""
    variables = [x for x in model.free_RVs + model.deterministics if not names or x.name in names]
    draws = pm.draw(variables, 6, random_seed=1, mode="FAST_COMPILE")
    posterior = {}
    for x, values in zip(variables, draws, strict=True):
        dims = model.named_vars_to_dims.get(x.name) or [f"{x.name}_{i}" for i in range(x.ndim)]
        posterior[x.name] = ("chain", "draw", *dims), values.reshape(2, 3, *values.shape[1:])
    used = {dim for dims, _ in posterior.values() for dim in dims}
    coords = {dim: list(labels) for dim, labels in model.coords.items() if dim in used}
    return arviz_data(posterior=xr.Dataset(posterior, coords))
