"""Checks of what a page claims, which look at the variables that its code leaves behind.

Seeds fix the simulated data. They do not fix a sampler's path, which differs between processors. So
a claim about draws is tested with room for four Monte Carlo standard errors.
"""

import inspect

import arviz as az
import numpy as np
import pytest

# These pages say that a few paths of their forecast may explode. The sampler's path decides.
_EXPLOSIVE = {"ridgecrest", "tutorial"}
_FEW_CUT = pytest.mark.filterwarnings("ignore:[1-4] of 500 paths reached max_events:UserWarning")


def as_params(pages):
    return [
        pytest.param(page, id=page.stem, marks=_FEW_CUT if page.stem in _EXPLOSIVE else ())
        for page in pages
    ]


class Claims(dict):
    """A decorator for a function that is named after a page, and takes variables of its code."""

    def __call__(self, check):
        self[check.__name__] = check
        return check

    def verify(self, page, variables):
        check = self[page]
        check(**{name: variables[name] for name in inspect.signature(check).parameters})


def mean_is(draws, low, high):
    """Whether the mean of [chain, draw] can lie in this range, that of a claim's rounding."""
    draws = np.asarray(draws)
    room = 4 * np.asarray(az.mcse(draws)).item()
    return low - room < np.mean(draws) < high + room


def median_is(draws, low, high):
    """The same for the median."""
    return mean_is(1.0 * (draws < low), 0, 0.5) and mean_is(1.0 * (draws < high), 0.5, 1)


def interval_holds(draws, truth, prob=0.95):
    """Whether the central interval can hold the truth."""
    below = np.asarray(draws < truth, float)
    return 0 < below.mean() < 1 and mean_is(below, (1 - prob) / 2, (1 + prob) / 2)


def chains_agree(idata, names=None):
    """R-hat is below 1.1, the classical limit. Chains in different modes give far more."""
    return az.summary(idata, var_names=names, round_to=3)["r_hat"].max() < 1.1


def recovers(fit, truth):
    """Whether each estimate is within three standard errors of the truth."""
    errors = [(fit.params[name] - truth.params[name]) / se for name, se in fit.stderr.items()]
    return all(np.all(np.abs(error) < 3) for error in errors)
