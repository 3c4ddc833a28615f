"""The parameters of a variable in each draw of a trace."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors

from hawkes_ppl._compat import Tensor
from hawkes_ppl._data.categories import plain
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traces import by_draw, in_order, labels_of, latent_events
from hawkes_ppl._pymc.blueprint import data_of, find_variable, theta_of
from hawkes_ppl._pymc.tensors import INTERPRETED


def read_trace(posterior: Any, model: pm.Model, name: str | None) -> Draws:
    rv = find_variable(model, name)
    template, shapes, *_ = rv.owner.op.blueprint
    thetas = _evaluated(theta_of(rv), posterior, model)
    draws = Draws.of_thetas(data_of(model, rv), template, shapes, thetas)
    return draws._replace(latent=latent_events(posterior, rv.name, draws.data))


def _aligned(array: Any, model: pm.Model) -> np.ndarray:
    """A model that was built again may order its labels otherwise.

    Labels that repeat, or of which the trace has none, as after a change of kind, go by position.
    """
    for dim in array.dims:
        labels = [plain(label) for label in model.coords.get(dim) or ()]
        if not set(labels).isdisjoint(labels_of(array, dim)) and len(set(labels)) == len(labels):
            array = in_order(array, dim, labels)
    return by_draw(array)


def _evaluated(theta: Tensor, posterior: Any, model: pm.Model) -> np.ndarray:
    """A trace that lacks a free variable may still have a deterministic that stands for it."""
    stored = [x for x in model.free_RVs + model.deterministics if x.name in posterior]
    for known in [x for x in stored if x in model.free_RVs], stored:
        reached = set(ancestors([theta], known + model.observed_RVs))
        lacking = [x.name for x in model.free_RVs if x in reached and x not in known]
        if not lacking:
            break
    else:
        raise ValueError(
            f"The process depends on {lacking}, which the trace lacks. Give the model that it "
            "was sampled from, and keep these variables in `var_names`."
        )
    inputs = {x: x.type() for x in known if x in reached}
    observed = {x: model.rvs_to_values[x] for x in model.observed_RVs if x in reached}
    # PyTensor 2's `graph_replace` fails if one of these depends on another.
    cuts = inputs | observed
    theta = clone_get_equiv(list(cuts), [theta], False, False, memo=cuts).get(theta, theta)
    function = pytensor.function(list(inputs.values()), theta, mode=INTERPRETED)
    columns = [_aligned(posterior[x.name], model).astype(x.dtype, copy=False) for x in inputs]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    rows = [function(*(column[at] for column in columns)) for at in np.ndindex(shape)]
    return np.reshape(rows, (*shape, -1))
