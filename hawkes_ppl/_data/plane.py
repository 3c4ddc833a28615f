"""Where events lie: the region, and for longitudes and latitudes their projection to km.

Places are stored in the data's own coordinates. A side of the region is straight in those, so a box
of degrees follows meridians and parallels. Only a model of space needs the projection, and pyproj.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from hawkes_ppl._data import polygons
from hawkes_ppl._data.columns import Unchecked
from hawkes_ppl._data.polygons import Points

Region: TypeAlias = Any  # Vertices, a Shapely geometry or None.
_EARTH_RADIUS, _FURTHEST = 6371.0, 3000.0  # In km. There, lengths are off by 2.8%.
_BEND = 1e-4  # How far a projected side may be from its chords, over the size of the region.


@dataclass(frozen=True)
class Plane:
    """What the places of a table stand for."""

    outline: tuple[bytes, ...] = ()  # The rings of the region, if there is one.
    centre: tuple[float, float] | None = None  # Of the projection, if places are degrees.

    @classmethod
    def of(cls, rings: polygons.Rings, centre: tuple[float, float] | None = None) -> Self:
        return cls(tuple(np.asarray(ring, np.float64).tobytes() for ring in rings), centre)

    @classmethod
    def planar(cls, region: Unchecked) -> Self:
        return cls.of([] if region is None else polygons.checked_rings(polygons.read_rings(region)))

    @classmethod
    def geographic(cls, region: Unchecked, places: Points) -> Self:
        """Centred on the region, or without one on the places."""
        if region is None:
            east = np.angle(np.exp(1j * np.radians(places[:, 0])).sum(), deg=True)
            own = cls((), (float(east), 0.0)).unwrapped(places) if places.size else np.zeros((1, 2))
            return cls((), _centre_of(own, "The events reach"))
        rings = polygons.read_rings(region)
        for longitude, latitude in (x for ring in rings for x in ring[~are_degrees(ring)][:1]):
            raise ValueError(
                f"`region` has the vertex ({longitude}, {latitude}), which is no place on Earth. "
                "Give each as (longitude, latitude) in degrees, and not swapped."
            )
        rings = _across_the_date_line(rings)
        centre = _centre_of(np.vstack(rings), "`region` reaches")
        return cls.of(polygons.checked_rings(rings), centre)

    def __repr__(self) -> str:
        return f"Plane({[ring.tolist() for ring in self.rings]}, {self.centre})"

    @property
    def rings(self) -> list[Points]:
        """In the data's own coordinates."""
        return [np.frombuffer(ring).reshape(-1, 2) for ring in self.outline]

    @property
    def axes(self) -> tuple[str, str]:
        return ("x", "y") if self.centre is None else ("longitude", "latitude")

    def unwrapped(self, places: Points) -> Points:
        """With longitudes within half a turn of the centre."""
        if self.centre is None:
            return places
        return places - np.outer(np.rint((places[:, 0] - self.centre[0]) / 360), [360, 0])

    def holds(self, places: Points) -> np.ndarray:
        """Whether each is in the region. Without one, all are."""
        if not self.outline:
            return np.ones(len(places), bool)
        return polygons.holds(self.rings, self.unwrapped(places))

    def projected(self, places: Points) -> Points:
        """From the data's own coordinates to those in which distances are taken."""
        if self.centre is None:
            return places
        points = np.stack(_projection(self.centre)(*places.T), axis=-1)
        return np.nan_to_num(
            points, posinf=np.sqrt(2) * _EARTH_RADIUS
        )  # The antipode has no image.

    def unprojected(self, points: Points) -> Points:
        if self.centre is None:
            return points
        return self.unwrapped(np.stack(_projection(self.centre)(*points.T, inverse=True), axis=-1))


@functools.lru_cache(maxsize=16)
def projected_rings(plane: Plane) -> list[Points]:
    """With as many more vertices as it takes to follow sides that the projection bends."""
    if plane.centre is None:
        return plane.rings
    rings, size = [], np.ptp(plane.projected(np.vstack(plane.rings)), axis=0).max()
    for ring in plane.rings:
        while True:
            middles = (ring + np.roll(ring, -1, axis=0)) / 2
            points, true = plane.projected(ring), plane.projected(middles)
            chords, ways = np.roll(points, -1, axis=0) - points, true - points
            bends = abs(chords[:, 0] * ways[:, 1] - chords[:, 1] * ways[:, 0])
            if not (bent := np.flatnonzero(bends > _BEND * size * np.hypot(*chords.T))).size:
                break
            ring = np.insert(ring, bent + 1, middles[bent], axis=0)
        rings.append(points)
    return rings


def shown_region(plane: Plane) -> Region:
    """Projected: the vertices of a single ring, or else a Shapely geometry."""
    rings = projected_rings(plane)
    if len(rings) == 1:
        return rings[0].copy()
    import shapely

    parts = np.cumsum([polygons.area([ring]) > 0 for ring in rings]) - 1
    return shapely.multipolygons(
        shapely.polygons(list(map(shapely.linearrings, rings)), indices=parts)
    )


def are_degrees(places: Points) -> np.ndarray:
    return (abs(places[:, 1]) <= 90) & (abs(places[:, 0]) <= 360)


@functools.lru_cache(maxsize=16)
def _projection(centre: tuple[float, float]) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """Lambert's azimuthal one keeps areas, and so densities."""
    try:
        import pyproj
    except ImportError:
        raise ImportError(
            "Longitudes and latitudes are projected by pyproj: pip install 'hawkes-ppl[space]'."
        ) from None
    return pyproj.Proj(proj="laea", lon_0=centre[0], lat_0=centre[1], ellps="WGS84", units="km")


def _across_the_date_line(rings: polygons.Rings) -> list[Points]:
    """Each side takes the shorter way around the Earth, and all parts lie side by side."""
    first, turned = rings[0][0, 0], []
    for ring in rings:
        east = np.unwrap(np.append(ring[:, 0], ring[0, 0]), period=360)
        if abs(east[-1] - east[0]) > 180 or np.ptp(east) == 0 < np.ptp(ring[:, 0]):
            raise ValueError(
                "`region` goes around the Earth or a pole, which is too large for one projection. "
                "Fit smaller regions one by one, or give `x` and `y` in your own projection."
            )
        turns = np.rint((east[:-1] - ring[:, 0]) / 360) - np.rint((east[0] - first) / 360)
        turned.append(ring + np.outer(turns, [360, 0]))
    return turned


def _centre_of(places: Points, subject: str) -> tuple[float, float]:
    east, north = ((places.min(axis=0) + places.max(axis=0)) / 2).tolist()
    ways, latitudes = np.radians(places - [east, north]), np.radians(places[:, 1])
    across = np.cos(latitudes) * np.cos(np.radians(north)) * np.sin(ways[:, 0] / 2) ** 2
    reach = 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.max(np.sin(ways[:, 1] / 2) ** 2 + across)))
    if reach > _FURTHEST:
        raise ValueError(
            f"{subject} {reach:,.0f} km from the middle, which is too large for one projection. "
            f"Beyond {_FURTHEST:,.0f} km, distances are off by over 3%. Give a smaller `region`, "
            "and fit such regions one by one."
        )
    return east, north
