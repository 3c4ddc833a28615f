"""The catalogues that ship with the package."""

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp
from hawkes_ppl._data import labels_of, table_of

pytestmark = pytest.mark.quick


def test_ridgecrest():
    events = hp.datasets.ridgecrest()
    assert (len(events), events.start, events.end) == (829, 0.0, 7.0)
    assert (events.marks.min(), events.marks.max()) == (2.5, 5.5)
    assert events.times[0] == 162.59 / 86400
    assert events.to_frame().date[0] == pd.Timestamp("2019-07-06T03:22:35.63Z")


def test_ridgecrest_with_its_large_shocks_as_history():
    events, plain = hp.datasets.ridgecrest(main_shock=True), hp.datasets.ridgecrest()
    assert events.to_frame().equals(plain.to_frame())
    assert (events.start, events.end) == (0, 7)
    table = table_of(events)
    assert table.marks[: table.first[0]].tolist() == [6.4, 7.1]
    assert table.times[:2] == pytest.approx([-33.77 / 24, 0], abs=1e-3)
    assert np.all(events.marks >= 7.1 - 4.5 - 0.75 * np.log10(events.times))


def test_usgs_week():
    events = hp.datasets.usgs_week()
    counts = events.to_frame().sequence.value_counts()
    assert (len(events), len(counts), counts["ci"], counts["se"]) == (1707, 12, 386, 1)
    assert (events.marks.min(), events.marks.max()) == (-0.8, 6.4)
    assert np.all((events.start == 0) & (events.end == 7))
    assert labels_of(events).clock.dates(7.0)[0] == pd.Timestamp(1517968154000, unit="ms", tz="UTC")
