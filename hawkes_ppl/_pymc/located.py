"""Put a spread's scene into the graph, after any fit that it depends on."""

import dataclasses
import logging

import numpy as np
import pytensor.tensor as pt

from hawkes_ppl._compat.pymc_internals import rvs_in_graph
from hawkes_ppl._data import table_of
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._estimators.declustering import is_unestimated
from hawkes_ppl._estimators.quick_start import settled_start
from hawkes_ppl._model import Process, merging, space, values_of, with_values
from hawkes_ppl._model.evaluation import data_of
from hawkes_ppl._model.fence import fence_for, with_fence
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.observed import Observed
from hawkes_ppl._pymc.tensors import current_shape, current_value, shared

_LOG = logging.getLogger("pymc")  # Where samplers say what they do.


def with_scene(
    process: Process, seen: Observed, merge_pairs: merging.Merging, threads: int
) -> tuple[Process, Observed, dict[str, Value] | None]:
    """The process has its background estimated. Any fit that was made also gives the start."""
    events, start = seen.events, None
    space.check_data(process.spread, process.marks, events)
    template = _template_of(process)
    merges = any(x is None for x in template.params.values())
    merges &= len(events) > 0 and merging.may_merge(Data(*table_of(events)), merge_pairs)
    if merges or is_unestimated(process.background):
        start, background, data = settled_start(events, template, merge_pairs, threads)
        if is_unestimated(process.background):
            process = dataclasses.replace(process, background=background)
    else:
        data = data_of(process, events)
    may_narrow = any(x is None for n, x in template.params.items() if n.startswith("spread_"))
    data = with_fence(data, fence_for(events) if may_narrow else np.empty(0))
    if merging.is_merged(data):
        _LOG.info(merging.NOTICE)
    assert seen.value is not None
    value = seen.value.owner.op(*seen.data[:-1], shared(data.scene))
    return process, seen._replace(data=value.owner.inputs, value=value), start


def _template_of(process: Process) -> Process:
    """Random tensors become unknowns of their shape. Latent weights of events are taken as 1."""
    values: dict[str, Value] = {}
    for name, value in values_of(process).items():
        if is_symbolic(value) and not rvs_in_graph(tensor := pt.as_tensor(value)):
            values[name] = current_value(tensor)
        elif is_symbolic(value):
            shape = current_shape(tensor)
            values[name] = np.ones(shape) if name == "impact" else Unknown(shape)
    return with_values(process, values)
