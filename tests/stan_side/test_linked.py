"""Stan's link functions where inhibition is strong, and the drive crosses 0."""

from pathlib import Path

import numpy as np
import pytest
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl import links
from hawkes_ppl.kernels import Exponential, Mixture

LINKS = [(1, links.Softplus(0.5)), (1, links.Softplus(0.002)), (2, links.Rectified())]
LINKS += [(3, links.Exponential())]
KERNELS = {"one": ([-1.5], [2.0]), "dip": ([0.3, -1.4, 0.9], [30.0, 4.0, 1.0])}
KERNELS["refractory"] = [-0.9, 0.3], [400.0, 0.02]


@pytest.fixture(scope="module")
def model():
    return hp.stan.model(Path(__file__).parent / "programs" / "linked.stan")


@pytest.mark.parametrize("is_pure", [0, 1])
@pytest.mark.parametrize("slope", [0, -0.02])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("number", "link"), LINKS)
def test_the_value_and_the_gradient_are_pythons(model, number, link, kernel, slope, is_pure):
    (strengths, rates), intercept = KERNELS[kernel], 1.0
    strengths = -np.abs(strengths) if number == 3 else np.array(strengths)  # Or it explodes.
    terms = [Exponential(rate) for rate in rates]
    own = (1.0, Mixture(terms, strengths)) if len(rates) > 1 else (strengths[0], terms[0])
    process = hp.Process(hp.baselines.Linear(intercept, float(slope)), *own, link=link)
    events = process.simulate(60, seed=1)
    value, slopes = process.loglik_and_grad(events.window(5, 60))

    data = {"is_pure": is_pure, "link_function": number, "is_sloped": int(slope != 0)}
    data |= {"N": len(events), "times": events.times, "C": len(rates)}
    data |= {"n_breaks": 3, "breaks": [5, events.times[-3], 60]}
    point = {"intercept": intercept, "slope": slope, "scale": getattr(link, "scale", 1.0)}
    found = log_density(model, data, point | {"strengths": strengths, "rates": rates})
    gradient = np.r_[
        slopes["baseline_intercept"],
        slopes["baseline_slope"] * (slope != 0),
        slopes.get("link_scale", 0.0),
        slopes.get("kernel_weights", slopes["branching"]),
        [x for name, x in slopes.items() if name.endswith("rate")],
    ]
    assert found[0] == pytest.approx(value, rel=1e-8)
    np.testing.assert_allclose(found[1], gradient, rtol=0, atol=1e-8 * abs(gradient).max())
