"""Small real catalogues for examples and first experiments."""

# The files lie beside this one. It imports `_files` and `_data`.

from importlib import resources
from typing import Any

import numpy as np

from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.clock import to_numbers
from hawkes_ppl._data.plane import Region
from hawkes_ppl._files.readers import read_events

__all__ = ["ridgecrest", "usgs_week"]

_FORESHOCK, _MAIN_SHOCK = "2019-07-04T17:33:49Z", "2019-07-06T03:19:53.04Z"
_EPICENTRES = -117.5038333, 35.7053333, -117.5993333, 35.7695
_AROUND_ALL = (-118.5, 34.0), (-116.5, 34.0), (-116.5, 40.0), (-118.5, 40.0)


def ridgecrest(main_shock: bool = False, *, region: Region = _AROUND_ALL) -> Events:
    """A week of aftershocks of the magnitude 7.1 earthquake near Ridgecrest, California.

    There are 829 events of magnitude 2.5 to 5.5, with the magnitudes as marks, their longitudes
    and latitudes, and no tied times. Times are days since the main shock, at
    2019-07-06T03:19:53.04Z, which is not itself among the events.

    The catalogue was cut at the curve of `hp.detection.Threshold(0, 7.1)`, which is at 4.1 after a
    quarter of an hour and reaches 2.5 after 1.4 days. That removed about half of the events on
    record, so a model needs this threshold. Two events are no aftershocks: they lie 180 km to the
    south (magnitude 2.72, day 1.17) and 450 km to the north (2.70, day 3.15).

    The data is from the ComCat catalogue of the U.S. Geological Survey (public domain), by
    way of `sample_comcat_catalog.csv` in the Python package pycsep 0.8.0.

    Parameters
    ----------
    main_shock
        Whether it has the main shock as history, and the foreshock of magnitude 6.4 that came 34
        hours earlier. The small events between those two are lacking.
    region
        In degrees, as for `read_events`. The default is a box that holds all the events. The
        aftershocks lie within 118 to 117.2 degrees west and 35.4 to 36.3 north.

    Examples
    --------
    >>> events = ridgecrest()
    >>> len(events), events.start, events.end
    (829, 0.0, 7.0)
    """
    places = {"longitude": "longitude", "latitude": "latitude", "region": region}
    events = _load("ridgecrest.csv", start=_MAIN_SHOCK, end="2019-07-13T03:19:53.04Z", **places)
    if not main_shock:
        return events
    table, labels = table_of(events), labels_of(events)
    shocks = to_numbers([_FORESHOCK, _MAIN_SHOCK], labels.clock, "shocks")
    table = table._replace(
        times=np.append(shocks, table.times),
        marks=np.append([6.4, 7.1], table.marks),
        bounds=np.array([0, table.times.size + shocks.size]),
        first=table.first + shocks.size,
        places=np.append(_EPICENTRES, table.places),
        origin=shocks[:1],
    )
    return events_from(table, labels)


def usgs_week() -> Events:
    """A week of seismic events worldwide, with one sequence for each of 12 reporting networks.

    There are 1,707 events, from 1 to 386 a network, with the magnitudes as marks and no tied
    times. Of these, 28 are explosions or quarry blasts. Times are days since
    2018-01-31T01:49:14Z.

    The data is from the "All Earthquakes, Past Week" feed of the U.S. Geological Survey
    (public domain), by way of `earthquakes.json` in the npm package vega-datasets 3.3.1.

    Examples
    --------
    >>> events = usgs_week()
    >>> len(events), events.coords["sequence"][:3]
    (1707, ('ak', 'ci', 'hv'))
    """
    return _load(
        "usgs_week.csv",
        start="2018-01-31T01:49:14Z",
        end="2018-02-07T01:49:14Z",
        sequence="network",
    )


def _load(name: str, **options: Any) -> Events:
    with resources.files(__name__).joinpath(name).open(encoding="utf-8") as file:
        return read_events(file, marks="magnitude", **options)
