"""Priors and fixed values, as the tables that the ready models take."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Counts, Events, known_events, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import Process, parameters_of, program_of
from hawkes_ppl._model.matching import matched_value
from hawkes_ppl._model.parameter_layout import Shape, Sizes, axes, unknown_axes
from hawkes_ppl._model.unknowns import unknown_shape
from hawkes_ppl._parts.base import prefixed
from hawkes_ppl._parts.parameters import NON_NEGATIVE, Domain, Parameter, checked_parameter
from hawkes_ppl._parts.priors import Network, Scales
from hawkes_ppl._parts.value import Value

Priors: TypeAlias = Mapping[str, tuple[ArrayLike, ArrayLike]]
PriorsLeft: TypeAlias = dict[str, tuple[ArrayLike, ArrayLike]]  # Those that are not yet used.
StanData: TypeAlias = dict[str, Value]


class Output(NamedTuple):
    """Where a result is among Stan's variables, and the dims that it gets."""

    variable: str
    column: tuple[int, ...]  # Indices along its last axes.
    dims: tuple[str, ...]


def read_pair(name: str, pair: object, domain: Domain) -> tuple[Value, Value]:
    """A prior's centre and spread."""
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(x is None for x in pair):
        raise TypeError(f"priors[{name!r}] is {pair!r}. Give a pair, such as (median, log_sd).")
    centre = checked_parameter(f"priors[{name!r}][0]", pair[0], domain)
    return centre, checked_parameter(f"priors[{name!r}][1]", pair[1], NON_NEGATIVE)


def _default(name: str, own: Parameter, events: Events | Counts) -> tuple[Value, Value, float]:
    """The default prior's centre and spread, and the factor of its shift."""
    scales = Scales.of(events)
    prior = own.prior(scales) if own.prior else None
    if prior is None or prior.family not in ("LogNormal", "Normal"):
        raise ValueError(f"`{name}` has no default prior in Stan. Fix it, or give it in `priors`.")
    location, spread = prior.arguments
    if prior.network:
        location, spread = np.asarray(location) + Network.of(scales).offsets, 1.0
    centre = np.exp(location) if prior.family == "LogNormal" else location
    return centre, spread, prior.shift[1] if prior.shift else 0.0


def _table(
    name: str, own: Parameter, events: Events | Counts, priors: PriorsLeft
) -> tuple[Floats, float]:
    """[*shape, 2]: each element's centre and spread. And the factor of the prior's shift."""
    if own.value is not None:
        return np.stack(np.broadcast_arrays(own.value, 0.0), axis=-1), 0.0
    sizes = Sizes.of(labels_of(events))
    layout = unknown_axes(name, own, sizes)
    shape = tuple(map(sizes.along, layout))
    if own.shape is not None:
        shape = _chosen_shape(name, own, shape, events)
    if name in priors:
        pair, shift = read_pair(name, priors.pop(name), own.domain), 0.0
        centre, spread = (
            matched_value(name, Parameter(x, own.domain), labels_of(events)) for x in pair
        )
        if None in layout and own.shape is None and (np.ndim(centre) or np.ndim(spread)):
            shape = ()  # A kernel's parameter takes the shape of its prior.
    else:
        centre, spread, shift = _default(name, own, events)
    widest = (sizes.types,) * len(layout) if own.shape is None else shape
    misfit = ValueError(
        f"priors[{name!r}] has shapes {np.shape(centre)} and {np.shape(spread)}. "
        f"Give numbers, or arrays that broadcast to {widest}."
    )
    if max(np.ndim(centre), np.ndim(spread)) > len(layout):
        raise misfit
    try:
        table = np.stack(np.broadcast_arrays(centre, spread, np.empty(shape))[:2], axis=-1)
    except ValueError:
        raise misfit from None
    if own.shape not in (None, table.shape[:-1]):
        raise misfit
    return table, shift


def _chosen_shape(name: str, own: Parameter, usual: Shape, events: Events | Counts) -> Shape:
    """That of `hp.unknown`, which the ready models take only of a kernel with types."""
    shape = unknown_shape(name, own, Scales.of(events))
    if shape != usual and not (name.startswith("kernel") and len(shape) <= len(usual)):
        raise ValueError(
            f"`{name}` is unknown with shape {shape}, and the ready Stan models give it the shape "
            f"{usual}. Leave it out, and for values by sequence give `varying`. Or use PyMC."
        )
    return shape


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
