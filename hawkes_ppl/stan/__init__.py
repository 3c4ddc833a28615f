"""The same models in Stan: ready ones, and functions for programs of your own.

Running them needs CmdStan and the extra `hawkes-ppl[stan]`. `data` and `include_path` do not.
"""

# The Stan files are in the top-level folder stan/. This package imports `_estimators`,
# `_storage` and the layers beneath those, and loads cmdstanpy and ArviZ only to run a model.

from collections.abc import Iterable
from typing import Any

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._model import Process
from hawkes_ppl._model.traces import Trace
from hawkes_ppl._storage import record
from hawkes_ppl.stan._build import model
from hawkes_ppl.stan._inputs import prepare_job
from hawkes_ppl.stan._priors import Priors, StanData
from hawkes_ppl.stan._results import to_arviz
from hawkes_ppl.stan._sources import include_path
from hawkes_ppl.stan._starts import starts

__all__ = ["data", "include_path", "model", "sample"]


def data(
    data: Events | Counts,
    process: Process | None = None,
    *,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    log_lik: bool = False,
    approximate: bool = False,
) -> StanData:
    """The data of the ready model that `sample` would run with these arguments.

    Your own program can read its entries `N`, `S`, `times`, `bounds`, `origin`, `start` and
    `end`, with types `K` and `types`, and with marks `marks`. For counts those describe the
    history, and there are also `B`, `counts`, `edges` and `bin_bounds`.

    Examples
    --------
    >>> data(Events([1, 2, 4], sequence=["a", "a", "b"], end=5))["bounds"]
    array([0, 2, 3])
    """
    job = prepare_job(
        data, process or Process(), priors or {}, varying, covariates, log_lik, approximate
    )
    return job.data


def sample(
    data: Events | Counts,
    process: Process | None = None,
    *,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    log_lik: bool = False,
    approximate: bool = False,
    **options: Any,
) -> Trace:
    """Sample the unknown parameters of a process with Stan's NUTS, and return ArviZ data.

    Parameters
    ----------
    data
        The events or counts. Counts get a latent time for each event, at most 200,000, which
        the posterior holds as `times`.
    process
        The model. Numbers in it are fixed, and parameters left out get the same default
        priors as in PyMC.
    priors
        Other log-normal priors, as `{name: (median, log_sd)}`. Both may be arrays, with or
        without labels, and a `log_sd` of 0 fixes an element. That of `impact_slope` is normal:
        `(mean, sd)`.
    varying
        Names of parameters that vary by sequence, with partial pooling.
    covariates
        A DataFrame indexed by sequence, or an array with a row for each. They act on the
        logarithm of each varying parameter.
    log_lik
        Whether to add a `log_likelihood` group: by sequence, or else by event. Counts have one
        only with `approximate`, by bin.
    approximate
        Take counts as Poisson, given those of earlier bins. It has no latent times, and is
        biased unless the bins are much shorter than the kernel.
    **options
        Go to cmdstanpy's `CmdStanModel.sample`, such as `chains`, `seed` and `iter_sampling`.
        `inits` may also be a `Fit`. Without it, chains start spread around a quick fit.
    """
    job = prepare_job(
        data, process or Process(), priors or {}, varying, covariates, log_lik, approximate
    )
    if not job.outputs and not job.n_latent:
        raise ValueError("The process has no unknown parameter. Leave out those to be sampled.")
    if isinstance(rng := options.get("seed"), np.random.Generator):
        options["seed"] = int(rng.integers(2**32))
    options["inits"] = starts(job, data, options)
    fit = model(job.model).sample(job.data, **options)
    idata = to_arviz(fit, job, data, bool(options.get("save_warmup")))
    record.write(idata, data, job.process, bool(approximate))
    return idata
