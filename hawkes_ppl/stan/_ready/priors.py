"""Priors and fixed values, as the tables that the ready models take."""

import numpy as np

from hawkes_ppl._data import Counts, Events, known_events, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import Process, parameters_of, program_of
from hawkes_ppl._model.parameter_layout import Shape, Sizes, axes
from hawkes_ppl._model.unknowns import default_prior, unknown_shape
from hawkes_ppl._parts.base import prefixed
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.priors import Network, Scales
from hawkes_ppl.stan._priors import PriorsLeft, given_prior
from hawkes_ppl.stan._request import Output, StanData


def _table(
    name: str, own: Parameter, events: Events | Counts, priors: PriorsLeft
) -> tuple[Floats, float]:
    """[*shape, 2]: each element's centre and spread. And the factor of the prior's shift."""
    if own.value is not None:
        return np.stack(np.broadcast_arrays(own.value, 0.0), axis=-1), 0.0
    scales = Scales.of(events)
    if name in priors:
        return given_prior(name, own, priors.pop(name), own.domain, scales), 0.0
    prior, shape = default_prior(name, own, scales), unknown_shape(name, own, scales)
    location, spread = prior.arguments
    if prior.network:
        location, spread = np.asarray(location) + Network.of(scales).offsets, 1.0
    centre = np.exp(location) if prior.family == "LogNormal" else location
    table = np.stack([np.broadcast_to(x, shape) for x in (centre, spread)], axis=-1)
    return table, prior.shift[1] if prior.shift else 0.0


def _network_data(process: Process, events: Events | Counts, priors: PriorsLeft) -> StanData:
    """Without `branching_chances`, the ready models take the links to be independent."""
    chances, gap, knee = np.empty(0), 0.0, 0.0
    is_default = process.branching is None and "branching" not in priors
    if is_default and len(labels_of(events).types or ()) > 1:
        _, chances, gap, knee = Network.of(Scales.of(events))
    named = {"chances": chances.ravel(), "gap": gap, "knee": knee}
    return {"L": chances.size} | prefixed("branching_", named)


def prior_tables(
    process: Process, events: Events | Counts, priors: PriorsLeft
) -> tuple[StanData, dict[str, Output], dict[str, Shape]]:
    """Stan's data, the unknown parameters, and all shapes. It removes the priors that it uses."""
    sizes = Sizes.of(labels_of(events))
    data = {name: own.value for name, own in parameters_of(process).items() if own.constant}
    shapes, tables = {name: np.shape(value) for name, value in data.items()}, {}
    data |= _network_data(process, events, priors)
    for name in process.params:
        tables[name], shift = _table(name, parameters_of(process)[name], events, priors)
        if name == "branching":  # Only this prior follows another parameter: Omori's p.
            data["branching_shift"] = shift
        if sizes.types is not None and name.startswith("baseline") and tables[name].size == 2:
            tables[name] = np.broadcast_to(tables[name].ravel(), (sizes.types, 2))
    shapes |= {name: table.shape[:-1] for name, table in tables.items()}
    program_of(process, shapes, known_events(events))  # It checks the shapes.
    outputs = {}
    for name, table in tables.items():
        if table[..., 1].any():
            lengths = zip(
                axes(name, sizes.types is not None)[:0:-1], shapes[name][::-1], strict=False
            )
            dims = [axis for axis, length in lengths if length == sizes.types]
            outputs[name] = Output(name, (), tuple(reversed(dims)))
        data[f"{name}_prior"] = table.reshape(-1, 2)
    return data, outputs, shapes
