import math

import numba
import numpy as np
import pytest

from hawkes_ppl._engine.core import elementary
from hawkes_ppl._engine.core.simd import WIDTH, load_until, splat, store_until

pytestmark = pytest.mark.quick


def elementwise(function):
    @numba.njit
    def apply(x):
        out = np.empty(x.size)
        for i in range(0, x.size, WIDTH):
            store_until(out, i, x.size, function(load_until(x, i, x.size, 0.0)))
        return out

    return apply


@pytest.mark.parametrize("name", ["decay", "expm1"])
def test_exponentials_are_good_to_a_few_ulp(name):
    rng = np.random.default_rng(1)
    x = -np.concatenate([rng.uniform(0, 708, 50_001), 10 ** rng.uniform(-300, 1, 50_000)])
    exact = np.exp(x) if name == "decay" else np.expm1(x)
    np.testing.assert_allclose(elementwise(getattr(elementary, name))(x), exact, rtol=1e-15)


def test_decay_at_the_edges():
    x = np.array([0.0, -0.0, -709.0, -1e300, -math.inf, math.nan])
    np.testing.assert_equal(elementwise(elementary.decay)(x), [1, 1, 0, 0, 0, math.nan])


@numba.njit
def sum_of_logs(x):
    return elementary.read_log_sum(elementary.add_all_logs(elementary.empty_log_sum(), x, x.size))


def test_a_sum_of_logs_neither_overflows_nor_loses_digits():
    x = 10 ** np.random.default_rng(2).uniform(-300, 300, 100_003)
    assert sum_of_logs(x) == pytest.approx(math.fsum(np.log(x)), rel=1e-14)


@pytest.mark.parametrize("bad", [0.0, -1.0, math.inf, math.nan])
def test_a_sum_of_logs_is_spoiled_by_a_bad_term(bad):
    assert math.isnan(sum_of_logs(np.array([1.0, bad, *range(2, 20)])))


def test_the_prefix_scan_is_the_recurrence():
    @numba.njit
    def scan(factors, terms):
        out = np.empty(WIDTH)
        loaded = load_until(factors, 0, WIDTH, 0.0), load_until(terms, 0, WIDTH, 0.0)
        store_until(out, 0, WIDTH, elementary.linear_recurrence(loaded[0], loaded[1], splat(3.0)))
        return out

    factors, terms = np.random.default_rng(3).random((2, WIDTH))
    y = 3.0
    expected = [y := factor * y + term for factor, term in zip(factors, terms, strict=True)]
    np.testing.assert_allclose(scan(factors, terms), expected, rtol=1e-15)
