import itertools
import tracemalloc

import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl._engine.estimation import em_e_step
from hawkes_ppl._estimators.methods.em import Steps
from hawkes_ppl._estimators.problem import Problem, evaluate
from hawkes_ppl.kernels import Delayed, Exponential, Gamma, Mixture, Omori, PowerLaw
from hawkes_ppl.renewal import Weibull

TRUTH = hp.Process(1.2, 0.6, Exponential(2.0))
EXACT = {
    "exponential": hp.Process(),
    "delayed": hp.Process(kernel=Delayed(Exponential(), 0.4)),
    "marks and seasons": hp.Process(
        hp.baselines.Periodic(period=7), impact=hp.impacts.Exponential(reference=1)
    ),
    "mixture": hp.Process(kernel=Mixture([Exponential(), Gamma()])),
}
BOUNDED = {"power law": hp.Process(kernel=PowerLaw()), "Omori": hp.Process(kernel=Omori())}


def two_points(process, events, seed):
    problem, rng = Problem(events, process), np.random.default_rng(seed)
    return problem, *(problem.start(0.5) + rng.uniform(0.05, 0.4, (2, problem.space.size)))


def components(process, events, s):
    """One twin for each term of the kernel."""
    if not isinstance(process.kernel, Mixture):
        return [twins.Sequence(process, events, s)]
    each = ({"kernel_weights": process.kernel.weights * own} for own in np.eye(2))
    return [twins.Sequence(process, events, s, process.params | own) for own in each]


def expected_loglik(old, new, events):
    """With the whole matrix of each event's chances to be a child of each other."""
    total = 0
    for s, whole in enumerate(twins.sequences(new, events)):
        total -= sum(whole.integral(k, whole.start, whole.end) for k in range(whole.n_types))
        both = components(old, events, s), components(new, events, s)
        for i in whole.scored:
            at = whole.types[i], whole.times[i]
            before, after = (
                np.append([term.contributions(*at) for term in terms], terms[0].baseline(*at))
                for terms in both
            )
            total += before[before > 0] @ np.log(after[before > 0]) / before.sum()
    return total


@pytest.mark.parametrize("name", EXACT | BOUNDED)
def test_the_e_step_against_the_matrix_of_chances(name):
    rng = np.random.default_rng(1)
    events = twins.random_events(rng, 90, n_types=2, n_sequences=3, history=True)
    problem, x, y = two_points((EXACT | BOUNDED)[name], events, 2)
    old, new = problem.space.theta(x), problem.space.theta(y)
    minorant, processes = Steps(problem, False).expect(old), map(problem.process_at, (old, new))
    first, second = processes
    slow = expected_loglik(first, second, events) - expected_loglik(first, first, events)
    gain = minorant(new)[0] - minorant(old)[0]
    if name in EXACT:
        assert gain == pytest.approx(slow, abs=1e-6)
    else:
        assert slow - 0.5 < gain < slow
    assert minorant(new)[0] < second.loglik(events)
    slopes = twins.finite_differences(lambda p: evaluate(problem, minorant, p["x"])[0], {"x": y})
    np.testing.assert_allclose(evaluate(problem, minorant, y)[1], slopes["x"], atol=1e-6)


def test_the_renewal_e_step_against_all_labellings():
    events = hp.Events(np.random.default_rng(3).uniform(0, 6, 8), end=7)
    problem, x, y = two_points(hp.Process(Weibull()), events, 4)
    thetas, lags = [problem.space.theta(p) for p in (x, y)], events.times[:, None] - events.times

    def terms(theta):
        shape, scale, branching, rate = problem.values(theta).values()
        law, kernel = stats.weibull_min(shape, scale=scale), stats.expon(scale=1 / rate)
        mass = branching * kernel.cdf(7 - events.times).sum()
        return law, branching * kernel.pdf(lags) * (lags > 0), mass

    (law, links, _), (new_law, new_links, new_mass) = map(terms, thetas)
    shares = links[1:] / links[1:].sum(axis=1, keepdims=True)
    as_child = np.sum(
        shares * np.log(np.where(lags > 0, new_links / (links + (lags <= 0)), 1))[1:], 1
    )
    weights, gains = [], []
    for labels in itertools.product([False, True], repeat=7):
        child = np.array(labels)
        *waits, last = np.diff([0, events.times[0], *events.times[1:][~child], 7])
        before, after = (own.logpdf(waits).sum() + own.logsf(last) for own in (law, new_law))
        weights.append(np.exp(before) * links[1:][child].sum(axis=1).prod())
        gains.append(after - before + as_child[child].sum() - new_mass + terms(thetas[0])[2])
    minorant = Steps(problem, False).expect(thetas[0])
    gain = minorant(thetas[1])[0] - minorant(thetas[0])[0]
    assert gain == pytest.approx(np.average(gains, weights=weights), abs=1e-7)


def quasi_step(process, events):
    """Laub 6.3.2."""
    (baseline, branching, rate), lags = (
        process.params.values(),
        events.times[:, None] - events.times,
    )
    links = np.where(lags > 0, branching * rate * np.exp(-rate * abs(lags)), 0)
    chances = links / (baseline + links.sum(axis=1, keepdims=True))
    n, children = len(events), chances.sum()
    return (n - children) / events.end, children / n, children / np.sum(chances * lags)


@pytest.mark.quick
def test_a_step_of_quasi_em_has_the_closed_form():
    events, start = TRUTH.simulate(60, seed=5), hp.Process(1, 0.3, Exponential(0.5))
    problem = Problem(events, hp.Process())
    x = Steps(problem, True).plain(problem.space.coordinates(problem.theta_of(start)))
    found = problem.values(problem.space.theta(x))
    np.testing.assert_allclose(list(found.values()), quasi_step(start, events), rtol=1e-4)


def test_the_quasi_likelihood_is_that_of_an_endless_window():
    events = twins.random_events(np.random.default_rng(6), 60, n_types=2, history=True)
    problem, x, _ = two_points(EXACT["marks and seasons"], events, 7)
    objective, theta = Steps(problem, True).objective, problem.space.theta(x)
    twin = twins.Sequence(problem.process_at(theta), events)
    later = sum(twin.integral(k, 20, 500) - twin.baseline_integral(k, 20, 500) for k in range(2))
    assert objective(theta)[0] == pytest.approx(twin.loglik() - later, abs=1e-9)
    slopes = twins.finite_differences(lambda p: evaluate(problem, objective, p["x"])[0], {"x": x})
    np.testing.assert_allclose(evaluate(problem, objective, x)[1], slopes["x"], atol=1e-6)


@settings(max_examples=15)
@given(
    st.sampled_from([*EXACT.values(), *BOUNDED.values(), hp.Process(Weibull())]),
    st.sampled_from([None, 2]),
    st.integers(0, 1000),
)
def test_no_step_lowers_the_likelihood(process, n_types, seed):
    events = twins.random_events(np.random.default_rng(seed), 50, n_types=n_types, n_sequences=3)
    problem, x, _ = two_points(process, events, seed)
    steps, plain = Steps(problem, False), [x]
    for _ in range(4):  # These have no safeguard.
        plain.append(steps.plain(plain[-1]))
    for path in plain, [peak.x for peak in itertools.islice(steps.iterate(x), 4)]:
        values = [problem.process_at(problem.space.theta(p)).loglik(events) for p in path]
        assert np.all(np.diff(values) > 0)


@pytest.mark.parametrize(
    "truth",
    [
        hp.Process([0.3, 0.2], [[0.4, 0.2], [0.3, 0.3]], Exponential([[30.0], [0.5]])),
        hp.Process(0.5, 0.5, Gamma(4, 2)),
        hp.Process(0.5, 0.5, PowerLaw(0.3, 0.7)),
        hp.Process(Weibull(3, 2), 0.5, Exponential(2)),
    ],
    ids=["types", "gamma", "power law", "renewal"],
)
def test_em_ends_at_the_mle(truth):
    events, process = truth.simulate(400, seed=8), truth.replace(**dict.fromkeys(truth.params))
    fit, best = hp.fit(events, process, "em"), hp.fit(events, process)
    assert (fit.method, fit.converged) == ("em", True)
    assert fit.loglik == pytest.approx(best.loglik, abs=1e-6)
    np.testing.assert_allclose(fit.summary(), best.summary(), rtol=1e-3)


def test_the_published_renewal_maximum(reference_data):
    events = hp.read_events(reference_data / "ogata1988_japan.csv", time="time_untied", end=35064)
    assert hp.fit(events, hp.Process(Weibull()), "em").loglik == pytest.approx(
        -2252.622326, abs=1e-6
    )


def test_quasi_em_ends_at_its_fixed_point_near_the_mle_in_any_unit():
    events = TRUTH.simulate(600, seed=9)
    quasi, best = hp.fit(events, method="quasi-em"), hp.fit(events)
    np.testing.assert_allclose(quasi.summary().estimate, quasi_step(quasi.process, events), 1e-5)
    assert np.all(abs(quasi.summary() - best.summary()).estimate < best.summary().stderr / 2)
    assert quasi.loglik == quasi.process.loglik(events) < best.loglik
    scaled = hp.fit(hp.Events(events.times * 1e6, end=6e8), method="quasi-em")
    assert scaled.params["kernel_rate"] * 1e6 == pytest.approx(quasi.params["kernel_rate"], 1e-4)


@pytest.mark.parametrize(("kernel", "most"), [(Exponential(), 2), (Omori(), 2), (Gamma(), 1025)])
def test_the_e_step_keeps_a_few_points_whatever_the_number_of_pairs(kernel, most):
    # Enough events to outweigh the fixed room of the multipole method.
    problem = Problem(TRUTH.simulate(30_000, seed=10), hp.Process(kernel=kernel))
    bound, ways = (
        problem.evaluator(problem.space.theta(problem.start(1))),
        Steps(problem, False).treatments,
    )
    _, points, weights = bound.run(em_e_step.samples, ways)
    assert points.size <= most
    assert weights.sum() == pytest.approx(problem.n_events, rel=1e-10)
    tracemalloc.start()
    bound.run(em_e_step.samples, ways)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * problem.n_events


def test_a_bound_and_a_short_run_are_reported():
    with pytest.warns(UserWarning, match="`branching` is on its bound"):
        fit = hp.fit(hp.Events(np.arange(1.0, 100), end=100), method="em")
    assert (fit.params["branching"], fit.converged) == (0, True)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not hp.fit(TRUTH.simulate(600, seed=9), method="em", max_iterations=1).converged


def test_refusals():
    events = hp.Events([1, 2, 4], end=5)
    with pytest.raises(ValueError, match=r"not Omori.*choose from \['mle', 'em'"):
        hp.fit(events, hp.Process(kernel=Omori()), "quasi-em")
    with pytest.raises(ValueError, match=r"no history under renewal.*choose from \['mle'"):
        hp.fit(events.window(1.5, 5), hp.Process(Weibull()), "em")
    with pytest.raises(ValueError, match="impossible"):
        hp.fit(events, hp.Process(0.0), "em")
    with pytest.raises(ValueError, match="`max_iterations` is 0"):
        hp.fit(events, method="em", max_iterations=0)
