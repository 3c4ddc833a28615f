import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import hawkes_ppl as hp
from hawkes_ppl import moments
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, Omori

pytestmark = pytest.mark.quick

SIMPLE = hp.Process(0.8, 0.4, Exponential(2.0))
TYPED = hp.Process(
    [0.6, 0.3],
    [[0.2, 0.4], [0.05, 0.3]],
    Mixture([Exponential([[3.0, 1.0], [2.0, 4.0]]), Exponential(6.0)], [0.7, 0.3]),
    hp.impacts.Affine([0.9, 0.3], reference=1),
)
MARKS = np.array([0.0, 0.0, 0.0, 4.0])


@pytest.mark.parametrize("marks", [[1.0], [0.0, 0.5, 4.0]], ids=["equal jumps", "random jumps"])
def test_closed_forms(marks):
    """Laub's theorem 3.2 and (7.18) to (7.20), with the jumps' second moment put in."""
    jumps = 0.4 * 2 * np.array(marks)
    process = hp.Process(0.8, 0.4, Exponential(2), hp.impacts.Affine(1, reference=1))
    kappa, width, lags = 2 - jumps.mean(), 0.7, np.array([0.0, 0.3, 5.0])
    rate, size = 0.8 * 2 / kappa, np.mean(jumps**2) + 2 * jumps.mean() * kappa
    height, spent = rate * size / (2 * kappa), -np.expm1(-kappa * width) / kappa
    pairs = [
        (moments.mean(process, marks=marks), rate),
        (moments.covariance(process, -lags, marks=marks), height * np.exp(-kappa * lags)),
        (
            moments.spectrum(process, lags, marks=marks),
            rate * (1 + size / (kappa**2 + lags**2)) / (2 * np.pi),
        ),
        (
            moments.covariance(process, 0, width=width, marks=marks),
            rate * width + 2 * height * (width - spent) / kappa,
        ),
        (
            moments.covariance(process, width + lags, width=width, marks=marks),
            height * spent**2 * np.exp(-kappa * lags),
        ),
    ]
    for found, wanted in pairs:
        assert np.shape(found) == np.shape(wanted)
        np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_counts_of_simulated_types_with_random_jumps():
    counts = TYPED.simulate(400_000, marks=MARKS, seed=1).bin(0.5).counts
    np.testing.assert_allclose(counts.mean(0) / 0.5, moments.mean(TYPED, marks=MARKS), rtol=0.01)
    centred = counts - counts.mean(axis=0)
    for lag in -1, 0, 1, 3:
        products = np.roll(centred, -lag, axis=0)[:, :, None] * centred[:, None]
        batches = products.reshape(200, -1, 2, 2).mean(axis=1)
        gap = batches.mean(axis=0) - moments.covariance(TYPED, lag / 2, width=0.5, marks=MARKS)
        assert np.all(abs(gap) < 4 * batches.std(axis=0) / np.sqrt(200))


@pytest.mark.parametrize("lag", [-0.2, 0.0, 0.3, 0.5, 1.2])
def test_bins_integrate_the_density(lag):
    def weighted(t):
        return (0.5 - abs(t - lag)) * moments.covariance(TYPED, t, marks=MARKS)

    slow = integrate.quad_vec(weighted, lag - 0.5, lag + 0.5, points=[0, lag])[0]
    slow += max(0.5 - abs(lag), 0) * np.diag(moments.mean(TYPED, marks=MARKS))
    np.testing.assert_allclose(moments.covariance(TYPED, lag, width=0.5, marks=MARKS), slow, 1e-9)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([(), (3,), (3, 1), (3, 3)]), st.floats(-8, 8))
def test_the_spectrum_is_bartletts_in_any_unit(seed, shape, log_unit):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    branching, rate = np.triu(rng.choice([0.0, 0.3], (3, 3))), rng.choice([0.1, 20], shape) * unit
    process, w = hp.Process(unit, branching, Exponential(rate)), rng.normal() * unit
    echo = np.linalg.inv(np.eye(3) - branching * rate / (rate + 1j * w))
    slow = echo * moments.mean(process) @ echo.conj().T / (2 * np.pi)
    np.testing.assert_allclose(moments.spectrum(process, w), slow, atol=1e-11 * unit)


def test_the_mean_serves_any_kernel_and_marks_by_type():
    assert moments.mean(hp.Process(1, 0.1, Omori(0.25, 1.5))) == pytest.approx(1 / (1 - 0.4))
    marks = hp.Events([1, 2], end=3, types=["a", "b"], marks=[0.5, 2.0])
    process = hp.Process(1, 0.4 * np.eye(2), Gamma(2, 1), hp.impacts.Affine(1, reference=1))
    np.testing.assert_allclose(moments.mean(process, marks=marks), [1 / 0.8, 1 / 0.2])


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (SIMPLE.replace(branching=1.0), {}, "spectral radius is 1,"),
        (hp.Process(1, 0.1, Omori(1, 1)), {}, "spectral radius is inf"),
        (hp.Process(1, 0.5, Gamma(2, 1)), {}, "Exponential and its mixtures"),
        (SIMPLE.replace(baseline=None), {}, r"needs numbers for \['baseline'\]"),
        (SIMPLE.replace(baseline=[1, 2]), {}, "varies by sequence"),
        (hp.Process(hp.baselines.Linear(1, 1), 0.5, Exponential(1)), {}, "constant rate"),
        (TYPED.replace(baseline=[1, 2, 3]), {"marks": MARKS}, "`baseline` has shape"),
        (TYPED, {}, "Give `marks=`"),
        (SIMPLE, {"width": 0}, "`width` is 0"),
        (SIMPLE, {"lags": [1, np.nan]}, r"`lags\[1\]` is nan"),
    ],
)
def test_refusals(process, options, message):
    with pytest.raises(ValueError, match=message):
        moments.covariance(process, **{"lags": 1.0, **options})
