"""Every kernel, baseline and impact in Stan against the Python engine."""

import re
from pathlib import Path

import numpy as np
import pytest
import twins
from parts import BASELINES, IMPACTS, KERNELS
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl import kernels

# In the order of their numbers in parts.stan. The last kernel is a delayed gamma.
NUMBERED = [
    *(kernels.Exponential, kernels.PowerLaw, kernels.Omori, kernels.Gamma, kernels.Gaussian),
    *(kernels.Rayleigh, kernels.Uniform, kernels.Triangular, kernels.TruncatedPowerLaw),
    *(kernels.LogNormal, kernels.Weibull, kernels.Delayed),
]
BASELINE_NUMBERS = ["constant", "piecewise", "linear", "periodic", "decaying"]
IMPACT_NUMBERS = ["none", "exponential", "affine", "categorical", "logistic"]
EVENTS = twins.random_events(np.random.default_rng(1), 110, history=True)


@pytest.fixture(scope="module")
def model():
    return hp.stan.model(Path(__file__).parent / "programs" / "parts.stan")


def inputs(kernel, baseline="constant", impact="none", events=EVENTS):
    """The process, Stan's data and parameters, and Python's names for those in their order."""
    process = hp.Process(BASELINES[baseline], 0.4, kernel, IMPACTS[impact])
    values, delay = process.params, 0.0
    if isinstance(kernel, kernels.Delayed):  # The likelihood jumps in this delay, so it is data.
        kernel, delay = kernel.kernel, values.pop("kernel_delay")
    terms = getattr(kernel, "kernels", [kernel])
    lengths = [len(terms) * (len(terms) > 1), *(len(term._parameters()) for term in terms)]
    params = {
        key: np.array([x for n, v in values.items() if n.startswith(part) for x in np.ravel(v)])
        for key, part in {"b": "baseline", "k": "kernel", "w": "impact"}.items()
    }
    data, breaks = hp.stan.data(events), getattr(process.baseline, "edges", [])
    data |= {f"n_{key}": value.size for key, value in params.items()}
    data.update(start=events.start, end=events.end, n_summed=0, n_terms=len(terms), delay=delay)
    data.update(kernels=[NUMBERED.index(type(term)) + 1 for term in terms])
    data.update(first=np.cumsum(lengths[:-1]) + 1, breaks=breaks, n_breaks=len(breaks))
    data.update(baseline=BASELINE_NUMBERS.index(baseline), impact=IMPACT_NUMBERS.index(impact))
    data.update(reference=getattr(process.impact, "reference", 0.0))
    data.update(c_min=0.1, c_max=1.0, p_max=2.0, horizon=20.0)
    return process, data, params | {"branching": 0.4}, list(values)


def assert_equals_python(model, *parts, events=EVENTS):
    process, data, params, names = inputs(*parts, events=events)
    expected, by_name = process.loglik_and_grad(events)
    flat = np.concatenate([by_name[name] for name in names], axis=None)
    for n_summed in 0, max(len(events), 1):  # By the window's mass, and by the areas in it.
        value, gradient = log_density(model, data | {"n_summed": n_summed}, params)
        assert value == pytest.approx(expected, rel=1e-8)
        np.testing.assert_allclose(gradient, flat, rtol=1e-8, atol=1e-8)
    half = max(len(events) // 2, 1)
    value, _ = log_density(model, data | {"n_summed": half}, params)
    assert value == pytest.approx(process.loglik(events, "event")[:half].sum(), rel=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
def test_density_and_gradient_equal_python(model, kernel):
    """Each kernel meets each baseline and each impact, and over all kernels so do those two."""
    offset = list(KERNELS).index(kernel)
    for baseline, impact in zip(BASELINES, np.roll(list(IMPACTS), offset), strict=True):
        assert_equals_python(model, KERNELS[kernel], baseline, impact)


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize("kernel", ["Omori", "gamma", "uniform"])
@pytest.mark.parametrize("times", [[], [3.0], np.repeat([0.0, 3, 8, 20], [20, 30, 1, 30])], ids=len)
@pytest.mark.parametrize("impact", ["none", "exponential"])
def test_few_events_and_ties_across_blocks(model, kernel, times, impact):
    events = hp.Events(times, marks=np.arange(len(times)) % 3, end=20)
    assert_equals_python(model, KERNELS[kernel], "piecewise", impact, events=events)


@pytest.mark.parametrize(
    ("parts", "change", "message"),
    [
        (["Omori"], {"k": [1e-3, 1.4]}, "c = 0.001 and p = 1.4 are outside"),
        (["Omori"], {"k": [0.2, 3.0]}, "p = 3 are outside"),
        (["Omori"], {"horizon": 2.0}, "beyond the grid's horizon"),
        (["gamma"], {"k": [-2.0, 1.0]}, "a parameter is -2"),
        (["uniform"], {"k": [2.0, 1.0]}, "lags run from 2 to 1"),
        (["gamma", "linear"], {"b": [1.0, -1.0]}, "linear baseline falls to"),
        (["gamma", "piecewise"], {"breaks": np.arange(6.0)}, "from 0 to 5. Extend"),
        (["gamma", "constant", "affine"], {"w": [3.0]}, "affine impact falls to -2"),
        (["gamma", "constant", "categorical"], {"marks": np.full(110, 3)}, r"marks\[1\] is 3"),
    ],
)
def test_nonsense_is_rejected(model, parts, change, message, caplog):
    _, data, params, _ = inputs(KERNELS[parts[0]], *parts[1:])
    with pytest.raises(RuntimeError):
        log_density(model, data | change, params | change)
    assert re.search(message, caplog.text)
