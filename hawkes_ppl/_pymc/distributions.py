"""The public distributions: thin fronts on one mechanism."""

import dataclasses
import math
import operator
from collections.abc import Sequence
from typing import ClassVar

import pymc as pm
import pytensor
import pytensor.tensor as pt

from hawkes_ppl._compat.pymc_internals import DISTRIBUTIONS, change_dist_size, rv_size_is_none
from hawkes_ppl._compat.pytensor_internals import check_pytensor
from hawkes_ppl._compat.versions import Tensor, random_variable
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.table import Labels
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._model import Process, program_of
from hawkes_ppl._model.evaluation import checked_threads
from hawkes_ppl._model.merging import checked_merging
from hawkes_ppl._model.ordering import give_notice
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._model.structure import check_scorable
from hawkes_ppl._parts.base import Background, Baseline, Detection, Link, MarkLaw, Renewal, Spread
from hawkes_ppl._parts.parameters import FINITE, Parameter, is_symbolic
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc import fixed_kernels, located, parameters
from hawkes_ppl._pymc import observed as observations
from hawkes_ppl._pymc.matching import Matcher, by_position
from hawkes_ppl._pymc.observed import Observable
from hawkes_ppl._pymc.options import refuse_options
from hawkes_ppl._pymc.printing import printable
from hawkes_ppl._pymc.specification import Specification, template_of
from hawkes_ppl._pymc.tensors import is_in_custom_dist, open_model
from hawkes_ppl._pymc.variable import HawkesRV, check_capacity
from hawkes_ppl.kernels import Exponential, Kernel
from hawkes_ppl.renewal import Weibull

_EXPONENTIAL = Exponential()


def check_name_and_libraries(name: object) -> None:
    if not isinstance(name, str):
        raise TypeError(f"The first argument is the variable's name, not {name!r}.")
    DISTRIBUTIONS.require()
    check_pytensor()
    if pytensor.config.floatX != "float64":
        raise ValueError(
            f"PyTensor's floatX is {pytensor.config.floatX}, which cannot tell close events "
            "apart. Set pytensor.config.floatX = 'float64'."
        )


def checked_capacity(capacity: int | None, rows: int) -> int | None:
    if capacity is not None and (is_symbolic(capacity) or operator.index(capacity) < 1):
        raise ValueError(f"`capacity` is {capacity}. Give a whole number of at least 1.")
    check_capacity(rows * int(capacity or 0))
    return capacity


class _EventDistribution(pm.Distribution):
    _typed: ClassVar[bool | None]  # None if it follows the data.
    _renews: ClassVar[bool] = False

    def __new__(
        cls,
        name: str,
        baseline: Value = None,
        branching: Value = None,
        kernel: Kernel = _EXPONENTIAL,
        impact: Value = None,
        *,
        link: Link | None = None,
        modulation: Baseline | None = None,
        marks: MarkLaw | None = None,
        detection: Detection | None = None,
        spread: Spread | None = None,
        background: Background | None = None,
        observed: Observable = None,
        start: Edge | Tensor | None = None,
        end: Edge | Tensor | None = None,
        capacity: int | None = None,
        threads: int = 1,
        merge_pairs: bool | None = None,
        **options: object,
    ) -> Tensor:
        model = pm.modelcontext(None)
        parts = {"link": link, "modulation": modulation, "marks": marks, "detection": detection}
        process = cls._process(
            baseline, branching, kernel, impact, **parts, spread=spread, background=background
        )
        check_name_and_libraries(name)
        refuse_options(cls.__name__, options)
        checked_threads(threads)
        name = model.name_for(name)
        if marks is not None and not isinstance(observed, Events):
            raise ValueError(f"The law {marks} needs `observed=hp.Events(..., marks=...)`.")
        if spread is not None and not isinstance(observed, Events):
            raise ValueError(
                f"{spread} needs `observed=hp.Events(..., locations=..., region=...)`."
            )
        merge_pairs = checked_merging(merge_pairs, spread is not None)
        seen, matcher = cls._observe(model, name, process, observed, start, end)
        dims = parameters.add_dims(model, name, seen.events)
        process = matcher.process(process)
        parameters.check_smooth(process)
        if seen.value is not None:
            check_scorable(process, seen.events)
            give_notice(process, seen.events)
            fitted = None
            if spread is not None:
                process, seen, fitted = located.with_scene(process, seen, merge_pairs, threads)
            process = parameters.with_default_priors(process, name, seen.events, dims, start=fitted)
        rv = cls._variable(process, seen, capacity, matcher, threads)
        rv = model.register_rv(rv, name, observed=seen.value)
        parameters.label_axes(model, rv, dims)
        return printable(rv, process.params)

    @classmethod
    def dist(
        cls,
        baseline: Value,
        branching: Value,
        kernel: Kernel,
        *,
        end: Edge | Tensor | None,
        link: Link | None = None,
        modulation: Baseline | None = None,
        start: Edge | Tensor | None = None,
        capacity: int | None = None,
        size: int | Sequence[int] | Tensor | None = None,
        threads: int = 1,
        **options: object,
    ) -> Tensor:
        """The distribution outside a model, for `pm.draw`, `pm.logp` and `pm.Mixture`.

        With a `size` it is a batch of independent draws.
        """
        check_name_and_libraries(cls.__name__)
        refuse_options(f"{cls.__name__}.dist", options)
        process = cls._process(baseline, branching, kernel, None, link=link, modulation=modulation)
        seen, matcher = cls._observe(open_model(), cls.__name__, process, None, start, end)
        rv = cls._variable(matcher.process(process), seen, capacity, matcher, threads)
        # Without a signature, CustomDist gives the shape of the whole value as the size.
        if rv_size_is_none(size) or (is_in_custom_dist() and pt.get_vector_length(size) == rv.ndim):
            return rv
        return change_dist_size(rv, size)

    @classmethod
    def _process(
        cls,
        baseline: Value,
        branching: Value,
        kernel: Kernel,
        impact: Value,
        **parts: Value,
    ) -> Process:
        baseline = Weibull() if baseline is None and cls._renews else baseline
        if isinstance(baseline, Renewal) != cls._renews:
            raise TypeError(
                f"`baseline` is {baseline!r}. hp.RenewalHawkes takes a law from hp.renewal, and "
                "the other distributions a rate or one of hp.baselines."
            )
        return Process(baseline, branching, kernel, impact, **parts)

    @classmethod
    def _observe(
        cls,
        model: pm.Model | None,
        name: str,
        process: Process,
        data: Observable,
        start: Edge | Tensor | None,
        end: Edge | Tensor | None,
    ) -> tuple[observations.Observed, Matcher]:
        """Data without labels takes the order of the parameters' own."""
        if isinstance(data, Counts):
            raise TypeError(f"`observed` is {data}. Counts need hp.BinnedHawkes.")
        unlabelled = Matcher(model, name, Labels())
        if not isinstance(data, Events) and (outside := unlabelled.own_labels(process).outside):
            raise ValueError(
                f"`branching` has the outside types {list(outside)}, whose events must be known. "
                "Give `observed=hp.Events(..., outside=...)`."
            )
        if isinstance(data, Events):
            seen, labels = observations.from_events(data, start, end), labels_of(data)
        elif data is not None:
            seen = observations.from_times(data, start, end, cls._has_types(process))
            own = unlabelled.own_labels(process, len(labels_of(seen.events).types or ()))
            labels = by_position(own, labels_of(seen.events))
        else:
            labels = unlabelled.own_labels(process)
            if labels.sequences:
                by_label = Matcher(model, name, dataclasses.replace(labels, types=None))
                start, end = (
                    by_label.tensor(key, Parameter(edge, FINITE)) if is_symbolic(edge) else edge
                    for key, edge in {"start": start, "end": end}.items()
                )
            seen = observations.from_window(labels, start, end)
            labels = labels_of(seen.events)
        cls._check_types(labels.types is not None)
        return seen, Matcher(model, name, labels)

    @classmethod
    def _has_types(cls, process: Process) -> bool:
        """Whether an array of times has an axis of types."""
        if cls._typed is None:
            return Matcher(None, "", Labels()).own_labels(process).types is not None
        return cls._typed

    @classmethod
    def _check_types(cls, typed: bool) -> None:
        if typed and cls._typed is False:
            raise ValueError(
                "Events with types, or a branching matrix, need hp.MultivariateHawkes. "
                "hp.Hawkes has one type, and none outside."
            )
        if cls._typed and not typed:
            raise ValueError(
                "hp.MultivariateHawkes needs events with `types=` and a branching matrix. "
                "For one type use hp.Hawkes."
            )

    @classmethod
    def _variable(
        cls,
        process: Process,
        seen: observations.Observed,
        capacity: int | None,
        matcher: Matcher,
        threads: int,
    ) -> Tensor:
        (tensors, shapes), sizes = parameters.as_tensors(process), Sizes.of(labels_of(seen.events))
        capacity = checked_capacity(capacity, math.prod(sizes.present)) or seen.capacity
        if process.impact is not None and not seen.is_events:
            raise ValueError("An impact needs `observed=hp.Events(...)`, to draw marks from.")
        program = program_of(process, shapes, seen.events, threads)
        if seen.is_events:
            program = fixed_kernels.tabulate(process, program, shapes, seen)
        op = HawkesRV(program, sizes, cls.__name__)
        op.specification = Specification(
            template_of(process), shapes, seen.built_for, matcher.coords
        )
        width = pt.as_tensor(capacity).astype("int64")[None]
        return random_variable(op, parameters.as_theta(tensors), *seen.data, width)


class Hawkes(_EventDistribution):
    r"""A Hawkes process of one type, in one or many sequences.

    .. math::

        \lambda(t) = \text{baseline} + \text{branching} \sum_{t_j < t} \text{kernel}(t - t_j),
        \qquad
        \log p = \sum_i \log \lambda(t_i) - \int_\text{start}^\text{end} \lambda(t)\,dt

    A parameter may be a number or any PyTensor expression, with a leading axis if it varies
    by sequence. Dims and labels are matched to the data's. A parameter that is left out gets a
    default prior, named `<name>_<parameter>`.

    Parameters
    ----------
    name
        The variable's name.
    baseline, branching, kernel, impact, link, modulation, marks, detection, spread, background
        As for `Process`.
    observed
        `Events`, or an array or `pm.Data` of times.
    start, end
        The window of an array or `pm.Data`. They may be `pm.Data` too.
    capacity
        The length of a predictive draw: by default 100 more than four times the data's, or
        10,000 without data. A draw is padded with `inf`. One that does not fit ends in NaN.
    threads
        The cores that one likelihood may use. Each chain that runs at a time takes as many.
    merge_pairs
        Under a spread, whether samplers use a few merged pairs for each event in place of all. By
        default they do on large data. `hp.posterior` measures the error.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     y = Hawkes("y", branching=pm.Beta("n", 2, 2), observed=[1, 2, 4], end=5)
    >>> [rv.name for rv in model.free_RVs]
    ['n', 'y_baseline', 'y_kernel_rate']

    References
    ----------
    Hawkes (1971), Spectra of some self-exciting and mutually exciting point processes,
    Biometrika 58.
    """

    _typed = False


class MultivariateHawkes(_EventDistribution):
    r"""A Hawkes process whose types excite each other.

    .. math::

        \lambda_k(t) = \text{baseline}_k + \sum_{t_j < t}
            \text{branching}_{k, \text{type}_j}\,\text{kernel}_{k, \text{type}_j}(t - t_j)

    The arguments are those of `Hawkes`. `branching` is a matrix `[target, source]`, against
    which the kernel's parameters broadcast. Left out, those get one value for each target.
    For a large network with known links, give `Sparse(mask)`. A draw has a row for each type.
    Outside types have none, there or in `branching`, and draws keep their observed events.

    Examples
    --------
    >>> trades = Events([1, 2, 4], types=["buy", "sell", "buy"], end=5)
    >>> with pm.Model() as model:
    ...     y = MultivariateHawkes("y", observed=trades)
    >>> model.named_vars_to_dims["y_branching"]
    ('target', 'source')
    """

    _typed = True


class RenewalHawkes(_EventDistribution):
    r"""A Hawkes process whose immigrants arrive by a renewal process, one for each type.

    .. math::

        \lambda(t) = \text{hazard}(t - \text{latest immigrant})
            + \text{branching} \sum_{t_j < t} \text{kernel}(t - t_j)

    Which events are immigrants is summed out. The arguments are those of `Hawkes`, and
    `baseline` is a law from `hawkes_ppl.renewal`, by default `Weibull()`. Events with types make
    it multivariate.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     y = RenewalHawkes("y", observed=[1, 2, 4], end=5)
    >>> [rv.name for rv in model.free_RVs]
    ['y_baseline_shape', 'y_baseline_scale', 'y_branching', 'y_kernel_rate']

    References
    ----------
    Chen and Stindl (2018), Direct likelihood evaluation for the renewal Hawkes process,
    Journal of Computational and Graphical Statistics 27.
    """

    _typed, _renews = None, True
