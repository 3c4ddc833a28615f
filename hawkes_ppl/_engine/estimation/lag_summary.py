"""Any number of weighted lags, summed up in a few hundred.

Lags fall in cells an eighth of an octave wide. Each cell is replaced by its two-point Gauss rule,
which keeps the weight and three moments, and stays between the cell's own lags. The sum of a
function that is smooth in the logarithm of the lag is then right to about seven digits.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import allocating, helper

NEGLIGIBLE = 1e-14  # As a chance.
_CELLS, _PER_OCTAVE = 512, 8
_WEIGHT, _MEAN, _SQUARES, _CUBES, _LEAST, _MOST = range(6)  # Powers are about the mean.


@allocating
def new_cells() -> Floats:
    return np.zeros((_CELLS, _MOST + 1))


@helper
def add(cells: Floats, horizon: float, lag: float, weight: float) -> None:
    """Count a lag of at most the horizon."""
    if not (weight > NEGLIGIBLE and lag > 0.0):
        return
    c = int(min(max(_PER_OCTAVE * math.log2(horizon / lag), 0.0), _CELLS - 1.0))
    before, gap = cells[c, _WEIGHT], lag - cells[c, _MEAN]
    share = weight / (before + weight)
    gain = before * share * gap * gap
    cells[c, _CUBES] += gap * (gain * (1 - 2 * share) - 3 * share * cells[c, _SQUARES])
    cells[c, _SQUARES] += gain
    cells[c, _MEAN] += share * gap
    cells[c, _WEIGHT] += weight
    cells[c, _LEAST] = min(cells[c, _LEAST], lag) if before else lag
    cells[c, _MOST] = max(cells[c, _MOST], lag)


@allocating
def append_quadrature(cells: Floats, points: list[float], weights: list[float]) -> None:
    """Append the rules of all cells, and leave those empty."""
    for c in range(_CELLS):
        weight, squares = cells[c, _WEIGHT], cells[c, _SQUARES]
        if not weight:
            continue
        variance, skew = squares / weight, cells[c, _CUBES] / squares if squares else 0.0
        far = (skew + math.copysign(math.sqrt(skew * skew + 4 * variance), skew)) / 2
        near = -variance / far if far else 0.0
        rare = near / (near - far) if far else 0.0
        for offset, share in (near, 1 - rare), (far, rare):
            if share:
                points.append(min(max(cells[c, _MEAN] + offset, cells[c, _LEAST]), cells[c, _MOST]))
                weights.append(weight * share)
        for field in range(_MOST + 1):
            cells[c, field] = 0.0
