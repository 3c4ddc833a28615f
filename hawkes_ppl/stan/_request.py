"""What a user asks of Stan, checked, and the job that a ready or composed program makes of it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import Process, binned, matched, parameters_of
from hawkes_ppl._model.merging import Merging, checked_merging
from hawkes_ppl._model.ordering import give_notice
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._model.structure import check_scorable
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._parts.value import Value

Priors: TypeAlias = Mapping[str, tuple[ArrayLike, ArrayLike]]
StanData: TypeAlias = dict[str, Value]
Values: TypeAlias = Mapping[str, Value]  # Of parameters, by their flat names.


class Request(NamedTuple):
    data: Events | Counts
    process: Process  # In the data's order.
    priors: Priors
    varying: list[str]
    covariates: Frame | None
    log_lik: bool
    approximate: binned.Approximation
    merge_pairs: Merging

    @property
    def is_hierarchical(self) -> bool:
        return bool(self.varying) or self.covariates is not None


class Output(NamedTuple):
    """Where a result is among Stan's variables, and the dims that it gets."""

    variable: str
    column: tuple[int, ...]  # Indices along its last axes.
    dims: tuple[str, ...]


class Job(NamedTuple):
    """A program's data, where its chains start, and how to read its draws."""

    data: StanData
    outputs: dict[str, Output]
    coords: dict[str, tuple[Hashable, ...]]
    shapes: dict[str, Shape]  # Of all parameters and constants.
    process: Process  # With numbers also for the parameters that `priors` fixes.
    n_latent: int
    estimate: Callable[[], Values]  # A quick fit.
    # Stan's own parameters at some values, or with a generator somewhere around them.
    start: Callable[[Values, np.random.Generator | None], dict[str, Floats]]
    # Given the draws' thetas, it warns of approximations that matter, and gives `merge_error`.
    review: Callable[[Floats], float | None] | None = None


def checked_request(
    data: Events | Counts,
    process: Process | None,
    priors: Priors | None = None,
    varying: Iterable[str] = (),
    covariates: Frame | None = None,
    log_lik: bool = False,
    approximate: object = False,
    merge_pairs: object = None,
) -> Request:
    process, approximate = process or Process(), binned.checked_approximation(approximate)
    if isinstance(data, Counts):
        _check_counts(data, process, approximate, log_lik)
    elif not isinstance(data, Events):
        raise TypeError(
            f"The data is a {type(data).__name__}. Give hp.Events(times, end=...) or hp.Counts."
        )
    elif approximate:
        raise ValueError("`approximate` is for counts. Leave it out, or give events.bin(width).")
    for name, own in parameters_of(process).items():
        if is_symbolic(own.value):
            raise TypeError(f"`{name}` is a PyTensor variable. Leave it out, and give `priors=`.")
        if own.jumps and own.value is None:
            raise ValueError(
                f"The likelihood jumps as `{name}` changes, so it must be fixed under NUTS. Give "
                "it a number, or use a kernel without jumps, such as Gamma or Triangular."
            )
    process = matched(process, data)
    if isinstance(data, Events):
        check_scorable(process, data)
        give_notice(process, data)
    elif approximate == binned.CASCADE:
        binned.check_earlier_bins(process, data)
    names = [varying] if isinstance(varying, str) else list(varying)
    merging = checked_merging(merge_pairs, process.spread is not None)
    return Request(
        data, process, dict(priors or {}), names, covariates, bool(log_lik), approximate, merging
    )


def _check_counts(
    counts: Counts, process: Process, approximate: binned.Approximation, log_lik: bool
) -> None:
    binned.check_sampled(process, counts, approximate)
    if not approximate and len(labels_of(counts).types or ()) > 1:
        raise ValueError(
            "The order of latent events with types is discrete, which Stan cannot sample. "
            f"{binned.USE_CASCADE} Or use hp.BinnedHawkes."
        )
    if not approximate and log_lik:
        raise ValueError(
            "`log_lik` is True, but the likelihood of latent times is no input for LOO. "
            f"Compare such models by their forecasts. Or: {binned.USE_CASCADE}"
        )
