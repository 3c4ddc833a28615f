"""A process under a link: its parameters, what it refuses, and its simulation against theory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl import baselines, links
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, ladder

SOFT = links.Softplus(0.5)
TWO = [Exponential(8.0), Exponential(1.0)]
SIGNED = hp.Process(1.0, kernel=Mixture(TWO, [-0.8, 0.4]), link=SOFT)
EVENTS = hp.Events([1, 2, 4], end=5)


@pytest.mark.quick
def test_beside_signed_weights_a_branching_left_out_is_one():
    assert SIGNED.params["branching"] == 1
    assert hp.Process(kernel=Exponential(), link=SOFT).params["branching"] is None
    assert SIGNED.replace(branching=None).params["branching"] is None
    assert SIGNED.replace(link_scale=2.0).link == links.Softplus(2.0)
    sparse = hp.Process(branching=hp.Sparse(np.eye(2)), kernel=Mixture(TWO), link=SOFT)
    assert sparse.params["branching_values"].tolist() == [1, 1]


def test_the_link_is_part_of_the_process():
    assert pickle.loads(pickle.dumps(SIGNED)) == SIGNED
    assert hp.Process(1.0, 0.5, link=SOFT) != hp.Process(1.0, 0.5)


def test_weights_by_pair_follow_the_labels_of_their_mask():
    mask = pd.DataFrame([[1, 1], [0, 1]], ["b", "a"], ["b", "a"])
    weights = np.array([[-0.5, 0.1], [0.3, 0.2], [-0.2, -0.1]])
    sparse = hp.Process(1.0, hp.Sparse(mask), Mixture(TWO, weights), link=SOFT)
    events = hp.Events([1, 1.2, 2, 2.1, 4], types=list("abbaa"), end=5)
    matrix = np.array([[weights[2], [0, 0]], [weights[1], weights[0]]])
    dense = hp.Process(1.0, kernel=Mixture(TWO, matrix), link=SOFT)
    (value, gradient), (expected, slopes) = (x.loglik_and_grad(events) for x in (sparse, dense))
    assert value == pytest.approx(expected, rel=1e-12)
    assert gradient["kernel_weights"] == pytest.approx(
        slopes["kernel_weights"][[1, 1, 0], [1, 0, 0]]
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: hp.Process(0.5, -0.5), "`branching` is -0.5.*give the process a `link`"),
        (lambda: hp.Process(kernel=Mixture(TWO, [-1, 2])), r"weights\[0\]` is -1.*`link`"),
        (lambda: hp.Process(baselines.Piecewise([0, 1], [-1])), r"rates\[0\]` is -1.*`link`"),
        (lambda: hp.Process(branching=hp.Sparse(np.eye(2), -1)), r"values\[0\]` is -1.*`link`"),
        (lambda: hp.Process(link="softplus"), "hp.links.Softplus"),
        (lambda: hp.Process(link=links.Softplus), "hp.links.Softplus"),
        (lambda: hp.Process(kernel=Gamma(), link=SOFT), "only Exponential.*ladder"),
        (lambda: hp.Process(hp.renewal.Weibull(), link=SOFT), "no immigrants to renew"),
        (lambda: links.Softplus(0), "`scale` is 0"),
        (lambda: hp.fit(EVENTS.bin(1), hp.Process(link=SOFT)), "needs exact times"),
        (lambda: hp.fit(EVENTS, hp.Process(link=SOFT), "em"), r"not take a link.*\['mle'\]"),
        (lambda: SIGNED.simulate(5, method="cluster"), "only 'thinning'"),
        (lambda: SIGNED.decluster(EVENTS), "no immigrants"),
        (lambda: SIGNED.spectral_radius(), "no spectral radius"),
        (lambda: SIGNED.squared_loss(EVENTS), "no squared loss"),
        (lambda: hp.moments.mean(SIGNED), "no moments"),
        (lambda: hp.posterior(SIGNED, EVENTS).decluster(), "no family trees"),
        (lambda: hp.posterior(SIGNED, EVENTS).parents(), "no family trees"),
        (lambda: hp.posterior(SIGNED, EVENTS).trees(), "no family trees"),
        (lambda: hp.posterior(SIGNED, EVENTS).descendants([1]), "no descendants"),
        (lambda: ladder(EVENTS, 1), "`size` is 1"),
        (lambda: ladder(EVENTS.bin(1)), "exact times"),
        (lambda: ladder(hp.Events([1], end=2)), "no gap"),
        (
            lambda: hp.Process(
                1, hp.Sparse(np.eye(3)), Mixture(TWO, np.ones((2, 2))), link=SOFT
            ).simulate(1),
            r"\[pair, component\].*\(3, 2\)",
        ),
    ],
)
def test_what_is_refused(action, message):
    with pytest.raises((TypeError, ValueError), match=message):
        action()


def test_a_ladder_spans_the_gaps_in_any_unit():
    events = SIGNED.simulate(2000, seed=1)
    rates = np.array([part.rate for part in ladder(events).kernels])
    assert rates[0] > 8
    assert rates[-1] < 0.1
    assert np.all((rates[:-1] / rates[1:] > 2) & (rates[:-1] / rates[1:] < 4.5))
    scaled = ladder(hp.Events(1000 * events.times, end=2e6))
    assert [1000 * part.rate for part in scaled.kernels] == pytest.approx(rates)
    assert len(ladder(events, 3).kernels) == 3


def test_rectified_excitation_has_the_linear_mean_and_variance():
    counts = np.bincount(
        hp.Process(2.0, 0.5, Exponential(4.0), link=links.Rectified())
        .simulate(np.full(2000, 5.0), seed=1)
        .sequence.astype(int)
    )
    mean = 4 * 5 - (1 - np.exp(-2 * 5))  # From an empty past.
    assert counts.mean() == pytest.approx(mean, abs=4 * counts.std() / np.sqrt(2000))
    linear = hp.Process(2.0, 0.5, Exponential(4.0)).simulate(np.full(2000, 5.0), seed=2)
    assert stats.ks_2samp(counts, np.bincount(linear.sequence.astype(int))).pvalue > 0.001


@pytest.mark.parametrize(
    ("link", "function"),
    [
        (SOFT, lambda x: 0.5 * np.logaddexp(0, 2 * x)),
        (links.Rectified(), lambda x: np.maximum(x, 0)),
        (links.Exponential(), np.exp),
    ],
)
def test_the_wait_after_one_event_has_the_law_of_its_hazard(link, function):
    process = hp.Process(0.7, kernel=Mixture(TWO, [-1.5, 1.0]), link=link)
    past = hp.Events(np.zeros(3000), sequence=np.arange(3000), end=0)
    waits = hp.posterior(process, past).forecast(1.0, draws=1, seed=1).next_event().wait.values[0]
    lags = np.linspace(0, 1, 10_001)
    hazard = function(0.7 - 12 * np.exp(-8 * lags) + np.exp(-lags))
    law = -np.expm1(-integrate.cumulative_trapezoid(hazard, lags, initial=0))
    came = waits[np.isfinite(waits)]
    assert stats.binomtest(came.size, 3000, law[-1]).pvalue > 0.001
    assert stats.kstest(came, lambda x: np.interp(x, lags, law / law[-1])).pvalue > 0.001


@pytest.mark.parametrize(
    "link", [links.Softplus([0.5, 1.0, 0.2]), links.Rectified(), links.Exponential()]
)
@pytest.mark.parametrize("sparse", [False, True])
def test_simulated_networks_have_exponential_residuals(link, sparse):
    """With a changing baseline, an impact, rates by pair and parameters by sequence."""
    rng, mask = np.random.default_rng(1), np.array([[1, 1, 0], [0, 0, 1], [1, 1, 1]], bool)
    weights = np.stack([rng.uniform(-0.4, -0.1, (3, 3)), rng.uniform(-0.1, 0.1, (3, 3))], -1)
    kernel = Mixture([Exponential(rng.uniform(5, 9, (3, 3))), Exponential(1.0)], weights)
    factors = np.multiply.outer([1.0, 0.5], mask)
    branching = hp.Sparse(mask, factors[:, mask]) if sparse else factors
    baseline = baselines.Periodic(1.0, 0.9, 5.0, [0.0, 1.0, 2.0])
    process = hp.Process(baseline, branching, kernel, hp.impacts.Affine(0.3), link=link)
    events = process.simulate(2000, marks=[0, 1, 2], seed=1)
    assert events.parents is None
    assert (
        hp.check(process, events, by=["sequence", "type"]).pvalue.xs("ks", level="test") > 0.001
    ).all()
    assert process.simulate(2000, marks=[0, 1, 2], seed=1).to_frame().equals(events.to_frame())


@pytest.mark.parametrize("link", [links.Softplus(1.0), links.Exponential()])
def test_an_explosion_stops(link):
    process = hp.Process(1.0, 1.5, Exponential(3.0), link=link)
    with pytest.raises(RuntimeError, match="exploded"):
        process.simulate(1000, seed=1, max_events=100_000)
    with pytest.warns(UserWarning, match="3 of 3 paths reached max_events"):
        assert np.isinf(hp.posterior(process, EVENTS).forecast(100, draws=3, seed=1).counts()).all()
