"""From a user's coordinates and region to checked places."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data.columns import Column, Unchecked
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.plane import Plane
from hawkes_ppl._data.polygons import Points
from hawkes_ppl._data.table import Integers, Table

_FEW_REPEATS = 1e-3  # So small a share of events does no harm.


class Coordinates(NamedTuple):
    """Two columns of a table, in place of `locations`."""

    names: tuple[str, str]  # Of the arguments.
    columns: tuple[ArrayLike, ArrayLike]


Locations: TypeAlias = ArrayLike | Coordinates | None


def coordinates(column: Callable[[str], ArrayLike], **named: Hashable) -> Coordinates | None:
    """From the arguments `x`, `y`, `longitude` and `latitude`, each of which has its `column`."""
    given = {name: value for name, value in named.items() if value is not None}
    if not given:
        return None
    if tuple(given) not in (("x", "y"), ("longitude", "latitude")):
        raise TypeError(f"Got {given}. Give both `x` and `y`, or both `longitude` and `latitude`.")
    (first, east), (second, north) = ((name, str(x).lower()) for name, x in given.items())
    if first == "longitude" and (east.startswith("lat") or north.startswith(("lon", "lng"))):
        raise ValueError(f"Got {given}, which look swapped. Exchange them, or rename the columns.")
    if first == "x" and {east[:3], north[:3]} in ({"lon", "lat"}, {"lng", "lat"}):
        warn(
            f"Got {given}, which are taken as lengths, though a degree of longitude is shorter "
            "than one of latitude. Give them as `longitude` and `latitude`, to project them to km."
        )
    return Coordinates((first, second), (column(first), column(second)))


def read_places(locations: Unchecked, region: Unchecked, size: int) -> tuple[Points, Plane | None]:
    """For the arguments of `Events`."""
    if locations is None:
        if region is not None:
            raise TypeError("`region` needs the events' places. Give `locations` too.")
        return np.empty((0, 2)), None
    if isinstance(locations, Coordinates):
        columns = list(map(Column.of, locations.columns, locations.names))
        places = np.stack([column.floats() for column in columns], axis=-1)
    else:
        _check_order(locations)
        column = Column.of(locations, "locations")
        if column.values.shape != (size, 2) and (size or column.values.size):
            raise ValueError(
                f"`locations` has shape {column.values.shape}, for {size} times. Give a row of x "
                f"and y for each event, with the shape {size, 2}."
            )
        places = column.floats().reshape(size, 2)
    if isinstance(locations, Coordinates) and locations.names[0] == "longitude":
        remedy = "Give degrees, and check that longitude and latitude are not swapped."
        columns[1].require(abs(places[:, 1]) <= 90, f"is beyond a pole. {remedy}")
        columns[0].require(abs(places[:, 0]) <= 360, f"is beyond a whole turn. {remedy}")
        plane = Plane.geographic(region, places)
    else:
        plane = Plane.planar(region)
    _check_overlap(plane, places)
    return places, plane


def _check_order(locations: Unchecked) -> None:
    """The columns of a table go by position, so their names must not say otherwise."""
    names = [str(name).lower() for name in getattr(locations, "columns", ())]
    if any(name.startswith(("lon", "lng", "lat")) for name in names) or names == ["y", "x"]:
        raise ValueError(
            f"`locations` has the columns {names}, but takes lengths, x before y. Name the columns "
            "in Events.from_frame, as `x` and `y`, or as `longitude` and `latitude`."
        )


def _check_overlap(plane: Plane, places: Points) -> None:
    if not places.size or plane.holds(places).any():
        return
    first, second = plane.axes
    start = f"None of the {len(places):,} events lies in `region`"
    if plane.holds(places[:, ::-1]).any():
        raise ValueError(
            f"{start}, and with {first} and {second} swapped some would. Give both the events and "
            f"the vertices as ({first}, {second})."
        )
    ends = [(x.min(axis=0).tolist(), x.max(axis=0).tolist()) for x in (places, plane.rings[0])]
    warn(
        f"{start}, so none is scored. They reach from {ends[0][0]} to {ends[0][1]}, and the region "
        f"from {ends[1][0]} to {ends[1][1]}. Give both in the same coordinates."
    )


def repeats_in(table: Table) -> tuple[Integers, Integers]:
    """The rows whose place comes again in their sequence, and the rows at which it next does."""
    keys = np.c_[table.points, table.by_row(np.arange(table.first.size))]
    rows = np.lexsort((table.times, *keys.T))
    same = np.flatnonzero(np.all(keys[rows[1:]] == keys[rows[:-1]], axis=1))
    return rows[same], rows[same + 1]


def warn_of_repeats(table: Table) -> None:
    if not table.places.size:
        return
    repeats = repeats_in(table)[1]
    if repeats.size > _FEW_REPEATS * table.times.size:
        warn(
            f"{repeats.size:,} of the {table.times.size:,} events repeat the place of another, "
            f"such as {tuple(table.points[repeats[0]].tolist())}. Many repeated places pull a "
            "spread's scale towards 0, where the likelihood has no bound. If places were rounded, "
            "jitter them by uniform noise of that width. Otherwise check that the estimate stays "
            "clear of 0, or fix the spread."
        )
