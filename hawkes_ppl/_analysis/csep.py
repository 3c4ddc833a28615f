"""Paths as a catalogue forecast in the text format of pyCSEP."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hawkes_ppl._data import Events, labels_of
from hawkes_ppl._storage.netcdf import FilePath

_COLUMNS = "lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"


def write(path: FilePath, catalogues: Sequence[Events]) -> None:
    """A catalogue without events has a row with nothing but its number."""
    labels = labels_of(catalogues[0])
    needs = {
        "`longitude` and `latitude`, and a spread in the process": labels.plane
        and labels.plane.centre,
        "dates as times": labels.clock,
        "magnitudes as marks": labels.marked,
        "a single sequence": len(labels.sequences or ()) < 2,
    }
    for need in (need for need, is_met in needs.items() if not is_met):
        raise ValueError(f"A forecast for pyCSEP needs {need}. Give the data that, and fit again.")
    frames = [events.to_frame() for events in catalogues]
    frame = pd.concat(
        frames, keys=range(len(frames)), names=["catalog_id", "event_id"]
    ).reset_index()
    dates = frame["date"].dt.tz_convert(None).to_numpy()
    frame = frame.assign(
        lon=(frame["longitude"] + 180) % 360 - 180,
        lat=frame["latitude"],
        mag=frame["mark"],
        time_string=np.datetime_as_string(dates, "us"),
        depth=0.0,
        event_id=frame["event_id"].astype(str),
    )
    frame = frame.merge(pd.DataFrame({"catalog_id": range(len(frames))}), "right")
    frame[list(_COLUMNS)].to_csv(path, index=False)
