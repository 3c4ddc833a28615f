"""The job of a ready model."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._data import Counts, bins_of, labels_of, past_events, with_centred_history
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl.stan import _build
from hawkes_ppl.stan._entries import LAWS, bin_entries, event_entries
from hawkes_ppl.stan._priors import refuse_unused
from hawkes_ppl.stan._ready.hierarchy import hierarchy
from hawkes_ppl.stan._ready.priors import prior_tables
from hawkes_ppl.stan._ready.starts import start
from hawkes_ppl.stan._request import Job, Request, StanData
from hawkes_ppl.stan._sources import ready_code

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel


def _observed(request: Request) -> StanData:
    """For counts, the entries of events describe the history."""
    seen, approximate = request.data, request.approximate
    if isinstance(seen, Counts):
        history = past_events(with_centred_history(seen) if approximate else seen)
        options = {"approximate": int(bool(approximate)), "log_lik_by": int(request.log_lik)}
        return event_entries(history) | bin_entries(bins_of(seen), seen.counts) | options
    by = 2 if labels_of(seen).sequences is None else 1
    return event_entries(seen) | {"log_lik_by": request.log_lik * by}


class Ready:
    """A ready model for one request. It has the same members as a `Composition`."""

    def __init__(self, name: str, request: Request) -> None:
        self._name, self._job, self.code = name, _job(name, request), ready_code(name)

    def job(self) -> Job:
        return self._job

    def model(self) -> "CmdStanModel":
        return _build.model(self._name)


def _job(model: str, request: Request) -> Job:
    seen, process, priors = request.data, request.process, dict(request.priors)
    coords, (data, outputs, shapes) = dict(seen.coords), prior_tables(process, seen, priors)
    fixed = [name for name, x in process.params.items() if x is None and name not in outputs]
    process = process.replace(**{n: data[f"{n}_prior"][:, 0].reshape(shapes[n]) for n in fixed})
    data |= _observed(request)
    if model == "renewal":  # It takes events without types as those of one type.
        data = {"K": 1, "types": np.ones(data["N"], int)} | data
        data["law"] = LAWS[type(process.baseline)]
    if "K" in data:
        index = np.arange(np.prod(shapes["kernel_rate"], dtype=int)).reshape(shapes["kernel_rate"])
        pairs = np.broadcast_to(index, (data["K"], data["K"]))
        data.update(R=index.size, rate_of_pair=pairs.ravel() + 1)
    if model == "hierarchical":
        more, outputs, coords["covariate"] = hierarchy(request, list(outputs), priors)
        data |= more
    refuse_unused(priors, outputs)
    n_latent = int(seen.counts.sum()) if isinstance(seen, Counts) and not request.approximate else 0
    estimate = partial(quick_start, seen, process, request.approximate)
    starts = partial(start, model, data, {name: shapes[name] for name in process.params})
    return Job(data, outputs, coords, shapes, process, n_latent, estimate, starts)
