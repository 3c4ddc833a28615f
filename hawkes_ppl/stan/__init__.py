"""The same models in Stan: a program for any process, and functions for programs of your own.

Running them needs CmdStan and the extra `hawkes-ppl[stan]`. `code`, `data` and `include_path` do
not.
"""

# The Stan files are in the top-level folder stan/. This package imports `_estimators`,
# `_storage` and the layers beneath those, and loads cmdstanpy and ArviZ only to run a model.

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._model import Process
from hawkes_ppl._model.traces import Trace
from hawkes_ppl.stan._build import model
from hawkes_ppl.stan._composed.composition import Composition
from hawkes_ppl.stan._ready.choice import ready_model
from hawkes_ppl.stan._ready.inputs import Ready
from hawkes_ppl.stan._request import Priors, Request, StanData, checked_request
from hawkes_ppl.stan._results import to_arviz
from hawkes_ppl.stan._sources import include_path
from hawkes_ppl.stan._starts import starts

__all__ = ["code", "data", "include_path", "model", "sample"]


def code(
    data: Events | Counts,
    process: Process | None = None,
    *,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    approximate: bool | Literal["cascade"] = False,
    merge_pairs: bool | None = None,
) -> str:
    """The Stan program that `sample` would run with these arguments, to read or to edit.

    It is the ready model that covers the process, or else composed for it. It includes only files
    from `include_path`. All numbers, those of priors too, come from `data` with the same arguments.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Gamma
    >>> program = code(Events([1, 2], end=5), Process(kernel=Gamma()))
    >>> "hawkes_gamma(kernel_shape, kernel_rate)" in program
    True
    """
    options = priors, varying, covariates, False, approximate, merge_pairs
    return _plan(checked_request(data, process, *options)).code


def data(
    data: Events | Counts,
    process: Process | None = None,
    *,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    log_lik: bool = False,
    approximate: bool | Literal["cascade"] = False,
    merge_pairs: bool | None = None,
) -> StanData:
    """The data of the program that `sample` would run with these arguments.

    Your own program can read its entries `N`, `S`, `times`, `bounds`, `origin`, `start` and
    `end`, with types `K` and `types`, and with marks `marks`. For counts those describe the
    history, and there are also `B`, `counts`, `edges` and `bin_bounds`.

    Examples
    --------
    >>> data(Events([1, 2, 4], sequence=["a", "a", "b"], end=5))["bounds"]
    array([0, 2, 3])
    """
    options = priors, varying, covariates, log_lik, approximate, merge_pairs
    return _plan(checked_request(data, process, *options)).job().data


def sample(
    data: Events | Counts,
    process: Process | None = None,
    *,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    log_lik: bool = False,
    approximate: bool | Literal["cascade"] = False,
    merge_pairs: bool | None = None,
    **options: Any,
) -> Trace:
    """Sample the unknown parameters of a process with Stan's NUTS, and return ArviZ data.

    Parameters
    ----------
    data
        The events or counts.
    process
        The model. Numbers in it are fixed, and parameters left out get the same default
        priors as in PyMC.
    priors
        Other log-normal priors, as `{name: (median, log_sd)}`. Both may be arrays, with or
        without labels, and a `log_sd` of 0 fixes an element. A parameter that may be negative,
        such as `impact_slope`, gets a normal one: `(mean, sd)`.
    varying
        Names of parameters that vary by sequence, with partial pooling.
    covariates
        A DataFrame indexed by sequence, or an array with a row for each. They act on the
        logarithm of each varying parameter, or on itself if it may be negative.
    log_lik
        Whether to add a `log_likelihood` group: by sequence, or else by event. Counts have one
        only with `approximate`, by bin.
    approximate
        For counts, as in `BinnedHawkes`. By default each event gets a latent time, at most
        200,000 of one type, which the posterior holds as `times`. "cascade" has none, and is all
        but unbiased. True takes counts as Poisson, and needs bins much shorter than the kernel.
    merge_pairs
        Under a spread, whether to merge pairs of events. By default it does where they are many.
    **options
        Go to cmdstanpy's `CmdStanModel.sample`, such as `chains`, `seed` and `iter_sampling`.
        `inits` may also be a `Fit`. Without it, chains start spread around a quick fit.
    """
    request = checked_request(
        data, process, priors, varying, covariates, log_lik, approximate, merge_pairs
    )
    job = (plan := _plan(request)).job()
    if not job.outputs and not job.n_latent:
        raise ValueError("The process has no unknown parameter. Leave out those to be sampled.")
    if isinstance(rng := options.get("seed"), np.random.Generator):
        options["seed"] = int(rng.integers(2**32))
    options["inits"] = starts(job, data, options)
    fit = plan.model().sample(job.data, **options)
    return to_arviz(fit, job, request, bool(options.get("save_warmup")))


def _plan(request: Request) -> Ready | Composition:
    name = ready_model(request)
    return Ready(name, request) if name else Composition(request)
