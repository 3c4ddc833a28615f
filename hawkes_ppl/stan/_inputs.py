"""The data of the ready model for a process."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    count_events,
    known_events,
    labels_of,
    past_events,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._data.limits import check_latent
from hawkes_ppl._model import Process, binned, matched
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._model.structure import check_scorable
from hawkes_ppl.stan._hierarchy import hierarchy
from hawkes_ppl.stan._priors import Output, Priors, StanData, prior_tables
from hawkes_ppl.stan._ready import LAWS, choose_model

_CASCADE = 'Use hp.BinnedHawkes with approximate="cascade", or hp.fit with method="cascade".'


class Job(NamedTuple):
    """A ready model, its data, and how to read its draws."""

    model: str
    data: StanData
    outputs: dict[str, Output]
    coords: dict[str, tuple[Hashable, ...]]
    shapes: dict[str, Shape]
    process: Process  # With numbers also for the parameters that `priors` fixes.
    n_latent: int


def _event_data(events: Events, log_lik: bool) -> StanData:
    table, labels = table_of(events), labels_of(events)
    # Stan knows history by its being before the start. A simulation's may lie right at it.
    at_start = ~table.is_scored() & (table.times == table.by_row(table.start))
    data = {
        "N": table.times.size,
        "S": table.start.size,
        "times": np.where(at_start, np.nextafter(table.times, -np.inf), table.times),
        "bounds": table.bounds,
        "origin": table.origin,
        "start": table.start,
        "end": table.end,
        "log_lik_by": log_lik * (2 if labels.sequences is None else 1),
    }
    if labels.types is not None:
        data.update(K=len(labels.types), types=table.types + 1)
    if labels.marked:
        data["marks"] = table.marks
    return data


def _count_data(counts: Counts, approximate: bool, log_lik: bool) -> StanData:
    """The entries of events describe the history."""
    if not approximate:
        check_latent(count_events(counts), _CASCADE)
        if log_lik:
            raise ValueError(
                "`log_lik` is True, but the likelihood of latent times is no input for LOO. "
                f"Compare such models by their forecasts. Or: {_CASCADE}"
            )
    bins = bins_of(counts)
    return _event_data(
        past_events(with_centred_history(counts) if approximate else counts), False
    ) | {
        "B": len(counts),
        "counts": counts.counts.astype(np.float64),
        "edges": np.insert(bins.low, bins.bounds[1:], table_of(known_events(counts)).end),
        "bin_bounds": bins.bounds,
        "approximate": int(bool(approximate)),
        "log_lik_by": int(bool(log_lik)),
    }


def prepare_job(
    events: Events | Counts,
    process: Process,
    priors: Priors,
    varying: Iterable[str],
    covariates: Frame | None,
    log_lik: bool,
    approximate: bool,
) -> Job:
    if isinstance(events, Counts):
        binned.check_process(process)
        if binned.checked_approximation(approximate) == binned.CASCADE:
            raise ValueError(f"No ready Stan model has the cascade. {_CASCADE}")
        if needed := binned.needs_cascade(process, events):
            raise ValueError(f"No ready Stan model of counts takes {needed}. {_CASCADE}")
    elif not isinstance(events, Events):
        raise TypeError(
            f"The data is a {type(events).__name__}. Give hp.Events(times, end=...) or hp.Counts."
        )
    elif approximate:
        raise ValueError("`approximate` is for counts. Leave it out, or give events.bin(width).")
    varying, priors = [varying] if isinstance(varying, str) else list(varying), dict(priors)
    coords, n_latent = dict(events.coords), 0
    process = matched(process, events)
    if isinstance(events, Events):
        check_scorable(process, events)
    model = choose_model(events, process, bool(varying) or covariates is not None)
    data, outputs, shapes = prior_tables(process, events, priors)
    fixed = [
        name for name, value in process.params.items() if value is None and name not in outputs
    ]
    process = process.replace(**{n: data[f"{n}_prior"][:, 0].reshape(shapes[n]) for n in fixed})
    if isinstance(events, Counts):
        data |= _count_data(events, approximate, log_lik)
        n_latent = 0 if approximate else int(events.counts.sum())
    else:
        data |= _event_data(events, log_lik)
    if model == "renewal":  # It takes events without types as those of one type.
        data = {"K": 1, "types": np.ones(data["N"], int)} | data
        data["law"] = LAWS[type(process.baseline)]
    if "K" in data:
        index = np.arange(np.prod(shapes["kernel_rate"], dtype=int)).reshape(shapes["kernel_rate"])
        pairs = np.broadcast_to(index, (data["K"], data["K"]))
        data.update(R=index.size, rate_of_pair=pairs.ravel() + 1)
    if model == "hierarchical":
        more, outputs, coords["covariate"] = hierarchy(events, outputs, varying, covariates, priors)
        data |= more
    if priors:
        raise ValueError(
            f"`priors` names {list(priors)}, but the unknown parameters are {list(outputs)}."
        )
    return Job(model, data, outputs, coords, shapes, process, n_latent)
