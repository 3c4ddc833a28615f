"""Many fits, on any executor."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from hawkes_ppl._data import Counts, Events, count_events, labels_of, selected
from hawkes_ppl._data.columns import listing
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import Process, labelled, matched
from hawkes_ppl._model.ordering import give_notice
from hawkes_ppl._model.simulation import Seed

Result = TypeVar("Result")


def seeded_map(
    task: Callable[..., Result], items: Sequence[object], seed: Seed, executor: Executor | None
) -> list[Result]:
    """`task(item, seed=...)` in order. Seeds are dealt out here, so no result depends on where."""
    seeds = np.random.default_rng(seed).integers(2**63, size=len(items)).tolist()
    if executor is None:
        pairs = zip(progress(items, "Fits"), seeds, strict=True)
        return [task(item, seed=own) for item, own in pairs]
    if not isinstance(executor, Executor):
        raise TypeError(
            f"`executor` is a {type(executor).__name__}. Give a concurrent.futures executor, "
            "such as ProcessPoolExecutor(), or client.get_executor() for Dask."
        )
    futures = [
        executor.submit(task, item, seed=own) for item, own in zip(items, seeds, strict=True)
    ]
    try:
        return [future.result() for future in progress(futures, "Fits")]
    finally:
        for future in futures:
            future.cancel()


def fit_many(
    datasets: Iterable[Events | Counts] | Events | Counts,
    process: Process | None = None,
    method: str | None = None,
    seed: Seed = None,
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[Fit]:
    """`fit` each of some data sets by itself, or each sequence of one, in the order of its labels.

    `executor` is any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`. The
    same seed gives the same numbers on each. One warning counts the fits that have `notes`.
    """
    if isinstance(datasets, Events | Counts):
        # Bare values by sequence would not know their own among the parts.
        process = process and labelled(matched(process, datasets), labels_of(datasets))
        datasets = _sequences_of(datasets)
    elif isinstance(datasets, Mapping):
        raise TypeError("`datasets` is a mapping. Give its values as a list.")
    task = functools.partial(quiet_fit, process=process, method=method, **options)
    fits = seeded_map(task, list(datasets), seed, executor)
    for fit in fits:
        give_notice(process or Process(), fit.data)
    if noted := [i for i, fit in enumerate(fits) if fit.notes]:
        warnings.warn(
            f"{len(noted)} of {len(fits)} fits have `notes`. The first is number {noted[0]}: "
            + " ".join(fits[noted[0]].notes),
            stacklevel=2,
        )
    return fits


def _sequences_of(data: Events | Counts) -> list[Events | Counts]:
    labels = labels_of(data)
    if labels.sequences is None:
        raise TypeError(
            f"`datasets` is {data}, without sequences. Give a list of those, or use hp.fit."
        )
    parts = [selected(data, dataclasses.replace(labels, sequences=(x,))) for x in labels.sequences]
    empty = [
        label for label, part in zip(labels.sequences, parts, strict=True) if not count_events(part)
    ]
    if empty:
        raise ValueError(
            f"There are no events in the sequences {listing(empty)}, so nothing to estimate from. "
            "Leave them out of the data, or pool them with the others in a PyMC model."
        )
    return parts
