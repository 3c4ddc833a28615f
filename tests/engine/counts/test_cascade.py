"""The likelihood of counts by their cascade, against its twin, and its draws against theory."""

import dataclasses
import itertools

import numpy as np
import pytest
from cascade_twin import Twin
from hypothesis import given, settings
from hypothesis import strategies as st
from parts import BASELINES, KERNELS
from scipy import stats
from twins import finite_differences

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._data import known_events
from hawkes_ppl._engine.counts.cascade import one_type, passes
from hawkes_ppl._model import binned, cascade, evaluator_of, matched, shapes_of
from hawkes_ppl._model.parameter_layout import unflatten

P = hp.Process(0.5, 0.5, kernels.Exponential(2))
TWO = hp.Process([0.5, 0.2], [[0.3, 0.2], [0.4, 0.1]], kernels.Exponential(2))
THREE = hp.Process(
    [0.5, 0.2, 0.3], [[0.3, 0.2, 0.1], [0.4, 0.1, 0.0], [0.0, 0.3, 0.2]], kernels.Exponential(2)
)
CURVES = {name: x for name, x in BASELINES.items() if name != "constant"} | {
    "harmonics": baselines.Harmonics(7.0, 2, 0.6, [0.3, -0.2], [0.1, 0.4]),
    "repeating": baselines.Piecewise([0, 1.5, 4], [0.3, 1.1], period=4),
}


def bound(process, counts):
    return evaluator_of(process, known_events(counts))


def terms(process, counts):
    return binned.bin_terms(bound(process, counts), counts, binned.CASCADE)


def loglik_and_grad(process, counts):
    value, slopes = binned.on_counts(bound(process, counts), counts, "cascade").loglik_and_grad()
    return value, unflatten(slopes, shapes_of(matched(process, counts)))


def check_gradient(process, counts, fixed=()):
    value, gradient = loglik_and_grad(process, counts)
    assert value == pytest.approx(terms(process, counts).sum(), rel=1e-10)
    free = {k: x for k, x in process.params.items() if k not in fixed and np.all(x)}
    slopes = finite_differences(lambda at: terms(process.replace(**at), counts).sum(), free, 1e-4)
    for name in free:
        np.testing.assert_allclose(gradient[name], slopes[name], rtol=2e-6, atol=2e-6, err_msg=name)


def check(process, edges, seen, fixed=("kernel_weights",), outside=None, first=0):
    """`seen` has NaN where it is missing. The window opens at the bin `first`."""
    counts = hp.Counts(seen, edges, missing=np.isnan(seen), outside=outside)
    counts = counts.window(edges[first], edges[-1])
    expected = Twin(process, edges, seen, counts.coords.get("type")).terms()[first:]
    np.testing.assert_allclose(
        terms(process, counts), expected[cascade.has_term(counts)], 1e-9, 1e-9
    )
    check_gradient(process, counts, fixed)


def some_counts(n, *types, missing=0.0, mean=1.5, seed=1):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((n, *types)) < missing, np.nan, rng.poisson(mean, (n, *types)))


def some_edges(n, even, width=0.55, seed=2):
    widths = np.ones(n) if even else np.random.default_rng(seed).uniform(0.2, 1.8, n)
    return np.append(0, np.cumsum(widths)) * width


@pytest.mark.parametrize(
    ("process", "seen", "value"),
    [(P, [2, 0, 1], -4.693496), (TWO, [[2, 1], [0, 0], [1, 3]], -10.242258)],
)
def test_known_values(process, seen, value):
    assert terms(process, hp.Counts(seen, range(4))).sum() == pytest.approx(value, abs=5e-7)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel(name, even):
    process = hp.Process(0.6, 0.4, KERNELS[name])
    check(process, some_edges(40, even), some_counts(40, missing=0.15))


@pytest.mark.parametrize(
    "kernel",
    [
        kernels.Gamma(0.3, 0.5),
        kernels.Exponential(500),
        kernels.Exponential(1e-4),
        kernels.Gaussian(4, 0.02),
    ],
    ids=repr,
)
def test_kernels_that_are_singular_or_far_from_the_bins_scale(kernel):
    seen, edges = some_counts(30), some_edges(30, True)
    if isinstance(kernel, kernels.Gaussian):  # The twin needs edges near so narrow a bump.
        edges = some_edges(30, False)
    check(hp.Process(0.6, 0.4, kernel), edges, seen)


@pytest.mark.parametrize("dispersion", [None, 0.2])
@pytest.mark.parametrize("name", CURVES)
def test_every_curve_as_baseline_and_as_modulation(name, dispersion):
    curves = {"baseline": CURVES[name], "modulation": CURVES[name], "dispersion": dispersion}
    process = dataclasses.replace(P.replace(branching=0.3), **curves)
    check(process, some_edges(30, False), some_counts(30, missing=0.1))


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(
    "kernel",
    [
        kernels.PowerLaw(0.3, 0.4),
        kernels.Omori(0.2, 0.9),
        kernels.Gamma(3, 0.02),
        kernels.Uniform(0.3, 300.5),
    ],
    ids=repr,
)
def test_a_long_reach_goes_through_far_blocks(kernel, even):
    n = 1100 if even else 250
    edges = some_edges(n, even, 0.5 if even else 2)
    edges[-1] -= 0.1  # The last bin is shorter, as after `Events.bin`.
    check(
        hp.Process(0.6, 0.1, kernel),
        edges,
        some_counts(n, missing=0.1),
        ["kernel_lower", "kernel_upper"],
    )


@pytest.mark.parametrize("dispersion", [None, 0.0, [0.02, 0.3, 1.5]])
@pytest.mark.parametrize("shape", [(), (3, 1), (3,), (3, 3)])
def test_types_with_any_shape_of_kernel(shape, dispersion):
    rng = np.random.default_rng(3)
    parts = [
        kernels.Exponential(rng.uniform(1, 3, shape)),
        kernels.Gamma(2.5, rng.uniform(1, 3, shape)),
    ]
    curve = baselines.Piecewise([0, 4, 20], rng.uniform(0.5, 1.5, (3, 2) if shape else 2))
    process = hp.Process(
        THREE.baseline,
        THREE.branching + 0.02,
        kernels.Mixture(parts, [0.7, 0.3]),
        modulation=curve,
        dispersion=dispersion,
    )
    check(process, some_edges(20, shape != (3,)), some_counts(20, 3, missing=0.2))


@pytest.mark.parametrize("dispersion", [None, 0.2])
def test_outside_types_and_earlier_bins(dispersion):
    seen = some_counts(25, 3, missing=0.15)
    seen[:, 1] = some_counts(25, seed=5)
    process = hp.Process(
        [0.5, 0.2],
        [[0.3, 0.9, 0.1], [0.2, 0.4, 0.3]],
        kernels.Gamma(2, [1.0, 2.0, 3.0]),
        modulation=baselines.Linear([1.0, 0.8, 1.2], 0.01),
        dispersion=dispersion,
    )
    check(process, some_edges(25, True), seen, outside=[1], first=9)


def test_a_missing_count_of_an_outside_type_takes_its_mean_rate():
    seen, edges = np.array([[1, 4], [2, np.nan], [0, 2], [3, 0]]), [0, 1, 3, 4, 6]
    process, filled = hp.Process([0.5], [[0.3, 0.9]], P.kernel), np.nan_to_num(seen, nan=2 * 6 / 4)
    counts = hp.Counts(seen, edges, missing=np.isnan(seen), outside=1)
    np.testing.assert_allclose(terms(process, counts), Twin(process, edges, filled, [0]).terms())


@pytest.mark.parametrize("kernel", [KERNELS["power law"], KERNELS["gamma"]], ids=repr)
def test_a_history_of_exact_times(kernel):
    process = dataclasses.replace(TWO, kernel=kernel, modulation=CURVES["periodic"])
    events = process.simulate(230, seed=1)
    counts, past = events.window(200, 230).bin(1.0), events.window(0, 200)
    twin = Twin(process, counts.edges, counts.counts, events=(past.times, past.types))
    np.testing.assert_allclose(terms(process, counts), twin.terms(), 1e-9)
    check_gradient(process, counts)


@given(st.floats(1e-5, 1e4), st.booleans(), st.integers(1, 400), st.sampled_from([0.3, 5, 1e4]))
def test_the_one_pass_of_the_plainest_process_is_the_general_one(rate, even, n, mean):
    edges = {"a": some_edges(n + 11, even), "b": some_edges(n, even, 2.0)}
    counts = hp.Counts(
        some_counts(2 * n + 11, mean=mean), edges, sequence=np.repeat(["a", "b"], [n + 11, n])
    )
    counts = counts.window({"a": edges["a"][11], "b": 0}, counts.end)
    process = hp.Process([mean, mean / 2], 0.6, kernels.Exponential(rate))
    closed = binned.on_counts(bound(process, counts), counts, binned.CASCADE)
    assert closed.program.loglik is one_type.loglik
    general = closed._replace(program=dataclasses.replace(closed.program, loglik=passes.loglik))
    for ours, theirs in zip(closed.loglik_and_grad(), general.loglik_and_grad(), strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-8, 1e-9 * mean)


def test_sequences_have_their_own_bins_and_parameters():
    edges = {"a": some_edges(12, True), "b": some_edges(7, False) + 3, "c": some_edges(9, True, 4)}
    seen, labels = some_counts(28, 2, missing=0.1), np.repeat(list(edges), [12, 7, 9])
    counts = hp.Counts(seen, edges, sequence=labels, missing=np.isnan(seen))
    by_sequence = np.array([0.8, 1.0, 1.3])[:, None]
    for rate in 2.0, by_sequence[..., None]:
        process = hp.Process(
            by_sequence * TWO.baseline,
            by_sequence[..., None] * TWO.branching,
            kernels.Exponential(rate),
            modulation=baselines.Linear(by_sequence, 0.01),
            dispersion=by_sequence / 4,
        )
        each = [
            Twin(process, edges[x], seen[labels == x], sequence=s).terms()
            for s, x in enumerate(edges)
        ]
        np.testing.assert_allclose(
            terms(process, counts), np.concatenate(each)[cascade.has_term(counts)], 1e-9
        )
        check_gradient(process, counts)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(2, 12), st.sampled_from([None, 0.3]))
def test_a_sparse_network_is_the_dense_one_with_zeros(seed, n_types, dispersion):
    rng = np.random.default_rng(seed)
    mask = rng.random((n_types, n_types)) < 0.25
    mask[0, 1] = True
    links, seen = (
        mask * rng.uniform(0.05, 0.25, mask.shape),
        some_counts(8, n_types, missing=0.1, mean=0.8, seed=seed),
    )
    counts = hp.Counts(seen, range(9), missing=np.isnan(seen))
    dense = hp.Process(0.4, links, P.kernel, dispersion=dispersion)
    sparse = dataclasses.replace(dense, branching=hp.Sparse(mask, links[mask]))
    (value, slopes), (expected, all_slopes) = (loglik_and_grad(x, counts) for x in (sparse, dense))
    assert value == pytest.approx(expected, rel=1e-11)
    if dispersion is None:  # SciPy has no negative binomial for a type without links.
        assert value == pytest.approx(Twin(dense, range(9), seen).terms().sum(), rel=1e-9)
    np.testing.assert_allclose(
        slopes["branching_values"], all_slopes["branching"][mask], 1e-9, 1e-10
    )


@pytest.mark.parametrize("dispersion", [None, 0.0, 1e-7, 0.01, 3.0])
@pytest.mark.parametrize("mean", [30, 1e5])
def test_large_counts(mean, dispersion):
    process = dataclasses.replace(P.replace(baseline=mean / 2), dispersion=dispersion)
    seen = some_counts(12, mean=mean)
    counts = hp.Counts(seen, range(13))
    np.testing.assert_allclose(terms(process, counts), Twin(process, range(13), seen).terms(), 1e-8)
    check_gradient(process, counts, ["dispersion"] if dispersion == 1e-7 else ())


def test_without_children_or_dispersion_counts_are_poisson():
    seen = some_counts(10, mean=20)
    process = hp.Process(18.0, 0.0, P.kernel, dispersion=0.0)
    value, slopes = loglik_and_grad(process, hp.Counts(seen, range(11)))
    assert value == pytest.approx(stats.poisson.logpmf(seen, 18).sum(), rel=1e-12)
    assert slopes["dispersion"] == pytest.approx(np.sum((seen - 18) ** 2 - seen) / 2, rel=1e-10)


def one_bin_each(outcomes):
    return hp.Counts(outcomes, [0, 1], sequence=range(len(outcomes)))


def grid(process, size):
    n_types = np.size(process.baseline)
    outcomes = np.array(list(itertools.product(range(size), repeat=n_types)))
    return outcomes if n_types > 1 else outcomes[:, 0]


@pytest.mark.parametrize("dispersion", [None, 0.3])
@pytest.mark.parametrize(("process", "size"), [(P, 80), (THREE, 24)])
def test_the_law_of_a_bin_sums_to_one(process, size, dispersion):
    process = dataclasses.replace(process, dispersion=dispersion)
    assert np.exp(terms(process, one_bin_each(grid(process, size)))).sum() == pytest.approx(
        1, abs=1e-7
    )


def assert_follows(drawn, process):
    """A chi-squared test of counts in one bin against the closed form."""
    outcomes = grid(process, 7)
    expected = len(drawn) * np.exp(terms(process, one_bin_each(outcomes)))
    seen = np.array(
        [np.all(np.reshape(drawn == x, (len(drawn), -1)), axis=1).sum() for x in outcomes]
    )
    seen, expected = (
        np.append(x[expected > 10], len(drawn) - x[expected > 10].sum()) for x in (seen, expected)
    )
    assert stats.chisquare(seen, expected).pvalue > 0.001


@pytest.mark.parametrize("process", [P, THREE])
def test_it_is_the_law_of_simulated_cascades(process):
    """With so short a kernel, all of a family falls in its bin."""
    process = process.replace(kernel_rate=1e5)
    assert_follows(process.simulate(40_000, seed=1).bin(1.0).counts, process)


@pytest.mark.parametrize("dispersion", [None, 0.3])
@pytest.mark.parametrize("process", [P, THREE])
def test_draws_follow_it(process, dispersion):
    process = dataclasses.replace(process, dispersion=dispersion)
    empty = one_bin_each(np.repeat(grid(process, 1), 40_000, axis=0))
    drawn = cascade.drawn_counts(bound(process, empty), empty, np.random.default_rng(1))
    assert_follows(drawn.reshape(empty.counts.shape), process)


def test_draws_have_the_stationary_rate():
    process = dataclasses.replace(THREE, kernel=KERNELS["gamma"]).replace(baseline=[500, 200, 300])
    empty = hp.Counts(np.zeros((3000, 3)), some_edges(3000, False))
    drawn = cascade.drawn_counts(bound(process, empty), empty, np.random.default_rng(1))
    expected = np.linalg.solve(np.eye(3) - THREE.branching, [500, 200, 300])
    np.testing.assert_allclose(drawn[100:].sum(axis=0) / np.ptp(empty.edges[100:]), expected, 0.01)


@pytest.mark.parametrize("dispersion", [None, 0.3])
def test_means_and_variances_one_step_ahead(dispersion):
    process = dataclasses.replace(THREE, modulation=CURVES["piecewise"], dispersion=dispersion)
    seen, edges = some_counts(20, 3, missing=0.2), some_edges(20, True)
    counts, twin = hp.Counts(seen, edges, missing=np.isnan(seen)), Twin(process, edges, seen)
    means, variances = cascade.moments(bound(process, counts), counts)
    steps, each = list(twin.steps()), twin.children()[0]
    np.testing.assert_allclose(means, [step[2] for step in steps], 1e-9)
    np.testing.assert_allclose(variances, [twin.variances(*step[1:3]) for step in steps], 1e-9)
    parts = cascade.mean_parts(bound(process, counts), counts)
    parents = np.array([*(step[3] for step in steps[:-1]), means[-1]])
    np.testing.assert_allclose(parts[-1, :, 0], 0.55 * process.baseline)
    np.testing.assert_allclose(parts[-1, :, 1], np.einsum("kbk,bk->k", each[-1], parents), 1e-9)
    np.testing.assert_allclose(parts.sum(axis=-1), means)


def test_what_cannot_happen_gives_minus_infinity():
    counts, gapped = (
        hp.Counts([2, 0, 1], range(4)),
        hp.Counts([2, 0, 1], range(4), missing=[False, True, False]),
    )
    explosive = P.replace(branching=3.0)
    assert np.isfinite(loglik_and_grad(explosive, counts)[0])
    for process, data in (
        (P.replace(baseline=0.0), counts),
        (dataclasses.replace(P.replace(baseline=0.0), dispersion=0.1), counts),
        (explosive, gapped),
        (dataclasses.replace(explosive, dispersion=0.1), counts),
    ):
        value, slopes = loglik_and_grad(process, data)
        assert value == -np.inf
        assert not any(map(np.any, slopes.values()))


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
def test_a_bad_parameter_gives_minus_infinity(bad):
    process = dataclasses.replace(P, modulation=baselines.Linear(1.0, 0.1), dispersion=0.1)
    counts = hp.Counts([2, 0, 1], range(4))
    closed = binned.on_counts(bound(process, counts), counts, binned.CASCADE)
    for i in range(closed.theta.size):
        theta = np.where(np.arange(closed.theta.size) == i, bad, closed.theta)
        assert closed._replace(theta=theta).loglik_and_grad()[0] == -np.inf


@given(st.floats(1e-6, 1e9), st.integers(1, 29))
def test_neither_the_unit_of_time_nor_a_cut_matters(unit, cut):
    seen, edges = some_counts(30, missing=0.2), some_edges(30, True)
    whole = terms(
        hp.Process(0.6, 0.4, kernels.Gamma(2.5, 1.0)),
        hp.Counts(seen, edges, missing=np.isnan(seen)),
    )
    process = hp.Process(0.6 / unit, 0.4, kernels.Gamma(2.5, 1 / unit))
    counts, at = hp.Counts(seen, edges * unit, missing=np.isnan(seen)), edges[cut] * unit
    parts = [terms(process, counts.window(*x)) for x in [(0, at), (at, counts.end)]]
    np.testing.assert_allclose(np.concatenate(parts), whole, 1e-9)
