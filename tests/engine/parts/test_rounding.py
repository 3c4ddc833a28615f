"""Times on a grid give the same results in tenths as in whole ticks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl.baselines import Piecewise
from hawkes_ppl.kernels import Delayed, Exponential, Gamma, PowerLaw, TruncatedPowerLaw, Uniform

PARTS = {  # Of the length of a tick.
    "delay": lambda h: (1 / h, Delayed(Exponential(1 / h), 3 * h)),
    "delayed power law": lambda h: (1 / h, Delayed(PowerLaw(h, 0.5), 3 * h)),
    "delayed gamma": lambda h: (1 / h, Delayed(Gamma(0.5, 1 / h), 3 * h)),
    "uniform": lambda h: (1 / h, Uniform(3 * h, 7 * h)),
    "delayed uniform": lambda h: (1 / h, Delayed(Uniform(h, 4 * h), 2 * h)),
    "truncated": lambda h: (1 / h, TruncatedPowerLaw(0.5, h, 6 * h)),
    "pieces": lambda h: (Piecewise(np.arange(62) * h, np.arange(1, 62) / h), Exponential(1 / h)),
    "cycle": lambda h: (Piecewise([0, 3 * h, 7 * h], [1 / h, 5 / h], 7 * h), Exponential(1 / h)),
}


def test_an_event_at_the_end_of_a_delay_is_not_excited():
    process = hp.Process(0.5, 0.5, Delayed(Exponential(2), 0.3))
    events = hp.Events([0.1, 0.4, 0.7, 1.0, 1.3], end=2)
    assert process.loglik(events) == pytest.approx(-3.649763, abs=1e-6)


@pytest.mark.parametrize("name", PARTS)
@given(st.sets(st.integers(0, 59), min_size=2), st.sampled_from([10, 100, 24, 1440, 7]))
def test_a_tie_does_not_depend_on_the_unit(name, ticks, per_unit):
    def results(per_unit):
        baseline, kernel = PARTS[name](1 / per_unit)
        events = hp.Events(np.array(sorted(ticks)) / per_unit, start=0, end=60 / per_unit)
        process = hp.Process(baseline, 0.5, kernel)
        links = hp.posterior(process, events).parents(1e-3).sortby(["child", "parent"])
        scale = len(events) * np.log(per_unit)
        return np.r_[process.loglik(events) - scale, process.decluster(events), links.parent]

    assert_allclose(results(per_unit), results(1), rtol=1e-6)
