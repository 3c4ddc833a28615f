"""The parameters of a variable in each draw of a trace."""

import numpy as np
import pymc as pm
import xarray as xr
from pymc import SymbolicRandomVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from hawkes_ppl._compat.pymc_internals import rvs_in_graph
from hawkes_ppl._compat.pytensor_internals import clone_get_equiv
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.columns import listing
from hawkes_ppl._model import Evaluator
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.evaluation import RESIZED
from hawkes_ppl._model.fence import warn_if_touched
from hawkes_ppl._model.merging import measured_error
from hawkes_ppl._model.traces import by_draw, coord_labels, kept_latent_events
from hawkes_ppl._pymc.engine_calls import python_data
from hawkes_ppl._pymc.specification import check_coords, data_of, find_variable, theta_of
from hawkes_ppl._pymc.tensors import INTERPRETED, current_value


def read_trace(
    posterior: xr.Dataset,
    constants: xr.Dataset | None,
    model: pm.Model,
    name: str | None,
    rng: np.random.Generator,
) -> Draws:
    """`constants` is the trace's group of the data that the model held then, or None."""
    rv = find_variable(model, name)
    check_coords(model, rv)
    op, data = rv.owner.op, data_of(model, rv)
    theta, known = theta_of(rv), _known(theta_of(rv), posterior, constants, model)
    thetas = _evaluated(theta, known, posterior, model, rng)
    if thetas.shape[-1] != op.program.size:
        raise ValueError(RESIZED)
    draws = Draws.of_thetas(data, op.specification.template, op.specification.shapes, thetas)
    if approximate := getattr(op, "approximate", False):
        return draws._replace(approximate=approximate)
    if op.program.has_spread:
        vectors = python_data(list(map(current_value, rv.owner.inputs[3:-1])))
        warn_if_touched(evaluator := Evaluator(vectors, op.program, thetas), thetas)
        return draws._replace(merge_error=measured_error(evaluator, thetas))
    return draws._replace(latent=kept_latent_events(posterior, rv.name, data))


def _aligned(array: xr.DataArray, model: pm.Model) -> np.ndarray:
    """A model that was built again may order its labels otherwise.

    Labels that repeat, or that the trace has of another kind, as after a file, go by position.
    """
    for dim in (dim for dim in array.dims if model.coords.get(dim) and dim in array.coords):
        labels, stored = tuple(map(plain_label, model.coords[dim])), coord_labels(array, dim)
        if set(labels).isdisjoint(stored) and type(labels[0]) is not type(stored[0]):
            labels = tuple(map(str, labels))
            if set(labels) != set(stored := tuple(map(str, stored))):
                continue
        if len(set(labels)) == len(labels):
            places = {label: i for i, label in enumerate(stored)}
            if missing := [label for label in labels if label not in places]:
                raise ValueError(
                    f"The trace's `{array.name}` has no `{dim}` {listing(missing)}, only "
                    f"{listing(stored)}. Give the model that it was sampled from. For a new "
                    "sequence, make its own effects `.dist()` variables."
                )
            array = array.isel({dim: [places[label] for label in labels]})
    return by_draw(array)


def _known(
    theta: Tensor, posterior: xr.Dataset, constants: xr.Dataset | None, model: pm.Model
) -> list[Tensor]:
    """What to take from the trace. For a free variable that it lacks, a deterministic may do."""
    known = [x for x in model.free_RVs if x.name in posterior]

    def behind(x: Tensor) -> set[Tensor]:
        return set(ancestors([x], known + model.observed_RVs)).difference(known)

    def is_unchanged(x: Tensor) -> bool:
        """Whether the trace's deterministics had this value of it."""
        if x in model.data_vars and x.name not in posterior:
            if constants is None or x.name not in constants:
                return constants is None
            return np.array_equal(constants[x.name], current_value(x), equal_nan=True)
        is_random = x.owner and isinstance(x.owner.op, RandomVariable | SymbolicRandomVariable)
        return x in model.basic_RVs or not (is_random or x in model.data_vars)

    for x in (x for x in model.deterministics if x.name in posterior):
        if not behind(x).isdisjoint(model.free_RVs) and all(map(is_unchanged, behind(x))):
            known.append(x)
    reached = behind(theta)
    if lacking := [x.name for x in model.free_RVs if x in reached]:
        raise ValueError(
            f"The process depends on {lacking}, which the trace lacks. Give the model that it "
            "was sampled from, and keep these variables in `var_names`."
        )
    return known


def _evaluated(
    theta: Tensor,
    known: list[Tensor],
    posterior: xr.Dataset,
    model: pm.Model,
    rng: np.random.Generator,
) -> np.ndarray:
    """Random variables that the model did not sample are drawn anew for each draw."""
    reached = set(ancestors([theta], known + model.observed_RVs))
    inputs = {x: x.type() for x in known if x in reached}
    observed = {x: model.rvs_to_values[x] for x in model.observed_RVs if x in reached}
    # PyTensor 2's `graph_replace` fails if one of these depends on another.
    cuts = inputs | observed
    theta = clone_get_equiv(list(cuts), [theta], False, False, memo=cuts).get(theta, theta)
    seed = int(rng.integers(2**31)) if rvs_in_graph(theta) else None
    function = pm.compile(list(inputs.values()), theta, random_seed=seed, mode=INTERPRETED)
    columns = [_aligned(posterior[x.name], model).astype(x.dtype, copy=False) for x in inputs]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    rows = [function(*(column[at] for column in columns)) for at in np.ndindex(shape)]
    return np.reshape(rows, (*shape, -1))
