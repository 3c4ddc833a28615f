"""The distribution for counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from hawkes_ppl._compat.pymc_internals import LATENT_TYPES
from hawkes_ppl._compat.versions import Tensor, random_variable
from hawkes_ppl._data import (
    Counts,
    bins_of,
    evenly_spaced,
    known_events,
    labels_of,
    table_of,
)
from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._model import Process, binned, cascade, program_of
from hawkes_ppl._model.evaluation import checked_threads
from hawkes_ppl._parts.base import Baseline, Link
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc import parameters
from hawkes_ppl._pymc.counts.latent_times import LatentTimesRV, WithinBins, bin_table
from hawkes_ppl._pymc.counts.latent_types import LatentTypesRV, checked_types
from hawkes_ppl._pymc.counts.variable import CountsRV
from hawkes_ppl._pymc.distributions import check_name_and_libraries, checked_capacity
from hawkes_ppl._pymc.matching import Matcher
from hawkes_ppl._pymc.options import refuse_options
from hawkes_ppl._pymc.printing import printable
from hawkes_ppl._pymc.specification import Specification, template_of
from hawkes_ppl._pymc.tensors import shared
from hawkes_ppl.kernels import Exponential, Kernel

_EXPONENTIAL = Exponential()
# Types need PyMC's own NUTS, which takes all coordinates to be alike for its first hundred draws.
# Latent times are far wider than the parameters, and in this unit they take fewer steps to cross.
_UNIT_WITH_TYPES = 8.0


class BinnedHawkes(pm.Distribution):
    r"""A Hawkes process in continuous time, of which only counts in bins were seen.

    .. math::

        p(\text{counts}) = \int p(t_1, \dots, t_n)\,dt \quad \text{over times in their bins}

    The times become the free variable `<name>_times`, which NUTS samples. With types their
    order becomes `<name>_types`, for which `pm.sample` picks a step of its own.

    Parameters
    ----------
    name, baseline, branching, kernel
        As for `Hawkes`. For latent times, the kernel must not jump after lag 0.
    modulation, dispersion
        As for `Process`. They need the cascade, and so do missing bins and outside types.
    impact, link
        Refused: counts have no marks, and a link needs exact times.
    observed
        `Counts`, of at most 200,000 events unless `approximate`.
    approximate
        A likelihood without latent variables, whose cost goes with the bins. "cascade" is all but
        unbiased, and has a term for each bin. The variable then leaves out bins that are missing.
        True takes counts as Poisson, given those of earlier bins, and is biased unless the bins
        are much shorter than the kernel.
    capacity
        The most events of a sequence in a predictive draw of the exact model, by default 10,000
        more than ten times the data's. From where a draw passes it or explodes, counts are NaN.
    threads
        Taken as by `Hawkes`, but the likelihood of counts runs on one.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     y = BinnedHawkes("y", observed=Counts([2, 0, 1], [0, 1, 2, 3]))
    >>> [rv.name for rv in model.free_RVs]
    ['y_baseline', 'y_branching', 'y_kernel_rate', 'y_times']

    References
    ----------
    Shlomovich, Cohen, Adams and Patel (2020), A Monte Carlo EM algorithm for the parameter
    estimation of aggregated Hawkes processes.
    """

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
        dispersion: Value = None,
        observed: Counts,
        approximate: binned.Approximation = False,
        capacity: int | None = None,
        threads: int = 1,
        **options: object,
    ) -> Tensor:
        model = pm.modelcontext(None)
        process = Process(
            baseline,
            branching,
            kernel,
            impact,
            link=link,
            modulation=modulation,
            dispersion=dispersion,
        )
        approximate = binned.checked_approximation(approximate)
        check_name_and_libraries(name)
        refuse_options(cls.__name__, options)
        _check(process, observed, approximate)
        checked_threads(threads)
        name = model.name_for(name)
        matcher = Matcher(model, name, labels_of(observed))
        dims = parameters.add_dims(model, name, known_events(observed))
        process = matcher.process(process)
        parameters.check_smooth(process)
        binned.check_earlier_bins(process, observed)
        process = parameters.with_default_priors(process, name, observed, dims, approximate)
        tensors, shapes = parameters.as_tensors(process)
        program = program_of(process, shapes, known_events(observed), threads)

        bins = bins_of(observed)
        capacity = checked_capacity(capacity, bins.bounds.size - 1)
        data, counted = (
            binned.engine_data(observed, approximate),
            np.flatnonzero(cascade.has_term(observed)),
        )
        last = (
            counted
            if approximate == binned.CASCADE
            else [capacity or 10 * bins.totals().max() + 10_000]
        )
        inputs = [parameters.as_theta(tensors), *_shared_data(data), shared(last)]
        if approximate:
            program = binned.closed_program(program, observed, approximate)
        else:
            program = binned.latent_program(program, observed)
            inputs += _latent_data(model, name, observed)
        if approximate == binned.CASCADE:  # By this, a trace without its model shows what it is of.
            pm.Data(f"{name}_cascade", 1)

        seen = np.where(observed.missing, np.nan, observed.counts)[counted]
        value = shared(seen)
        value.tag.hawkes_counts = True
        op = CountsRV(program, seen.shape)
        op.specification = Specification(template_of(process), shapes, observed, matcher.coords)
        rv = random_variable(op, *inputs)
        model.add_coord(f"{name}_bin", _bin_labels(observed)[counted])
        own = (f"{name}_bin", *([dims["type"]] if "type" in dims else []))
        return printable(model.register_rv(rv, name, observed=value, dims=own), process.params)


def _check(process: Process, counts: object, approximate: binned.Approximation) -> None:
    if not isinstance(counts, Counts):
        raise TypeError(
            f"`observed` is a {type(counts).__name__}. Give hp.Counts(counts, edges), or "
            "events.bin(width)."
        )
    binned.check_sampled(process, counts, approximate)


def _bin_labels(counts: Counts) -> Integers | pd.DatetimeIndex | Floats:
    """Left edges, as dates if there are dates. With sequences those repeat, so bins count up."""
    labels, low = labels_of(counts), bins_of(counts).low
    if labels.sequences:
        return np.arange(low.size)
    return labels.clock.dates(low).tz_convert(None) if labels.clock else low


def _shared_data(vectors: Sequence[np.ndarray]) -> list[Tensor]:
    """Counts have no scene."""
    return [*map(shared, vectors[:-1]), pt.constant(np.empty(0))]


def _latent_data(model: pm.Model, name: str, counts: Counts) -> list[Tensor]:
    """Add the latent variables. Returns what `CountsRV` takes of them."""
    latent = bins_of(counts).latent()
    table = table_of(evenly_spaced(counts))
    n_types = bins_of(counts).counts.shape[1]
    data = _shared_data(table)
    if not latent.low.size:
        return [*data, pt.zeros(1)]
    model.add_coord(dim := f"{name}_event", range(latent.low.size))
    bins = pm.Data(f"{name}_bins", bin_table(*latent[:3]))
    rv = random_variable(LatentTimesRV(), bins)
    transform = WithinBins(_UNIT_WITH_TYPES if n_types > 1 else 1.0)
    times = model.register_rv(rv, f"{name}_times", dims=(dim,), default_transform=transform)
    columns = [printable(times)]
    if n_types > 1:
        LATENT_TYPES.require()
        known = latent.types.astype(np.int64), latent.bins
        rv = random_variable(LatentTypesRV(), *known)
        types = printable(model.register_rv(rv, f"{name}_types", dims=(dim,)))
        columns.append(checked_types(types, shared(known[0]), shared(known[1]), n_types))
    rows = np.flatnonzero(table.is_scored())
    for i, column in enumerate(columns):
        whole = rows.size == table.times.size
        data[i] = column if whole else pt.set_subtensor(data[i][shared(rows)], column)
    return [*data, -bins[-1, -1:]]
