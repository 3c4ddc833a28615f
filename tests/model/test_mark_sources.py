"""Where the marks of a draw come from."""

import types

import numpy as np
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2))
TWO = hp.Process([0.5, 0.5], np.full((2, 2), 0.2), Exponential(2))
OBSERVED = hp.Events([1, 2, 3], types=["a", "b", "b"], marks=[1.0, 2.0, 3.0], end=4)


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (hp.impacts.GutenbergRichter(1, 3), stats.expon(3, 1 / np.log(10))),
        (hp.impacts.GutenbergRichter(1, 3, 4), stats.truncexpon(np.log(10), 3, 1 / np.log(10))),
        (stats.norm(1, 2), stats.norm(1, 2)),
    ],
)
def test_marks_follow_a_law(law, twin):
    marks = P.simulate(20_000, marks=law, seed=1).marks
    assert np.unique(marks).size == marks.size
    assert stats.kstest(marks, twin.cdf).pvalue > 0.001


def test_an_array_is_resampled_and_left_writable():
    pool = np.array([1.0, 5.0, 5.0, 5.0])
    marks = P.simulate(20_000, marks=pool, seed=2).marks
    assert set(marks) == {1, 5}
    assert stats.binomtest(np.sum(marks == 1), marks.size, 0.25).pvalue > 0.001
    assert pool.flags.writeable


@pytest.mark.parametrize("source", ["marks", "history"])
def test_events_are_resampled_by_type(source):
    events = TWO.simulate(200, seed=3, **{source: OBSERVED})
    first, second = events.coords["type"]
    assert set(events.marks[events.types == first]) == {1}
    assert set(events.marks[events.types == second]) == {2, 3}


def test_given_marks_replace_those_of_the_history():
    assert set(TWO.simulate(50, history=OBSERVED, marks=[7], seed=4).marks) == {7}


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (hp.Process(0.5, 0.5, Exponential(2), [1.0, 2.0]), {}, "says nothing of new events"),
        (hp.Process(0.5, 0.5, Exponential(2), hp.impacts.Affine(1)), {}, "needs marks for new"),
        (P, {"marks": []}, "is empty"),
        (P, {"marks": [1, np.nan]}, "marks"),
        (P, {"marks": hp.Events([1], end=2)}, "no marks to resample"),
        (P, {"marks": [1], "history": hp.Events([1], end=2)}, "history has no marks"),
        (P, {"marks": stats.multivariate_normal([0, 0])}, "law of single numbers"),
        (P, {"marks": types.SimpleNamespace(rvs=lambda **_: np.inf)}, r"marks\.rvs"),
        (
            TWO,
            {
                "marks": OBSERVED,
                "history": hp.Events([1, 2], types=["x", "y"], marks=[1, 2], end=2),
            },
            r"has the types \['a', 'b'\]",
        ),
    ],
)
def test_marks_that_cannot_serve_are_refused(process, options, message):
    with pytest.raises(ValueError, match=message):
        process.simulate(10, **options)
