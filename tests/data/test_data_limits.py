"""Sizes past the limits are refused before their memory is taken."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp

BINS, CELLS, TYPES = "limit is 50,000,000", "limit is 200,000,000", r"limit is 50,000\."


def empty(n_types, n_sequences):
    types = pd.Categorical([], range(n_types))
    return hp.Events([], types=types, sequence=[], end=dict.fromkeys(range(n_sequences), 1))


def sparse(time, **columns):
    frame = {"time": time, "count": np.ones(len(time)), **columns}
    return hp.Counts.from_frame(frame, width=1, gaps="zero", **{name: name for name in columns})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hp.Events(np.arange(50_001), types=np.arange(50_001), end="last"), TYPES),
        (lambda: hp.Counts(np.ones((1, 50_001)), [0, 1]), TYPES),
        (lambda: sparse(np.zeros(50_001), type=np.arange(50_001)), TYPES),
        (lambda: hp.Events([1], end=5).bin(1e-9), BINS),
        (lambda: hp.Events([1], end=5).bin(1e-320), BINS),
        (lambda: empty(1, 1000).bin(1e-5), BINS),
        (lambda: empty(1, 1000).bin(np.linspace(0, 1, 60_000)), BINS),
        (lambda: sparse([0, 1e12]), BINS),
        (lambda: empty(1000, 1000).bin(1e-3), CELLS),
        (lambda: hp.Counts(np.broadcast_to(0, (10**6, 1000)), [0, 1]), CELLS),
        (lambda: sparse(np.arange(1000) * 1000, type=np.arange(1000)), CELLS),
        (lambda: hp.Counts([10**12], [0, 1]).jitter(), "limit of `jitter` is 50,000,000"),
    ],
)
def test_too_much_is_refused_early(build, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            build()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_large_real_sizes_are_taken():
    assert empty(5000, 2).bin(0.1).counts.shape == (20, 5000)
    assert len(hp.Events([1], end=365 * 1440).bin(1)) == 365 * 1440
