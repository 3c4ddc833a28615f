"""`Process` as a value, and what it refuses."""

import dataclasses
import pickle

import numpy as np
import pytest

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

pytestmark = pytest.mark.quick

P = hp.Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
PLAIN = hp.Events([1, 2, 4], end=5)
TYPED = hp.Events([1, 2, 4], types=["a", "b", "a"], end=5)
TWO = [Exponential(1), Exponential()]


def test_names_are_flat_and_replace_takes_them():
    process = hp.Process(kernel=Mixture(TWO))
    names = ["baseline", "branching", "kernel_weights", "kernel_0_rate", "kernel_1_rate"]
    assert list(process.params) == names
    changed = process.replace(kernel_1_rate=3, kernel_weights=[0.5, 0.5])
    assert changed.kernel == Mixture([Exponential(1), Exponential(3)], [0.5, 0.5])
    assert process.params["kernel_1_rate"] is None


def test_a_process_is_an_immutable_value():
    matrix = np.full((2, 2), 0.25)
    process = hp.Process(0.5, matrix, Exponential(2))
    before = process.loglik(TYPED)
    matrix[0, 0] = 9
    copy = pickle.loads(pickle.dumps(process))
    assert copy == process != P
    assert hash(copy) == hash(process)
    assert copy.loglik(TYPED) == process.loglik(TYPED) == before
    with pytest.raises(ValueError, match="read-only"):
        copy.branching[0, 0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        process.baseline = 1


def test_spectral_radius():
    assert P.spectral_radius() == 0.5
    assert hp.Process(branching=[[0, 2], [0.125, 0]]).spectral_radius() == pytest.approx(0.5)
    stack = hp.Process(branching=[np.eye(2) * 0.3, np.ones((2, 2))])
    np.testing.assert_allclose(stack.spectral_radius(), [0.3, 2])


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: Exponential(-1), ValueError, r"`rate` is -1.0, but must be .* above 0"),
        (lambda: Exponential("2"), TypeError, "`rate` is '2'"),
        (lambda: hp.Process([1, np.nan]), ValueError, r"`baseline\[1\]` is nan"),
        (lambda: hp.Process(1, [[0, 1], [-2, 0]]), ValueError, r"`branching\[1, 0\]` is -2.0"),
        (lambda: hp.Process(1, np.ones((3, 2))), ValueError, r"\(3, 2\). Give a square"),
        (lambda: hp.Process(kernel=Exponential), TypeError, "Give a kernel"),
        (lambda: hp.Process(kernel=Mixture(TWO, [0.5, 0.6])), ValueError, "not to 1.1"),
        (lambda: Mixture(TWO, [0.2, 0.3, 0.5]), ValueError, "there are 2 kernels"),
        (lambda: Mixture([Exponential()]), TypeError, "two or more"),
        (lambda: Mixture([Mixture(TWO), Exponential()]), ValueError, "cannot hold a mixture"),
        (lambda: P.replace(rate=1), TypeError, "no parameter `rate`.*kernel_rate"),
        (lambda: hp.Process(1, 0.5).loglik(PLAIN), ValueError, "kernel_rate"),
        (lambda: P.loglik([1, 2]), TypeError, r"hp.Events\(times, end="),
        (lambda: P.loglik(PLAIN, by="type"), ValueError, "`by` is 'type'"),
        (lambda: P.loglik(TYPED), ValueError, r"2 types. Give a matrix"),
        (lambda: P.replace(branching=np.eye(3)).loglik(TYPED), ValueError, r"\(3, 3\).*2 types"),
        (lambda: P.replace(branching=np.eye(2)).loglik(PLAIN), ValueError, "no types"),
        (lambda: P.replace(baseline=[1, 2]).loglik(PLAIN), ValueError, r"`baseline` has shape"),
        (
            lambda: hp.Process(1, np.eye(2), Exponential([1, 2, 3])).loglik(TYPED),
            ValueError,
            r"`kernel_rate` has shape \(3,\).*\(2, 2\) \(target, source\)",
        ),
    ],
)
def test_nonsense_is_refused(action, error, message):
    with pytest.raises(error, match=message):
        action()
