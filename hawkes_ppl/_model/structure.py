"""A process's parts under flat names. A plain number or array stands for a part of its own.

The layers above ask these functions what a process is made of, and never the parts themselves.
"""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Mapping
from typing import ClassVar, Self, TypeVar

import numpy as np
from scipy import sparse

from hawkes_ppl._data import Counts, Events, labels_of, table_of
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.parts import baseline_constant
from hawkes_ppl._model import marks, modulation, signed, space
from hawkes_ppl._model.matching import implied_labels, needs_data
from hawkes_ppl._model.parameter_layout import (
    DISPERSION,
    SPARSE,
    Shape,
    Sizes,
    check_branching,
    theta_order,
)
from hawkes_ppl._parts.base import (
    Background,
    Baseline,
    Detection,
    Impact,
    Link,
    MarkLaw,
    Part,
    Record,
    Spread,
    Term,
    prefixed,
    unprefixed,
)
from hawkes_ppl._parts.labelled import axes_of
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import (
    ANY_LENGTH,
    FINITE,
    NON_NEGATIVE,
    Parameter,
    checked,
    checked_parameter,
    is_fixed,
    is_symbolic,
)
from hawkes_ppl._parts.priors import Prior, Scales, by_pair, immigrant_rate_prior, lognormal_around
from hawkes_ppl._parts.sparse import Sparse, from_scipy
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels import Exponential, Kernel, Mixture


class Structure(Record):
    """The fields of a `Process` and its caches, for the functions that `Process` itself calls."""

    baseline: Value = None
    branching: Value = None
    kernel: Kernel = Exponential()
    impact: Value = None
    _: dataclasses.KW_ONLY
    link: Link | None = None
    modulation: Baseline | None = None
    dispersion: Value = None
    marks: MarkLaw | None = None
    detection: Detection | None = None
    spread: Spread | None = None
    background: Background | None = None
    _fitted_to: ClassVar[Labels | None] = None  # Set on a process that comes from a fit.

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise TypeError(
                f"`kernel` is {self.kernel!r}. Give a kernel, such as hp.kernels.Exponential()."
            )
        if _has_signed_weights(self):
            if self.branching is None:
                vars(self)["branching"] = 1.0
            elif isinstance(self.branching, Sparse) and self.branching.values is None:
                vars(self)["branching"] = Sparse(self.branching.mask, 1.0)
        if not isinstance(self.baseline, Baseline):
            vars(self)["baseline"] = checked_parameter("baseline", self.baseline, FINITE)
        if sparse.issparse(self.branching):
            vars(self)["branching"] = from_scipy(self.branching)
        elif not isinstance(self.branching, Sparse):
            vars(self)["branching"] = checked_parameter("branching", self.branching, FINITE)
        if isinstance(self.impact, Unknown):
            raise TypeError(
                f"`impact` is {self.impact}, but a weight for each event has no default prior. "
                "Give it a prior in PyMC, or use one of hp.impacts."
            )
        if not isinstance(self.impact, Impact):
            vars(self)["impact"] = checked("impact", self.impact, NON_NEGATIVE)
        if self.modulation is not None:
            modulation.check_curve(self.modulation)
            for name, own in prefixed("modulation_", self.modulation._parameters()).items():
                checked(name, own.value if is_fixed(own.value) else None, own.domain)
        if isinstance(self.dispersion, bool | np.bool_):
            vars(self)[DISPERSION] = Unknown() if self.dispersion else None
        vars(self)[DISPERSION] = checked_parameter(DISPERSION, self.dispersion, NON_NEGATIVE)
        if type(self.branching) is np.ndarray and self.branching.ndim >= 2:
            n_targets, n_sources = self.branching.shape[-2:]
            if n_targets > n_sources:
                raise ValueError(
                    f"`branching` has shape {self.branching.shape}. Give a square matrix "
                    "[target, source], or a stack of them with one for each sequence. It needs no "
                    "rows for outside types."
                )
        marks.check_parts(self.marks, self.detection, self.baseline, self.link)
        space.check_parts(self.spread, self.background, self.baseline, self.link, self.detection)
        if self.link is None:
            signed.check_unsigned(self._parameters)
        else:
            signed.check_parts(self.link, self.baseline, self.kernel)

    def __reduce__(self) -> tuple[object, ...]:
        return *super().__reduce__(), self._fitted_to and {"_fitted_to": self._fitted_to}

    @functools.cached_property
    def _parameters(self) -> dict[str, Parameter]:
        if isinstance(self.baseline, Baseline):
            named = prefixed("baseline_", self.baseline._parameters())
        else:
            named = {
                "baseline": Parameter(
                    self.baseline, NON_NEGATIVE, immigrant_rate_prior, signed=True
                )
            }
        each = self.kernel._productivity() or _branching_prior
        if isinstance(self.branching, Sparse):
            prior = functools.partial(_as_sparse, each, self.branching.mask)
            named[SPARSE] = dataclasses.replace(self.branching._parameters()["values"], prior=prior)
        else:
            prior = functools.partial(_as_network, each)
            named["branching"] = Parameter(self.branching, NON_NEGATIVE, prior, signed=True)
        named |= prefixed("kernel_", self.kernel._parameters())
        if isinstance(self.impact, Impact):
            named |= prefixed("impact_", self.impact._parameters())
        elif self.impact is not None:
            named["impact"] = Parameter(self.impact, NON_NEGATIVE, length=ANY_LENGTH)
        if self.modulation is not None:
            is_given = is_fixed(named[theta_order(named)[0]].value)
            curve = modulation.as_modulation(self.modulation._parameters(), is_given)
            named |= prefixed("modulation_", curve)
        if self.dispersion is not None:
            named[DISPERSION] = Parameter(self.dispersion, NON_NEGATIVE, _dispersion_prior)
        for field in "marks", "detection", "spread", "background":
            if part := getattr(self, field):
                named |= prefixed(f"{field}_", part._parameters())
        if self.link is None:
            return named
        named |= prefixed("link_", self.link._parameters())
        return signed.under_link(named, self.link, pairs_of(self))

    @functools.cached_property
    def _shapes(self) -> dict[str, Shape]:
        require_numbers(self)
        return {name: np.shape(value) for name, value in values_of(self).items()}

    @functools.cached_property
    def _is_bare(self) -> bool:
        """Whether it has neither labels nor dates, and so is in the order of any data."""
        return not (self._fitted_to or any(map(needs_data, self._parameters.values())))

    @functools.cached_property
    def _implied_labels(self) -> Labels:
        axes = {name: axes_of(value) for name, value in values_of(self).items()}
        shapes = {name: own.shape or np.shape(own.value) for name, own in self._parameters.items()}
        return implied_labels(self._parameters, axes, shapes)

    @functools.cached_property
    def _matched(self) -> weakref.WeakKeyDictionary[Events | Counts, Self]:
        return weakref.WeakKeyDictionary()

    @functools.cached_property
    def _programs(self) -> weakref.WeakKeyDictionary[Events, dict[int, tuple[Program, Floats]]]:
        """With theta, by the number of threads."""
        return weakref.WeakKeyDictionary()


SomeProcess = TypeVar("SomeProcess", bound=Structure)


def _has_signed_weights(process: Structure) -> bool:
    """Then they say all, and a branching that is left out is 1."""
    return process.link is not None and isinstance(process.kernel, Mixture)


def require_linear(process: Structure, what: str, remedy: str) -> None:
    """Raise if it has a link function, for something that rests on each event's own children."""
    if process.link is not None:
        raise ValueError(
            "Under a link, the effects of events do not add up, and no event is another's child. "
            f"So with link={process.link} there can be no {what}. {remedy}"
        )


def require_steady(process: Structure, what: str) -> None:
    """Raise if it has a modulation, for something that needs one branching for all times."""
    if process.modulation is not None:
        raise ValueError(
            f"Under a modulation the branching changes with time, so there can be no {what}. Look "
            "at hp.posterior(...).reproduction(at), or give a process without it."
        )


def require_complete(process: Structure, what: str) -> None:
    """Raise if it has a detection, for something that is known only for all events."""
    if process.detection is not None:
        raise ValueError(
            f"Under a detection, the recorded events have no {what}. For all events, give "
            "dataclasses.replace(process, detection=None)."
        )


def require_placeless(process: Structure, what: str) -> None:
    """Raise if it has a spread, for something that neglects the children who leave the region."""
    if process.spread is not None:
        raise ValueError(
            f"Under a spread, children may leave the region, so there can be no {what}. For the "
            "whole plane, give dataclasses.replace(process, spread=None, background=None)."
        )


def complete(process: SomeProcess) -> SomeProcess:
    """The process of all events, recorded or not."""
    if process.detection is None:
        return process
    new = dataclasses.replace(process, detection=None)
    vars(new)["_fitted_to"] = process._fitted_to
    return new


def refuse_dispersion(process: Structure) -> None:
    """For a model of exact times."""
    if process.dispersion is not None:
        raise ValueError(
            f"`dispersion` is {process.dispersion}, which widens the law of counts, and has no "
            "meaning for exact times. Give counts, or leave it out, as by "
            "dataclasses.replace(process, dispersion=None)."
        )


def _dispersion_prior(data: Scales) -> Prior:
    return lognormal_around(0.05, 2.0)


def _branching_prior(data: Scales) -> Prior:
    return lognormal_around(0.25 / data.source_rates.size, 1.5)


def _as_network(prior: Callable[[Scales], Prior], data: Scales) -> Prior:
    return dataclasses.replace(prior(data), network=data.source_rates.size > 1)


def _as_sparse(prior: Callable[[Scales], Prior], pairs: Pairs, data: Scales) -> Prior:
    check_branching(pairs.shape, Sizes.of(labels_of(data.data)))
    return by_pair(prior(data), pairs, data)


def pairs_of(process: Structure) -> Pairs | None:
    """Those of a sparse branching."""
    return process.branching.mask if isinstance(process.branching, Sparse) else None


def parameters_of(process: Structure) -> dict[str, Parameter]:
    """All parameters and constants."""
    return process._parameters


def values_of(process: Structure) -> dict[str, Value]:
    """`params` with the constants."""
    return {name: own.value for name, own in process._parameters.items()}


def shapes_of(process: Structure) -> dict[str, Shape]:
    """Of the `values_of` a process that has numbers for all."""
    return process._shapes


def with_values(process: SomeProcess, values: Mapping[str, Value]) -> SomeProcess:
    """A copy with these parameters or constants, which no longer comes from a fit."""
    if _has_signed_weights(process):
        first = theta_order(process._parameters)[0]
        values = {k: Unknown() if k == first and x is None else x for k, x in values.items()}
    if values.get(DISPERSION, 0) is None:  # As a field, that would mean absent.
        values = {**values, DISPERSION: Unknown()}
    names = (field.name for field in dataclasses.fields(process))
    fields = {name: values.get(name, getattr(process, name)) for name in names}
    for name, part in fields.items():
        if isinstance(part, Part):
            fields[name] = part._replace(unprefixed(f"{name}_", values))
    return type(process)(**fields)


def require_numbers(process: Structure, prefixes: tuple[str, ...] = ("",)) -> None:
    """Raise if a parameter is unknown or symbolic, of those whose names begin so."""
    values = {name: x for name, x in values_of(process).items() if name.startswith(prefixes)}
    if lacking := [name for name, x in values.items() if x is None or is_symbolic(x)]:
        raise ValueError(
            f"This needs numbers for {lacking}, which are unknown or symbolic. "
            f"Give them to the process, as in process.replace({lacking[0]}=...)."
        )


def terms_of(process: Structure) -> list[Term]:
    """What the engine runs: the parts in the order of `layout`, then each term of the kernel."""
    plain = {
        "baseline_": Term(baseline_constant.ROUTINES, ("baseline",)),
        "impact_": Term({}, (), None if process.impact is None else ("impact", 0)),
        "link_": Term({}, ()),
        "modulation_": Term({}, ()),
        "dispersion_": Term({}, () if process.dispersion is None else (DISPERSION,)),
        "marks_": Term({}, ()),
        "detection_": Term({}, ()),
        "spread_": Term({}, ()),
        "background_": Term({}, ()),
    }
    parts = {prefix: getattr(process, prefix[:-1]) for prefix in (*plain, "kernel_")}
    return [
        term
        for prefix, part in parts.items()
        for term in (
            [t.prefixed(prefix) for t in part._terms()]
            if isinstance(part, Part)
            else [plain[prefix]]
        )
    ]


def check_data(process: Structure, shapes: Mapping[str, Shape], events: Events) -> None:
    """Raise if a curve does not cover the windows, or marks or places do not suit the process."""
    space.check_data(process.spread, process.marks, events)
    table, impact = table_of(events), process.impact
    if isinstance(process.baseline, Baseline):
        process.baseline._check_events(events)
    check_times(process, events, np.stack([table.start, table.end]))
    if process.modulation is not None:
        filled, padded = table.bounds[:-1] < table.first, np.append(table.times, 0.0)
        oldest, latest = (
            np.where(filled, padded[x], table.start) for x in (table.bounds[:-1], table.first - 1)
        )
        check_modulation(process, events, np.stack([oldest, latest, table.start, table.end]))
    if process.marks is not None:
        marks.check_data(process.marks, process.detection, events)
    if isinstance(impact, Impact):
        if table.marks.size != table.times.size:
            raise ValueError(f"The impact {impact} needs marks. Give `marks=` to the events.")
        impact._check_marks(table.marks)
    elif impact is not None and shapes["impact"] != table.times.shape:
        raise ValueError(
            f"`impact` has shape {shapes['impact']}, for {table.times.size} events. Give one "
            "weight for each, in the order of `events.times`, with any history included."
            + " Outside events count as history."
            * bool(labels_of(events).sources)
        )


def check_times(process: Structure, events: Events, times: Floats) -> None:
    """Raise if the baseline is undefined at times, [any, sequence], or negative with no link."""
    if isinstance(process.baseline, Baseline):
        process.baseline._check_times(times, "baseline")
        if process.link is None:
            process.baseline._check_signs(times, labels_of(events).types is not None, "baseline")


def check_modulation(process: Structure, events: Events, times: Floats) -> None:
    """The same for any modulation."""
    if process.modulation is not None:
        process.modulation._check_times(times, "modulation")
        process.modulation._check_signs(times, labels_of(events).types is not None, "modulation")


def carried_on(process: SomeProcess, until: float, labels: Labels) -> SomeProcess:
    """For one in the order of these labels: with a modulation that lasts until some time."""
    edges = modulation.held_edges(process.modulation, until, labels.clock)
    return process if edges is None else with_values(process, {"modulation_edges": edges})


def check_scorable(process: Structure, events: Events) -> None:
    """Raise for a dispersion, or if a cascade has to explain the event that set it off."""
    refuse_dispersion(process)
    baseline = process.baseline
    if process.link or not is_fixed(baseline) or np.any(baseline):
        return
    table, labels = table_of(events), labels_of(events)
    filled = np.flatnonzero(table.first < table.bounds[1:])
    oldest, first = table.bounds[filled], table.first[filled]
    for s in filled[(oldest == first) | (table.times[oldest] > table.times[first])][:1]:
        raise ValueError(
            f"`baseline` is 0 and nothing comes before the first event{labels.of_sequence(s)}, so "
            'it is impossible. For a cascade, give events.after("first"), which takes that event '
            "as given."
        )
