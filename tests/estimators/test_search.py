"""Starts must not decide the answer."""

import numpy as np
import pytest

import hawkes_ppl as hp
from hawkes_ppl._estimators import search
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.baselines import Decaying, Periodic
from hawkes_ppl.kernels import Delayed, Exponential, Gaussian, Mixture, Omori, PowerLaw
from hawkes_ppl.renewal import Weibull

P = hp.Process(0.5, 0.5, Exponential(2))
TWO_SCALES = hp.Process(0.4, 0.6, Mixture([Exponential(300), Exponential(0.5)], [0.075, 0.925]))


@pytest.mark.parametrize("phase", [3.1, -3.1, -2, 0, 1.5])
@pytest.mark.parametrize(("method", "seeds"), [("mle", range(4)), ("em", [0])])
def test_a_season_is_found_at_any_phase(phase, method, seeds):
    truth = hp.Process(Periodic(1, 0.8, 365, phase), 0.5, Exponential(0.15))
    for seed in seeds:
        events = truth.simulate(1000, seed=seed)
        fit = quiet_fit(events, hp.Process(Periodic(period=365)), method, None)
        assert fit.loglik >= truth.loglik(events)


@pytest.mark.filterwarnings("ignore:The estimate of `baseline_amplitude")
def test_each_type_finds_its_own_season():
    baseline = Periodic(1, 0.7, 50, [3.1, 0, -1.5])
    truth = hp.Process(baseline, 0.1 + 0.2 * np.eye(3), Exponential(1))
    events = truth.simulate(400, seed=1)
    fit = hp.fit(events, hp.Process(Periodic(period=50)))
    assert fit.loglik >= truth.loglik(events)
    assert np.all(np.cos(fit.params["baseline_phase"] - baseline.phase) > 0.9)


def test_a_fast_relaxation_is_found():
    truth = hp.Process(Decaying(0.5, 200, 5), 0.4, Exponential(1))
    events = truth.simulate(2000, seed=1)
    assert hp.fit(events, hp.Process(Decaying())).loglik >= truth.loglik(events)


@pytest.mark.parametrize(("shape", "n_rounds"), [(3.0, 1), (0.4, 2)])
def test_regular_immigrants_spare_the_bursty_starts(monkeypatch, shape, n_rounds):
    truth, tried, real = hp.Process(Weibull(shape, 1), 0.5, Exponential(1)), [], search.maximise
    monkeypatch.setattr(search, "maximise", lambda *given: tried.append(1) or real(*given))
    problem = Problem(events := truth.simulate(300, seed=1), hp.Process(Weibull()))
    assert search.search(problem, problem.loglik)[0].value >= truth.loglik(events)
    assert len(tried) == n_rounds * problem.lags.size + 1


def test_the_bootstrap_of_a_phase_near_pi_does_not_wrap():
    events = hp.Process(Periodic(1, 0.8, 20, np.pi), 0.3, Exponential(2)).simulate(400, seed=1)
    fit = hp.fit(events, hp.Process(Periodic(period=20), 0.3, Exponential(2)))
    spread = hp.bootstrap(fit, 30, seed=1).params["baseline_phase"].std()
    assert spread == pytest.approx(fit.stderr["baseline_phase"], rel=0.5)


@pytest.mark.parametrize("method", ["mle", "em"])
def test_a_second_mode_with_mass_is_named(method):
    with pytest.warns(UserWarning, match=r"second mode.*`kernel_rate` is 0\.63"):
        fit = hp.fit(TWO_SCALES.simulate(1000, seed=7), method=method)
    assert fit.modes[0][1].kernel.rate == pytest.approx(0.632, rel=0.01)


def test_a_second_mode_without_mass_is_only_listed():
    fit = hp.fit(TWO_SCALES.replace(kernel_weights=[0.15, 0.85]).simulate(1000, seed=7))
    assert fit.modes
    assert not fit.notes


@pytest.mark.parametrize(
    ("kernel", "name", "seed"),
    [
        (Gaussian(), "loc", 1),
        (PowerLaw(), "exponent", 0),
        (Omori(), "p", 0),
        (Delayed(Omori(), 0), "p", 0),
    ],
)
def test_a_kernel_that_drifts_to_an_exponential_is_named(kernel, name, seed):
    events = (hp.Process(0.5, 0.5, PowerLaw(0.5, 2)) if seed else P).simulate(1000, seed=seed)
    with pytest.warns(UserWarning, match=f"`kernel_{name}` has drifted"):
        hp.fit(events, hp.Process(kernel=kernel))


def test_a_gaussian_far_below_0_is_an_exponential():
    events = P.simulate(100, seed=1)
    far = hp.Process(0.5, 0.5, Gaussian(-2e8, 1e4))
    assert far.loglik(events) == pytest.approx(P.loglik(events), rel=1e-7)


@pytest.mark.parametrize("binned", [False, True])
def test_each_sequence_gets_a_fit_of_its_own(binned):
    events = P.replace(baseline=[0.5, 2]).simulate({"a": 600, "b": 300}, seed=1)
    options = {"method": "cascade"} if binned else {}

    def data(x):
        return x.bin(0.2) if binned else x

    fits = hp.fit_many(data(events), hp.Process(kernel=Exponential([2, 3])), **options)
    for fit, label, end, rate in zip(fits, "ab", [600, 300], [2, 3], strict=True):
        own = data(hp.Events(events.times[events.sequence == label], end=end))
        assert fit.data.coords["sequence"] == (label,)
        assert fit.loglik == pytest.approx(
            hp.fit(own, hp.Process(kernel=Exponential(rate)), **options).loglik
        )
    with pytest.raises(ValueError, match="no events in the sequences 'b'"):
        hp.fit_many(P.simulate({"a": 50, "b": 0}, seed=1))
