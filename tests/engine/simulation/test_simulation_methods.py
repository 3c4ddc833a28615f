"""Every method of simulation against theory, and against the others."""

import numpy as np
import pytest
import twins
from parts import BASELINES, IMPACTS, KERNELS
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Delayed, Exponential, Gamma, Mixture, Omori, PowerLaw

METHODS = ["cluster", "thinning", "exact", "inverse"]
RARE = 1e-4  # The p-value at which a test fails.
P = hp.Process(0.5, 0.5, Exponential(2))
RICH = hp.Process(
    hp.baselines.Periodic([0.5, 0.2], 0.8, 7.0, 1.0),
    [[0.2, 0.5], [0.0, 0.4]],
    Mixture([Exponential([[1, 2], [3, 4]]), Exponential(0.2)], [0.7, 0.3]),
    IMPACTS["exponential"],
)


def rich_forecast(method, n, seed):
    past = hp.Events(
        np.tile([3.0, 4.5, 5.0], n),
        types=np.tile([1, 0, 1], n),
        marks=np.tile([2.0, 1.0, 0.0], n),
        sequence=np.repeat(np.arange(n), 3),
        end=5,
    )
    return RICH.simulate(15, history=past, method=method, seed=seed)


def assert_poisson(counts, means):
    assert np.all(np.abs(counts - means) < 4 * np.sqrt(means))


def assert_kernel_law(kernel, method, end, unit=1.0):
    """Given its parent, a child's lag follows the kernel, cut at the window's end."""
    process = hp.Process(0.5 / unit, 0.5, kernel)
    _, mass = twins.kernel_curves(kernel, lambda name, **_: process.params[f"kernel_{name}"])
    end *= unit
    process = process.replace(branching=0.5 / mass(end))
    events = process.simulate(end, method=method, seed=1)
    child = events.parents >= 0
    origins = events.times[events.parents[child]]
    shares = mass(events.times[child] - origins) / mass(end - origins)
    assert stats.kstest(shares, "uniform").pvalue > RARE
    assert_poisson(child.sum(), 0.5 * mass(end - events.times).sum() / mass(end))
    assert stats.kstest(process.residuals(events), "expon").pvalue > RARE


@pytest.mark.parametrize(("method", "end"), [("cluster", 20_000), ("inverse", 1000)])
@pytest.mark.parametrize("name", KERNELS)
def test_children_follow_every_kernel(name, method, end):
    assert_kernel_law(KERNELS[name], method, end)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("thinning", KERNELS["exponential"]),
        ("thinning", KERNELS["Omori"]),
        ("thinning", KERNELS["Omori, p < 1"]),
        ("thinning", Mixture([PowerLaw(0.3, 0.7), Exponential(5)], [0.4, 0.6])),
        ("exact", Exponential(0.01)),
        ("exact", Mixture([Exponential(0.1), Exponential(5)], [0.4, 0.6])),
    ],
)
def test_children_follow_the_kernels_of_special_methods(method, kernel):
    assert_kernel_law(kernel, method, 3000)


@pytest.mark.parametrize("method", ["cluster", "inverse"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("shape", [0.4, 2.5])
def test_roots_are_found_in_any_unit_of_time(shape, unit, method):
    assert_kernel_law(Gamma(shape, 3 / unit), method, 3000, unit)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", BASELINES)
def test_immigrants_follow_every_baseline(name, method):
    process, n = hp.Process(BASELINES[name], 0.3, Exponential(2)), 1000
    events = process.simulate(np.full(n, 20.0), start=1, method=method, seed=2)
    edges = np.linspace(1, 20, 11)
    _, integral = twins.baseline_curves(
        process.baseline, lambda name, **_: process.params[f"baseline{name}"]
    )
    counts, _ = np.histogram(events.times[events.parents == -1], edges)
    assert_poisson(counts, n * np.diff([integral(edge) for edge in edges]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", IMPACTS)
def test_children_by_mark_follow_every_impact(name, method):
    process = hp.Process(0.5, 0.5, Exponential(2), IMPACTS[name])
    events = process.simulate(20_000, marks=[0, 1, 2], method=method, seed=3)
    marks = events.marks.astype(int)
    means = 0.5 * twins.Sequence(process, events).weights * -np.expm1(2 * (events.times - 20_000))
    children = np.bincount(marks[events.parents[events.parents >= 0]])
    assert_poisson(children, np.bincount(marks, means))


@pytest.mark.parametrize("method", METHODS[1:])
def test_methods_agree_with_types_history_and_marks(method):
    def summaries(events):
        rows, parents = events.sequence, events.parents
        child = parents >= 0
        origins = np.where(child, parents, np.arange(len(events)))
        assert np.all(rows[origins] == rows)
        pairs = np.where(child, 2 * events.types + events.types[origins], -1)
        assert not np.any(pairs == 2)  # Its branching is 0.
        columns = [None, events.types, events.marks, parents == -1, parents == -2]
        columns += [events.times - events.times[origins], pairs == 0, pairs == 1, pairs == 3]
        return np.array([np.bincount(rows, column, n) for column in columns])

    n = 5000
    ours, theirs = summaries(rich_forecast(method, n, 4)), summaries(rich_forecast("cluster", n, 5))
    assert stats.ttest_ind(ours, theirs, axis=1).pvalue.min() > RARE
    assert stats.ks_2samp(ours[0], theirs[0]).pvalue > RARE


@pytest.mark.parametrize("method", METHODS)
def test_residuals_with_types_and_marks_are_unit_exponential(method):
    events = RICH.simulate(5000, marks=[0, 1, 2], method=method, seed=6)
    assert stats.kstest(RICH.residuals(events), "expon").pvalue > RARE


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_draw_up_to_the_limit(method):
    def simulate(**options):
        return P.simulate([3000, 0, 3000], marks=stats.skewnorm(2), method=method, **options)

    first = simulate(seed=7)
    again = simulate(seed=7, max_events=len(first))
    for column in "times", "marks", "parents":
        np.testing.assert_array_equal(getattr(again, column), getattr(first, column))
    assert simulate(seed=8).times[0] != first.times[0]
    with pytest.raises(RuntimeError, match="max_events"):
        simulate(seed=7, max_events=len(first) - 1)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_stops_an_explosion(method):
    with pytest.raises(RuntimeError, match="explodes"):
        P.replace(branching=1e6).simulate(1000, method=method, seed=9, max_events=300)


@pytest.mark.parametrize("method", METHODS)
def test_children_come_after_parents_at_lags_that_rounding_loses(method):
    events = P.replace(kernel_rate=1e7).simulate(1e9 + 500, start=1e9, method=method, seed=10)
    child = events.parents >= 0
    assert child.any()
    assert np.all(events.times[child] > events.times[events.parents[child]])


@pytest.mark.parametrize(
    ("method", "kernel", "usable"),
    [
        ("exact", Omori(0.2, 1.4), "'cluster', 'thinning', 'inverse'"),
        ("exact", Delayed(Exponential(1), 0.4), "'cluster', 'inverse'"),
        ("thinning", Mixture([Exponential(1), Gamma(2, 1)], [0.5, 0.5]), "'cluster', 'inverse'"),
        ("ogata", Exponential(1), "'cluster', 'thinning', 'exact', 'inverse'"),
    ],
)
def test_a_method_that_does_not_apply_names_those_that_do(method, kernel, usable):
    with pytest.raises(ValueError, match=rf"'{method}'.*choose from \[{usable}\]"):
        hp.Process(0.5, 0.1, kernel).simulate(10, method=method)
