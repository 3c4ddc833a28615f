"""A process's parts under flat names. A plain number or array stands for a part of its own."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._engine.parts import baseline_constant as constant_baseline
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._parts.base import Baseline, Impact, Part, Term, prefixed
from hawkes_ppl._parts.parameters import ANY_LENGTH, NON_NEGATIVE, Parameter, Value, is_fixed
from hawkes_ppl._parts.priors import Prior, Scales, around, half_the_events
from hawkes_ppl.kernels._base import Kernel


def _branching_prior(data: Scales) -> Prior:
    return around(0.25 / data.rates.size, 1.5)


def _as_network(prior: Callable[[Scales], Prior], data: Scales) -> Prior:
    return dataclasses.replace(prior(data), network=data.rates.size > 1)


def parameters_of(
    baseline: Value, branching: Value, kernel: Kernel, impact: Value
) -> dict[str, Parameter]:
    """All parameters and constants."""
    if isinstance(baseline, Baseline):
        named = prefixed("baseline_", baseline._parameters())
    else:
        named = {"baseline": Parameter(baseline, NON_NEGATIVE, half_the_events)}
    prior = functools.partial(_as_network, kernel._productivity() or _branching_prior)
    named["branching"] = Parameter(branching, NON_NEGATIVE, prior)
    named |= prefixed("kernel_", kernel._parameters())
    if isinstance(impact, Impact):
        named |= prefixed("impact_", impact._parameters())
    elif impact is not None:
        named["impact"] = Parameter(impact, NON_NEGATIVE, length=ANY_LENGTH)
    return named


def terms_of(baseline: Value, kernel: Kernel, impact: Value) -> list[Term]:
    """What the engine runs: the baseline, the impact, then each term of the kernel."""
    plain = {
        "baseline_": Term(constant_baseline.ROUTINES, ("baseline",)),
        "impact_": Term({}, (), None if impact is None else ("impact", 0)),
    }
    parts = {"baseline_": baseline, "impact_": impact, "kernel_": kernel}
    return [
        term
        for prefix, part in parts.items()
        for term in (
            [t.prefixed(prefix) for t in part._terms()]
            if isinstance(part, Part)
            else [plain[prefix]]
        )
    ]


def check_data(baseline: Value, impact: Value, shapes: Mapping[str, Shape], events: Events) -> None:
    """Raise if the baseline does not cover the windows, or the impact does not fit the events."""
    table = table_of(events)
    if isinstance(baseline, Baseline):
        baseline._check_events(events)
    if isinstance(impact, Impact):
        if table.marks.size != table.times.size:
            raise ValueError(f"The impact {impact} needs marks. Give `marks=` to the events.")
        impact._check_marks(table.marks)
    elif impact is not None and shapes["impact"] != table.times.shape:
        raise ValueError(
            f"`impact` has shape {shapes['impact']}, for {table.times.size} events. Give one "
            "weight for each, in the order of `events.times`, with any history included."
        )


def check_first_events(baseline: Value, events: Events) -> None:
    """Raise if a cascade has to explain the event that set it off."""
    if not is_fixed(baseline) or (baseline if isinstance(baseline, float) else baseline.any()):
        return
    table, labels = table_of(events), labels_of(events)
    unexplained = (table.bounds[:-1] == table.first) & (table.first < table.bounds[1:])
    for s in np.flatnonzero(unexplained)[:1]:
        raise ValueError(
            f"`baseline` is 0 and nothing comes before the first event{labels.of_sequence(s)}, so "
            'it is impossible. For a cascade, give events.after("first"), which takes that event '
            "as given."
        )
