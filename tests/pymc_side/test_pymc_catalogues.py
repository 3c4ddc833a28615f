"""Laws of marks and detections in PyMC."""

import numpy as np
import pymc as pm
import pytest
from pymc_side.models import likelihood_at, trace_of
from storage.saving import assert_survives

import hawkes_ppl as hp
from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.impacts import GutenbergRichter

QUAKES = hp.datasets.ridgecrest(main_shock=True).window(0, 0.1)
TYPED = hp.Events([1, 1.5, 2, 3], types=list("abca"), marks=[3, 4, 5, 3], end=5, outside="b")
LAW = GutenbergRichter(minimum=2.5)
ETAS = {"kernel": hp.kernels.Omori(), "impact": hp.impacts.Exponential(reference=2.5), "marks": LAW}


@pytest.mark.parametrize(
    ("front", "events", "parts"),
    [
        (hp.Hawkes, QUAKES, ETAS | {"detection": Threshold("2019-07-06T03:19:53.04Z", 7.1)}),
        (hp.Hawkes, QUAKES, ETAS | {"detection": BlindTime()}),
        (hp.Hawkes, QUAKES, {"kernel": hp.kernels.Gamma(2.0, 50.0), "marks": LAW}),
        (hp.MultivariateHawkes, TYPED, ETAS | {"detection": BlindTime(0.1)}),
        (
            hp.RenewalHawkes,
            hp.Events([1, 2, 4], marks=[1, 3, 2], end=5),
            {"marks": hp.extremes.Excesses()},
        ),
    ],
    ids=["threshold", "blind time", "fixed kernel", "types", "excesses"],
)
def test_default_priors_give_the_likelihood_of_the_process(front, events, parts):
    with pm.Model() as model:
        front("y", observed=events, **parts)
    assert np.isfinite(model.compile_logp()(model.initial_point()))
    trace = trace_of(model)
    post = assert_survives(hp.posterior(trace, model=model))
    first = {x.name: trace.posterior[x.name].values[0, 0] for x in model.free_RVs}
    assert any(name.startswith("y_marks") for name in first)
    assert likelihood_at(pm.do(model, first)) == pytest.approx(post[0].loglik(events))


def test_own_priors_get_the_gradient_and_bad_values_are_impossible():
    def parts(b, duration):
        return {"marks": GutenbergRichter(b, 2.5), "detection": BlindTime(duration)}

    timing = 900.0, 0.5, hp.kernels.Exponential(50.0)
    with pm.Model() as model:
        hp.Hawkes("y", *timing, **parts(pm.Flat("b"), pm.Flat("duration")), observed=QUAKES)
    _, gradient = hp.Process(*timing, **parts(1.1, 0.002)).loglik_and_grad(QUAKES)
    expected = [gradient["marks_b"], gradient["detection_duration"]]
    assert model.compile_dlogp()({"b": 1.1, "duration": 0.002}) == pytest.approx(expected)
    logp = model.compile_logp()
    assert logp({"b": -1.0, "duration": 0.002}) == logp({"b": 1.0, "duration": -0.1}) == -np.inf


def test_draws_are_of_recorded_events():
    parts = {"marks": GutenbergRichter(1.0, 2.5), "detection": Threshold(0, 7.0)}
    with pm.Model():
        seen = hp.Events([0.5], marks=[4.0], end=1)
        y = hp.Hawkes("y", 70.0, 0.0, hp.kernels.Exponential(1.0), **parts, observed=seen)
    counts = np.isfinite(pm.draw(y, 200, random_seed=1)).sum(axis=-1)
    assert abs(counts.mean() - 70 / 1.75) < 4 * np.sqrt(40 / 200)


def test_the_user_is_told_of_events_below_the_threshold():
    with pm.Model(), pytest.warns(UserWarning, match=f"of the {len(QUAKES)} events lie below"):
        hp.Hawkes("y", **ETAS, detection=Threshold(0, 7.5), observed=QUAKES)


def test_a_law_needs_observed_marks():
    with pm.Model(), pytest.raises(ValueError, match=r"needs `observed=hp\.Events"):
        hp.Hawkes("y", 1.0, 0.5, hp.kernels.Exponential(1.0), marks=LAW, end=5)
    with pytest.raises(TypeError, match="needs observed events with marks"):
        hp.Hawkes.dist(1.0, 0.5, hp.kernels.Exponential(1.0), marks=LAW, end=5)
