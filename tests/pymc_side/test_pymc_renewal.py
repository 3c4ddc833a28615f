"""`RenewalHawkes` against the NumPy process, and on Ogata's earthquakes."""

import numpy as np
import pymc as pm
import pytest
import twins
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential
from hawkes_ppl.renewal import Weibull

PYTHON = Mode(linker="py", optimizer="fast_compile")
ONE = hp.Process(Weibull(3.0, 1.2), 0.5, Exponential(2.0))
TWO = hp.Process(
    Weibull([0.6, 2.0], [1.5, 3.0]), [[0.3, 0.1], [0.2, 0.4]], Exponential([[1.0], [2.5]])
)


def flat(named):
    return np.concatenate([np.ravel(value) for value in named.values()])


@pytest.mark.parametrize(
    ("process", "options", "fixed", "mode"),
    [
        (ONE, {}, (), PYTHON),
        (ONE, {"history": True}, (), PYTHON),
        (ONE, {"history": True}, ("kernel_rate",), PYTHON),
        (TWO, {"n_types": 2}, ("kernel_rate",), PYTHON),
        (TWO, {"n_types": 2, "history": True}, (), "NUMBA"),
    ],
    ids=["one type", "history", "fixed kernel", "types, fixed kernel", "types, history"],
)
def test_value_and_gradient_are_numpys(process, options, fixed, mode):
    events = twins.random_events(np.random.default_rng(1), 40, **options)
    point = {n: np.asarray(v, float) for n, v in process.params.items() if n not in fixed}
    with pm.Model() as model:
        free = process.replace(**{n: pm.Flat(n, shape=v.shape) for n, v in point.items()})
        hp.RenewalHawkes("y", free.baseline, free.branching, free.kernel, observed=events)
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode, initial_point=point)
    function.set_extra_values({})
    value, gradient = function(flat(point))

    expected, by_name = process.loglik_and_grad(events)
    assert value == pytest.approx(expected, rel=1e-12)
    assert_allclose(gradient, flat({name: by_name[name] for name in point}), rtol=1e-10)
    assert function(flat({**point, "baseline_shape": -point["baseline_shape"]}))[0] == -np.inf


@pytest.mark.parametrize(("process", "n_types"), [(ONE, None), (TWO, 2)], ids=["one", "two"])
def test_a_draw_follows_the_process(process, n_types):
    variable = hp.RenewalHawkes.dist(process.baseline, process.branching, process.kernel, end=1500)
    draw = pm.draw(variable, random_seed=1, mode=PYTHON)
    assert not np.isnan(draw).any()
    came = np.isfinite(draw)
    events = hp.Events(draw[came], types=n_types and np.nonzero(came)[0], end=1500)
    assert stats.kstest(process.residuals(events), "expon").pvalue > 0.01
    logp = pm.logp(variable, draw).sum().eval(mode=PYTHON)
    assert logp == pytest.approx(process.loglik(events), rel=1e-12)


def test_a_predictive_draw_goes_on_from_the_history():
    past = hp.Events([1.1, 2.0, 2.2], end=3.0)
    with pm.Model():
        observed = hp.Events(past.times, end=9).window(3, 9)
        y = hp.RenewalHawkes("y", ONE.baseline, ONE.branching, ONE.kernel, observed=observed)
    waits = pm.draw(y, draws=1000, random_seed=1, mode=PYTHON)[:, 0] - 3
    assert stats.kstest(waits, lambda w: 1 - ONE.next_event(past, w).survival).pvalue > 0.01


@pytest.mark.parametrize(
    ("front", "baseline"),
    [
        (hp.Hawkes, Weibull()),
        (hp.MultivariateHawkes, Weibull()),
        (hp.RenewalHawkes, 0.5),
        (hp.RenewalHawkes, hp.baselines.Linear()),
    ],
)
def test_the_wrong_class_names_the_right_one(front, baseline):
    with pm.Model() as model, pytest.raises(TypeError, match=r"hp\.RenewalHawkes takes a law"):
        front("y", baseline, observed=[1, 2, 4], end=5)
    assert not model.named_vars


def test_the_posterior_for_japan_covers_the_published_estimates(reference_data):
    events = hp.read_events(reference_data / "ogata1988_japan.csv", time="time_untied", end=35064)
    published = hp.Process(Weibull(0.314, 22.2), 0.512, Exponential(1 / 1266)).params
    with pm.Model() as model:
        hp.RenewalHawkes("y", observed=events)
        # Roughly in the higher mode. The other has a kernel rate near 3.
        for name, value in zip(published, [0.5, 40.0, 0.4, 0.002], strict=True):
            model.set_initval(model[f"y_{name}"], value)
        idata = pm.sample(
            400, tune=400, chains=2, nuts_sampler="nutpie", progressbar=False, random_seed=1
        )
    assert not idata.sample_stats["diverging"].any()
    for name, value in published.items():
        low, high = np.percentile(idata.posterior[f"y_{name}"], [5, 95])
        assert low < value < high, name
    assert idata.posterior["y_baseline_shape"].std() == pytest.approx(0.019, rel=0.2)
