"""What a process with a spread needs of the data, as sections of the one vector `Data.scene`.

All lengths are those of the plane. A draw needs only the first three sections.
"""

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import allocating, helper

# The x and y of each row; those of both ends of each side of the region; and the background as
# `backgrounds` has it: its pieces, its density and cell at each row, and the areas of its cells.
PLACES, SIDES, PIECES, DENSITIES, CELLS, AREAS = range(6)
RIMS = 6  # From `rims`.
# If pairs are merged: rims with fewer radii, and the pairs and the tilt from `merged_pairs`.
ROUGH_RIMS, PAIRS, TILT = range(7, 10)
# For samplers, if places repeat: the least width that goes free, and then for each row the type of
# the next event at its place, or -1.
FENCE = 10
_N_SECTIONS = 11


def packed(*sections: ArrayLike) -> Floats:
    """Where each section begins and the last one ends, and then all. Those left out are empty."""
    vectors = [*map(np.ravel, sections), *[np.empty(0)] * (_N_SECTIONS - len(sections))]
    bounds = np.cumsum([_N_SECTIONS + 1, *map(len, vectors)])
    scene = np.concatenate([bounds, *vectors], dtype=np.float64)
    scene.flags.writeable = False
    return scene


def unpacked(scene: Floats) -> list[Floats]:
    return np.split(scene, scene[:_N_SECTIONS].astype(np.int64))[1:]


@helper
def span_of(scene: Floats, index: int) -> tuple[int, int]:
    return int(scene[index]), int(scene[index + 1])


@allocating
def section(scene: Floats, index: int) -> Floats:
    low, high = span_of(scene, index)
    return scene[low:high]
