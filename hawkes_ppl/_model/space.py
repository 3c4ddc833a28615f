"""A spread and a background, as they meet the data: checks, and the engine's scene."""

import weakref

import numpy as np

from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.outside import is_beyond, unlocated
from hawkes_ppl._data.plane import Plane, Region
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.space import rims, scene
from hawkes_ppl._model.background_maps import EXACT_RIMS, map_of, shape_of, sides_of
from hawkes_ppl._parts.base import Background, Detection, Link, MarkLaw, Renewal, Spread
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl._parts.parameters import is_fixed
from hawkes_ppl._parts.value import Value
from hawkes_ppl.detection import BlindTime

_SCENES: weakref.WeakKeyDictionary[Events, tuple[Background | None, Floats]] = (
    weakref.WeakKeyDictionary()
)


def check_parts(
    spread: object,
    background: object,
    baseline: Value,
    link: Link | None,
    detection: Detection | None,
) -> None:
    if not isinstance(spread, Spread | None):
        raise TypeError(f"`spread` is {spread!r}. Give hp.spreads.Gaussian() or PowerLaw().")
    if not isinstance(background, Background | None):
        raise TypeError(
            f"`background` is {background!r}. Give hp.backgrounds.Uniform(), Grid(...) or "
            "Smoothed(). The rate of immigrants in time is `baseline`."
        )
    if spread is None and background is not None:
        raise ValueError(
            f"`background` is {background}, but children have no places. Give `spread` too, such "
            "as hp.spreads.PowerLaw()."
        )
    for part in (link, baseline, detection) if spread else ():
        if isinstance(part, Link | Renewal | BlindTime):
            raise ValueError(
                f"A spread does not go with {part}. A process in space takes no link, renewal law "
                "or blind time. Leave one of the two out."
            )


def reads_marks(spread: Spread | None) -> bool:
    if spread is None:
        return False
    growth = vars(spread)["growth"]
    return not is_fixed(growth) or bool(np.any(growth))


def count_beyond(events: Events) -> int:
    """Of those outside the region."""
    table, labels = table_of(events), labels_of(events)
    if labels.plane is None or np.array_equal(table.bounds[:-1], table.first):
        return 0
    return int(np.count_nonzero(is_beyond(table.history(), labels)))


def check_data(spread: Spread | None, law: MarkLaw | None, events: Events) -> None:
    labels = labels_of(events)
    if spread is None:
        if n := count_beyond(events):
            raise ValueError(
                f"{n:,} of these events lie outside the region, and how much those excite within "
                "it depends on a spread. Give the process a `spread`, or leave them out."
            )
    elif labels.plane is None:
        raise ValueError(
            f"The spread {spread} needs places. Give the events `locations` and a `region`, or in "
            "a reader `x` and `y`, or `longitude` and `latitude`."
        )
    elif not labels.plane.outline:
        raise ValueError(
            f"The spread {spread} needs the region in which events were recorded. Like the end of "
            "the window it is never guessed. Give the events `region=`, the vertices of a polygon."
        )
    elif reads_marks(spread) and not labels.marked and table_of(events).times.size:
        raise ValueError(f"The growth of {spread} needs marks. Give `marks=` to the events.")
    elif isinstance(law, Excesses) and count_beyond(events):
        raise ValueError(
            "Excesses follow each other in one series, so none may lie outside the region. Leave "
            "those events out."
        )


def check_planes(fitted: Labels, other: Labels) -> None:
    """For a process with a spread, whose estimates are in the unit and the region of the fit."""
    if fitted.plane is None or other.plane is None:
        return
    if fitted.plane.axes != other.plane.axes:
        raise ValueError(
            f"The process was fitted to places in {fitted.plane.axes}, and this data has "
            f"{other.plane.axes}. Give both the same."
        )
    if fitted.plane.outline != other.plane.outline:
        warn(
            "The process was fitted in another region than this data has. Its `baseline` counts "
            "the immigrants of that whole region, and is now spread over this one."
        )


def as_modelled(spread: Spread | None, events: Events) -> Events:
    """Without places, if the process has none for new events."""
    if spread is not None or labels_of(events).plane is None:
        return events
    check_data(spread, None, events)
    return events_from(*unlocated(table_of(events), labels_of(events)))


def plane_to_draw_in(
    spread: Spread | None, region: Region, history: Events | None, known: Plane | None
) -> Plane | None:
    """For a draw without history. `known` is that of a fit or of outside events."""
    if region is not None and (spread is None or history is not None):
        reason = "The history has its own" if spread else "Without a spread, events have no places"
        raise TypeError(f"{reason}. Leave out `region`.")
    if spread is None or history is not None:
        return None
    if region is not None:
        return (
            Plane.geographic(region, np.empty((0, 2)))
            if known and known.centre
            else Plane.planar(region)
        )
    if known is None:
        raise TypeError("A process with a spread needs `region=`, the vertices of a polygon.")
    return known


def scene_of(background: Background | None, events: Events, to_draw: bool = False) -> Floats:
    """For the likelihood and all else, or only `to_draw`, which takes far less time."""
    plane, places, shape = labels_of(events).plane, table_of(events).points, shape_of(background)
    assert plane is not None
    if events in _SCENES and _SCENES[events][0] == shape:
        return _SCENES[events][1]
    own, points, sides = (
        map_of(shape, plane),
        frozen(plane.projected(places).flatten()),
        sides_of(plane),
    )
    if to_draw:
        return scene.packed(points, sides, own.pieces)
    densities = () if own.edges else own.densities(places)
    if events in _SCENES:
        all_rims = scene.unpacked(_SCENES[events][1])[scene.RIMS]
    else:
        all_rims = compiled(rims.rims)(points, sides, *EXACT_RIMS)
    whole = scene.packed(
        points, sides, own.pieces, densities, own.cells(places), own.areas, all_rims
    )
    _SCENES[events] = shape, whole
    return whole
