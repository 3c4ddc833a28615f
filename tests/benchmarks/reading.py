"""Files and tables on their way to events and counts."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Row, best_times

import hawkes_ppl as hp

N_ROWS = 1_000_000
WINDOW = {"start": "2000-01-01", "end": "2021-01-01"}


def catalogue():
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.integers(1, 1200, N_ROWS))
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2000-01-01") + pd.to_timedelta(seconds, "s"),
            "mag": (2 + rng.exponential(0.4, N_ROWS)).round(2),
            "place": rng.choice(["Napa, CA", "Nome, AK", "Reno, NV"], N_ROWS),
        }
    )


def dated_rows():
    """pandas is told the pattern and the separator, which we find out."""
    frame = catalogue()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "catalogue.csv")
        for case, pattern, sep, columns in [
            ("ISO dates", "%Y-%m-%dT%H:%M:%S", ",", ["time", "mag"]),
            ("ISO dates in UTC, quoted labels", "%Y-%m-%dT%H:%M:%S.%fZ", ",", list(frame)),
            ("year first with slashes, tabs", "%Y/%m/%d %H:%M:%S", "\t", ["time", "mag"]),
            ("day first, semicolons", "%d.%m.%Y %H:%M:%S", ";", ["time", "mag"]),
        ]:
            frame[columns].to_csv(path, sep=sep, index=False, date_format=pattern)
            names = {"marks": "mag", "type": "place" if "place" in columns else None} | WINDOW
            date_format = "ISO8601" if "ISO" in case else pattern

            def by_pandas(sep=sep, date_format=date_format, names=names):
                table = pd.read_csv(path, sep=sep, parse_dates=["time"], date_format=date_format)
                return hp.Events.from_frame(table, **names)

            read = partial(hp.read_events, path, **names)
            np.testing.assert_array_equal(read().times, by_pandas().times)
            ours, theirs = best_times(read, by_pandas)
            yield Row(f"1e6 rows, {case}", ours, "pandas and `from_frame`", theirs, "s", at_most=2)


def zoned_counts():
    days = pd.date_range("2020-01-01", "2022-12-31")
    frame = pd.MultiIndex.from_product([range(300), days], names=["region", "time"]).to_frame()
    frame["count"] = np.random.default_rng(0).poisson(5, len(frame))
    zoned = frame.assign(time=frame["time"].dt.tz_localize("Europe/Berlin"))
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "cases.csv"), index=False)
        read = partial(hp.read_counts, path, sequence="region")
        of_frame = partial(hp.Counts.from_frame, sequence="region")
        for name, *rivals in [
            ("`read_counts`", partial(read, timezone="Europe/Berlin"), read),
            ("`from_frame`", partial(of_frame, zoned), partial(of_frame, frame)),
        ]:
            ours, theirs = best_times(*rivals)
            case = f"300 sequences of 1,096 days in a time zone, {name}"
            yield Row(case, ours, "without a zone", theirs, "s", at_most=3)


CASES = [dated_rows, zoned_counts]
