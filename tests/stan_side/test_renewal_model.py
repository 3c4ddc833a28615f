"""The ready model "renewal", and through it the renewal filter in C++ and in pure Stan."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import twins
from scipy import optimize, stats
from stan_side.results import assert_is_read, log_density

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential
from hawkes_ppl.renewal import Gamma, LogNormal, Weibull

LAWS = Weibull, Gamma, LogNormal
QUICK = {"chains": 1, "iter_warmup": 150, "iter_sampling": 150, "seed": 1, "show_progress": False}


def in_stan(process, events):
    """The log-density and its gradient by log-parameters, at the centre of priors around them."""
    unknown = hp.Process(type(process.baseline)(tolerance=process.baseline.tolerance))
    priors = {name: (value, np.sign(value)) for name, value in process.params.items()}
    data = hp.stan.data(events, unknown, priors=priors)
    z = {f"{name}_z": np.zeros(np.count_nonzero(v)) for name, v in process.params.items()}
    return log_density(hp.stan.model("renewal"), data, z)


def assert_equals_python(process, events):
    value, gradient = in_stan(process, events)
    expected, by_name = process.loglik_and_grad(events)
    by_z = [np.ravel(by_name[n] * v)[np.ravel(v) > 0] for n, v in process.params.items()]
    assert value == pytest.approx(expected, rel=1e-13, abs=1e-8)
    np.testing.assert_allclose(gradient, np.concatenate(by_z), rtol=1e-8, atol=1e-8)
    return value


@pytest.mark.parametrize("shape", [0.3, 1.0, 3.0])
@pytest.mark.parametrize("law", LAWS)
def test_one_type_equals_python(law, shape):
    events = twins.random_events(np.random.default_rng(1), 150, end=100.0)
    assert_equals_python(hp.Process(law(shape, 1.1), 0.6, Exponential(1.3)), events)


@pytest.mark.parametrize("law", LAWS)
def test_types_sequences_history_and_a_type_without_excitation(law):
    rng = np.random.default_rng(2)
    events = twins.random_events(rng, 200, n_types=3, n_sequences=3, history=True)
    branching = rng.uniform(0.1, 0.4, (3, 3)) * [[1], [0], [1]]
    kernel = Exponential(rng.uniform(0.5, 2, (3, 3)))
    assert_equals_python(hp.Process(law([0.5, 1.2, 2], [1, 2, 3]), branching, kernel), events)


@pytest.mark.parametrize("tolerance", [1e-13, 0])
@pytest.mark.parametrize(
    "baseline",
    [
        (Weibull, 0.3, 0.05),
        (Weibull, 2, 3),
        (Gamma, 2, 0.5),
        (Gamma, 300, 0.01),
        (LogNormal, 0.2, 2),
    ],
)
def test_a_long_gap_in_the_far_tail(baseline, tolerance):
    gaps = np.random.default_rng(3).exponential(size=200)
    gaps[[120, -1]] = 2000
    events, (law, *params) = hp.Events(np.cumsum(gaps)[:-1], end=gaps.sum()), baseline
    process = hp.Process(law(*params, tolerance=tolerance), 0.7, Exponential(0.2))
    assert_equals_python(process, events)


def test_events_right_at_the_edges_of_the_window():
    process = hp.Process(Weibull(0.3, 1.0), 0.5, Exponential(1.0))
    history = hp.Events([1.0, 2.5, 4.0], end=4.0)
    assert_equals_python(process, history)
    assert_equals_python(process, history.window(2.5, 4.0))
    assert_equals_python(process, process.simulate(20, history=history, seed=1))


def test_a_huge_gamma_shape_is_rejected_and_does_not_hang():
    with pytest.raises(RuntimeError):
        in_stan(hp.Process(Gamma(1e40, 1e-50), 0.5, Exponential(1)), hp.Events([1, 2], end=3))


@pytest.fixture
def ogata(reference_data):
    return hp.read_events(reference_data / "ogata1988_japan.csv", time="time_untied", end=35064)


def weibull(shape, scale, branching, lag):
    return hp.Process(Weibull(shape, scale), branching, Exponential(1 / np.asarray(lag)))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.314, 22.2, 0.512, 1266), -2252.624045989),
        ((0.5, 20, 0.5, 1000), -2323.562178772),
        ((1, 100, 0.3, 1), -2287.787450238),
    ],
)
def test_published_values_for_japan(ogata, values, expected):
    assert assert_equals_python(weibull(*values), ogata) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("rounded", "expected", "digits"),
    [
        ((0.3142, 22.24, 0.512, 1287.5), -2252.622326, 6),
        ((0.732, 73.2, 0.175, 0.345), -2277.5508, 4),
    ],
)
def test_both_modes_for_japan(ogata, rounded, expected, digits):
    mode = optimize.minimize(lambda x: -weibull(*np.exp(x)).loglik(ogata), np.log(rounded)).x
    value = assert_equals_python(weibull(*np.exp(mode)), ogata)
    assert value == pytest.approx(expected, abs=10.0**-digits)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            ([0.47, 0.342], [19.97, 10.36], [[0.428, 0.367], [0.382, 0]], [[394], [566]]),
            -3878.352850359,
        ),
        (
            ([0.9195, 0.3468], [14.19, 9.526], [[0.0452, 0], [0.3436, 0]], [[0.05069], [435.6]]),
            -3868.305109830,
        ),
    ],
)
def test_published_values_for_fiji(reference_data, values, expected):
    frame = pd.read_csv(reference_data / "fiji_vanuatu.csv")
    events = hp.Events.from_frame(frame, type="type", end=9131 - 1 / 86400)
    assert assert_equals_python(weibull(*values), events) == pytest.approx(expected, abs=1e-6)


def test_the_default_priors_are_those_of_pymc():
    events = twins.random_events(np.random.default_rng(4), 40, n_types=2)
    data = hp.stan.data(events, hp.Process(Gamma()))
    with pm.Model() as model:
        hp.RenewalHawkes("y", baseline=Gamma(), observed=events)
    plain = hp.stan.data(events)  # Links have the prior that test_ready_models.py compares.
    for key in (key for key in plain if key.startswith("branching") or key == "L"):
        np.testing.assert_array_equal(data[key], plain[key])
    for name in hp.Process(Gamma()).params.keys() - {"branching"}:
        median, log_sd = data[f"{name}_prior"].T
        variable = model[f"y_{name}"]
        density = pm.logp(variable, np.ones(2))
        np.testing.assert_allclose(
            density.eval(mode="FAST_COMPILE").ravel(), stats.lognorm.logpdf(1, log_sd, scale=median)
        )


def test_sampling_recovers_the_truth():
    truth = hp.Process(Weibull(3.0, 1.2), 0.4, Exponential(4.0))
    events = truth.simulate({"a": 360, "b": 0, "c": 240}, seed=1)
    idata = hp.stan.sample(events, hp.Process(Weibull()), log_lik=True, **QUICK)
    assert list(idata.posterior.data_vars) == list(truth.params)
    for name, value in truth.params.items():
        draws = idata.posterior[name].values
        assert abs(draws.mean() - value) < 4 * draws.std() < value
    draw = truth.replace(**{name: idata.posterior[name].values[0, 0] for name in truth.params})
    expected = draw.loglik(events, "sequence")
    np.testing.assert_allclose(idata.log_likelihood["events"][0, 0], expected, rtol=1e-5)
    assert_is_read(idata, events, draw)


def test_fixed_values_and_terms_by_event():
    events = twins.random_events(np.random.default_rng(5), 40, n_types=2, history=True)
    process = hp.Process(LogNormal(shape=0.8), np.full((2, 2), 0.2), Exponential(2))
    idata = hp.stan.sample(events, process, log_lik=True, **QUICK)
    assert list(idata.posterior.data_vars) == ["baseline_scale"]
    scale = idata.posterior["baseline_scale"][0, 0]
    assert scale.dims == ("type",)
    expected = process.replace(baseline_scale=scale.values).loglik(events, "event")
    np.testing.assert_allclose(idata.log_likelihood["events"][0, 0], expected, atol=1e-4)
    assert_is_read(idata, events, process.replace(baseline_scale=scale.values))


@pytest.mark.filterwarnings("ignore:Found .* tie")
def test_ties_are_refused_before_stan_runs():
    with pytest.raises(ValueError, match="jitter"):
        hp.stan.data(hp.Events([1, 1, 2], end=3), hp.Process(Weibull()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [1, 1, 2]}, "tied at time 1.*jitter"),
        ({"times": [0, 1, 2]}, "not after origin"),
        ({"origin": [0.5]}, "origin is 0.5"),
        ({"baseline_tolerance": -1}, "tolerance is -1"),
    ],
)
def test_stan_rejects_bad_data(changes, message):
    data = hp.stan.data(hp.Events([1, 2, 3], end=3), hp.Process(Weibull())) | changes
    with pytest.raises(RuntimeError, match=message):
        hp.stan.model("renewal").sample(data, **QUICK)
