"""Exact, fast Hawkes process likelihoods for PyMC and Stan."""

# Only the public names live here. docs/architecture.md has the layers that they come from.

import importlib
from typing import TYPE_CHECKING

from hawkes_ppl import (
    backgrounds,
    baselines,
    datasets,
    detection,
    extremes,
    impacts,
    kernels,
    links,
    moments,
    renewal,
    spreads,
    stan,
)
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._estimators.fit import fit
from hawkes_ppl._estimators.fit_many import fit_many
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._files.readers import read_counts, read_events
from hawkes_ppl._model import Process
from hawkes_ppl._parts.sparse import Sparse
from hawkes_ppl._parts.unknown import unknown

if TYPE_CHECKING:
    from hawkes_ppl._analysis.bootstrap import bootstrap
    from hawkes_ppl._analysis.checks import check
    from hawkes_ppl._analysis.ensemble import Posterior
    from hawkes_ppl._analysis.forecast import Forecast
    from hawkes_ppl._analysis.leave_future_out import leave_future_out
    from hawkes_ppl._analysis.posterior import posterior, read_posterior
    from hawkes_ppl._plots import (
        plot_autocorrelation,
        plot_branching,
        plot_counts,
        plot_forecast,
        plot_intensity,
        plot_kernels,
        plot_magnitudes,
        plot_map,
        plot_qq,
        plot_reproduction,
    )
    from hawkes_ppl._pymc import BinnedHawkes, Hawkes, MultivariateHawkes, RenewalHawkes, initvals

__version__ = "0.1.0"
__all__ = [
    "BinnedHawkes",
    "Counts",
    "Events",
    "Fit",
    "Forecast",
    "Hawkes",
    "MultivariateHawkes",
    "Posterior",
    "Process",
    "RenewalHawkes",
    "Sparse",
    "backgrounds",
    "baselines",
    "bootstrap",
    "check",
    "datasets",
    "detection",
    "extremes",
    "fit",
    "fit_many",
    "impacts",
    "initvals",
    "kernels",
    "leave_future_out",
    "links",
    "moments",
    "plot_autocorrelation",
    "plot_branching",
    "plot_counts",
    "plot_forecast",
    "plot_intensity",
    "plot_kernels",
    "plot_magnitudes",
    "plot_map",
    "plot_qq",
    "plot_reproduction",
    "posterior",
    "read_counts",
    "read_events",
    "read_posterior",
    "renewal",
    "spreads",
    "stan",
    "unknown",
]

# These load PyMC or xarray, which takes seconds, so they are imported on first use.
_LAZY = {
    name: module
    for module, names in {
        "_analysis.bootstrap": "bootstrap",
        "_analysis.checks": "check",
        "_analysis.ensemble": "Posterior",
        "_analysis.forecast": "Forecast",
        "_analysis.leave_future_out": "leave_future_out",
        "_analysis.posterior": "posterior read_posterior",
        "_plots": "plot_autocorrelation plot_branching plot_counts plot_forecast "
        "plot_intensity plot_kernels plot_magnitudes plot_map plot_qq plot_reproduction",
        "_pymc": "BinnedHawkes Hawkes MultivariateHawkes RenewalHawkes initvals",
    }.items()
    for name in names.split()
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
