"""A sparse branching is its dense twin, in any order of the types."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import twins
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import FRAME, MASK, MATRIX, VALUES, dense, in_order, ring, some_events
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hawkes_ppl as hp
from hawkes_ppl._model import labelled
from hawkes_ppl._model.perron_root import perron_root
from hawkes_ppl.kernels import Exponential, Omori

pytestmark = pytest.mark.quick

EVENTS = some_events()
PAIRS = [("a", "b"), ("b", "b"), ("b", "c"), ("c", "a")]


def process_of(branching):
    return hp.Process(0.3, branching, Exponential(2.0))


@settings(max_examples=40)
@given(st.integers(0, 2**31), st.integers(1, 5), st.booleans(), st.booleans())
def test_likelihood_and_gradient_are_the_dense_ones(seed, n, by_sequence, by_target):
    rng = np.random.default_rng(seed)
    events = twins.random_events(rng, 30, n_types=n, n_sequences=2, history=True)
    mask = rng.random((n, n)) < 0.4
    mask.flat[rng.integers(n * n)] = True
    values = rng.uniform(0.1, 0.4, (2,) * by_sequence + (mask.sum(),))
    kernel = Exponential(rng.uniform(1, 2, (n, 1) * by_target))
    process = hp.Process(rng.uniform(0.2, 1, n), hp.Sparse(mask, values), kernel)
    value, gradient = process.loglik_and_grad(events)
    expected, slopes = dense(process).loglik_and_grad(events)
    assert_allclose(value, twins.loglik(dense(process), events), rtol=1e-11)
    assert_allclose(value, expected, rtol=1e-11)
    slopes["branching_values"] = slopes.pop("branching")[..., mask]
    numeric = twins.finite_differences(
        lambda x: process.replace(**x).loglik(events), process.params
    )
    for name, slope in gradient.items():
        assert_allclose(slope, slopes[name], rtol=1e-9, atol=1e-11)
        assert_allclose(slope, numeric[name], rtol=1e-6, atol=1e-7)
    assert_allclose(process.spectral_radius(), dense(process).spectral_radius(), atol=1e-7)


@pytest.mark.parametrize(
    "mask",
    [
        MASK.tolist(),
        MATRIX,
        sparse.csc_matrix(MATRIX),
        sparse.coo_array(([1, 1, 0, 1, 1], ([2, 1, 0, 1, 0], [0, 2, 0, 1, 1]))),
        FRAME,
        pd.DataFrame(MASK),
        FRAME.astype(pd.SparseDtype(bool, False)),
        xr.DataArray(FRAME, dims=("target", "source")),
        FRAME.T.to_dict(),
    ],
)
def test_forms_of_a_mask(mask):
    links = hp.Sparse(mask, VALUES)
    assert_array_equal(links.toarray(), MATRIX)
    assert_array_equal(links.tocsr().toarray(), MATRIX)
    assert_allclose(process_of(links).loglik(EVENTS), process_of(MATRIX).loglik(EVENTS))
    assert pickle.loads(pickle.dumps(process_of(links))) == process_of(links)


def test_a_matrix_of_scipy_is_fixed_and_one_value_serves_all():
    assert process_of(sparse.csc_matrix(MATRIX)) == process_of(hp.Sparse(MASK, VALUES))
    assert hp.Sparse(MASK, 0.1) == hp.Sparse(MASK, [0.1] * 4) != hp.Sparse(MASK.T, 0.1)
    assert process_of(hp.Sparse(MASK)).params["branching_values"] is None


@settings(max_examples=40)
@given(*[st.permutations("abc")] * 3, st.permutations(range(4)), st.integers(0, 3))
def test_labels_are_matched(rows, columns, types, shuffled, form):
    frame, events = FRAME.loc[rows, columns], in_order(EVENTS, types)
    matrix = pd.DataFrame(MATRIX, FRAME.index, FRAME.columns).loc[rows, columns]
    series = pd.Series(VALUES, pd.MultiIndex.from_tuples(PAIRS, names=["target", "source"]))
    series = series.iloc[shuffled]
    texts = series.set_axis(series.index.map(", ".join))
    values = [matrix.to_numpy()[frame], series, series.swaplevel(), texts][form]
    process = process_of(hp.Sparse(frame, values))
    value, gradient = process.loglik_and_grad(events)
    expected, slopes = process_of(MATRIX).loglik_and_grad(EVENTS)
    by_label = pd.DataFrame(slopes["branching"], FRAME.index, FRAME.columns)
    wanted = by_label.loc[rows, columns].to_numpy()[frame]
    assert_allclose(value, expected)
    assert_allclose(
        gradient["branching_values"], slopes["branching"][MASK][shuffled] if form else wanted
    )
    assert_array_equal(process.branching.toarray(), matrix)
    assert_allclose(dense(process).loglik(events), expected)
    assert_allclose(process.spectral_radius(), process_of(MATRIX).spectral_radius())
    assert process.simulate(5, seed=1).coords["type"] == tuple(rows)


def test_a_fitted_process_remembers_its_pairs():
    fitted = labelled(process_of(hp.Sparse(MASK, VALUES)), EVENTS._labels)
    other, expected = in_order(EVENTS, "cab"), fitted.loglik(EVENTS)
    turned = process_of(hp.Sparse(FRAME.iloc[::-1, ::-1]))
    for process in (
        fitted,
        pickle.loads(pickle.dumps(fitted)),
        fitted.replace(branching_values=VALUES),
        process_of(fitted.branching),
        dense(fitted),
        turned.replace(branching_values=1.0 * fitted.params["branching_values"]),
    ):
        assert_allclose(process.loglik(other), expected)
    fitted = labelled(process_of(MATRIX), EVENTS._labels)
    again = fitted.replace(branching=hp.Sparse(FRAME.iloc[::-1, ::-1], VALUES[::-1]))
    assert_allclose(again.loglik(other), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hp.Sparse(np.ones((3, 2))), r"shape \(3, 2\). Give one square"),
        (lambda: hp.Sparse(np.zeros((2, 2))), "no pair"),
        (lambda: hp.Sparse([[1, np.nan], [0, 1]]), "booleans or finite"),
        (lambda: hp.Sparse([["0", "1"], ["1", "0"]]), "booleans or finite"),
        (lambda: hp.Sparse(None), "booleans or finite"),
        (lambda: hp.Sparse(FRAME.rename_axis("source")), "transposed"),
        (lambda: hp.Sparse(MASK, MATRIX), "the mask has 4 pairs"),
        (lambda: hp.Sparse(MASK, hp.unknown(())), "the mask has 4 pairs"),
        (lambda: hp.Process(branching=hp.Sparse(MASK, -VALUES)), "at least 0"),
        (lambda: hp.Sparse(MASK).toarray(), "needs numbers"),
        (lambda: process_of(hp.Sparse(MASK)).loglik(EVENTS), "branching_values"),
        (lambda: process_of(hp.Sparse(np.eye(4), 0.1)).loglik(EVENTS), "have 3 types"),
        (lambda: process_of(hp.Sparse(FRAME, 0.1)).loglik(hp.Events([1], end=2)), "no types"),
        (lambda: process_of(hp.Sparse(FRAME.iloc[1:, 1:], 0.1)).loglik(EVENTS), "no `target` 'a'"),
        (lambda: process_of(hp.Sparse(MASK, [VALUES] * 2)).loglik(EVENTS), r"\(4,\) \(pair\)"),
        (
            lambda: process_of(hp.Sparse(MASK.T, dict.fromkeys(PAIRS, 0.1))).loglik(EVENTS),
            r"no pair \('a', 'c'\)",
        ),
    ],
)
def test_refusals(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@settings(max_examples=60)
@given(st.integers(0, 2**31), st.integers(1, 80), st.floats(0.5, 4))
def test_the_root_is_that_of_a_dense_matrix(seed, n, degree):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((n, n)) < degree / n) * rng.lognormal(0, 1.5, (n, n))
    expected = abs(np.linalg.eigvals(matrix)).max()
    assert_allclose(perron_root(sparse.csr_array(matrix)), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("n", [2, 7, 2000])
def test_the_radius_of_rings_and_chains(n):
    values = np.random.default_rng(n).lognormal(-1, 1, n)
    radius = process_of(hp.Sparse(ring(n), values)).spectral_radius()
    assert_allclose(radius, np.exp(np.log(values).mean()), rtol=1e-10)
    values[n // 2] = 0
    assert process_of(hp.Sparse(ring(n), values)).spectral_radius() == 0


def test_the_radius_with_marks_and_a_kernel_that_is_no_density():
    impact = hp.impacts.Exponential([0.1, 0.5, 0.9])
    process = hp.Process(0.1, hp.Sparse(MASK, VALUES), Omori([[1.0], [2], [3]], [2, 3, 4]), impact)
    assert_allclose(process.spectral_radius([0, 1]), dense(process).spectral_radius([0, 1]))
    assert dataclasses.replace(process, kernel=Omori(1, 1)).spectral_radius([0, 1]) == np.inf


def test_threads_give_the_same():
    process = process_of(hp.Sparse(MASK, VALUES))
    assert_allclose(process.loglik_and_grad(EVENTS, threads=2)[0], process.loglik(EVENTS))
    with pytest.raises(ValueError, match="`threads` is True"):
        process.loglik_and_grad(EVENTS, threads=True)
