"""A few weighted pairs for each event, which stand for all its pairs near a reference.

A pair with a large part of the intensity stays as it is. The others are laid end to end and cut
into stretches of equal mass. Each stretch is merged into one of its own pairs, at a place that
moves from event to event, with the weight that makes the sum exact at the reference. Being real
pairs, they serve any kernel, impact and modulation.

That leaves a small error in the gradient at the reference, which the *tilt* takes away. So the
error of the log-likelihood is of second order, and a maximum that is its own reference is exact.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import DATA, IN, OUT, PLAN, Data, Floats, Plan, f8
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, any_lane, lane, padded, splat, total, where
from hawkes_ppl._engine.parts.events_by_type import group_sources
from hawkes_ppl._engine.space import targets as located
from hawkes_ppl._engine.space.pairs import COUNT, FLOOR, LINK, SOURCE, Pages, new_pages, parts_at

_GOLDEN = (math.sqrt(5) - 1) / 2
_FAINTEST = 1e-30  # A link or a term that is absent at the reference gets its pairs all the same.
_MOST_TILT = 20.0


@helper
def _put(out: Floats, first: int, index: int, source: float, factor: float) -> int:
    """Eight sources and then their factors, and so on."""
    at = first + index // WIDTH * 2 * WIDTH + index % WIDTH
    out[at], out[at + WIDTH] = source, factor
    return index + 1


@helper
def _sizes(pages: Pages, link: int, large: float) -> tuple[int, int, float]:
    """How many of a link's pairs are large and how many small, and the mass of the small ones."""
    n_large, n_all, mass = splat(0.0), splat(0.0), splat(0.0)
    for page in range(pages.latest[-1]):
        for i in range(0, pages.heads[page, COUNT] * (pages.heads[page, LINK] == link), WIDTH):
            parts = parts_at(pages, page, i)
            n_large += where(parts >= large, 1.0, 0.0)
            n_all, mass = (
                n_all + where(parts > 0.0, 1.0, 0.0),
                mass + where(parts < large, parts, 0.0),
            )
    return int(total(n_large)), int(total(n_all - n_large)), total(mass)


@helper
def _merge_link(
    pages: Pages, link: int, large: float, offset: float, out: Floats, first: int
) -> int:
    """Write the merged pairs of the one query on the pages. Returns where they end."""
    n_large, n_small, mass = _sizes(pages, link, large)
    n_merged = padded(n_large + math.ceil(mass / large)) - n_large
    large = large if n_merged < n_small else 5e-324
    step, count = mass / n_merged if 0 < n_merged < n_small else math.inf, 0
    left = offset * step
    for page in range(pages.latest[-1]):
        for i in range(0, pages.heads[page, COUNT] * (pages.heads[page, LINK] == link), WIDTH):
            parts = parts_at(pages, page, i)
            if total(parts) <= left and not any_lane(parts >= large):
                left -= total(parts)
                continue
            for k in range(WIDTH):
                part, source = lane(parts, k), pages.tape[page, SOURCE, i + k]
                if part >= large:
                    count = _put(out, first, count, source, 1.0)
                    continue
                left -= part
                while left < 0 < n_merged:
                    count = _put(out, first, count, source, step / part)
                    left, n_merged = left + step, n_merged - 1
    while count % WIDTH:
        count = _put(out, first, count, out[first], 0.0)
    return first + 2 * count


@allocating
def _with_room(vector: Floats, size: int) -> Floats:
    if size <= vector.size:
        return vector
    grown = np.empty(2 * size)
    for i in range(vector.size):
        grown[i] = vector[i]
    return grown


@implements(OUT(DATA, PLAN, IN, f8, OUT), needs=located.NEEDS)
def merged_pairs(data: Data, plan: Plan, theta: Floats, fineness: float, visited: Floats) -> Floats:
    """Where each row's pairs begin and end, and then all pairs.

    A part is large from 1 / `fineness` of the intensity on. `visited` takes the number of pairs in
    the exact sum.
    """
    out, pages, visited[0] = np.zeros(2 * data.times.size), new_pages(data, plan, False), 0.0
    filled, offset = out.size, 0.5
    for s in range(data.first.size):
        groups = group_sources(data, plan, s)
        for k in range(plan.n_types):
            rows, queries, rates, _ = located.located_targets(
                data, groups, plan, theta, (s, k), (0, 1)
            )
            field = located.searched_field(data, groups, plan, theta, (s, k))[1]
            for scales in field.scales:
                for term in range(scales.size):
                    scales[term] = max(scales[term], _FAINTEST)
            for i, row in enumerate(rows):
                located.excite_exactly(field, plan, pages, queries, (i, i + 1), rates)
                for page in range(pages.latest[-1]):
                    visited[0] += pages.heads[page, COUNT]
                out = _with_room(out, filled + 2 * int(fineness) + 4 * WIDTH * field.live.size)
                large, out[2 * row] = (rates[i] + queries[FLOOR, i]) / fineness, filled
                for link in range(field.live.size if 0 < large < math.inf else 0):
                    offset = (offset + _GOLDEN) % 1
                    filled = _merge_link(pages, link, large, offset, out, filled)
                out[2 * row + 1] = filled
    return out[:filled]


def tilt_of(reference: Floats, is_positive: np.ndarray, gap: float, slopes: Floats) -> Floats:
    """From what the merged log-likelihood and its gradient lack at the reference."""
    own = np.flatnonzero(np.isfinite(slopes) & (slopes != 0))
    return np.append(gap, np.c_[own, reference[own], is_positive[own], slopes[own]])


@helper
def _moved(value: float, reference: float, is_positive: float) -> tuple[float, float]:
    """How far a parameter has moved, and the derivative. For a positive one it levels off."""
    shrunk = 2 * reference / (value + reference) if is_positive else 1.0
    return (value - reference) * shrunk, shrunk * shrunk


@helper
def tilt(terms: Floats, theta: Floats, gradient: Floats) -> float:
    """It is bounded, so that it can make no mode far from the reference. Its gradient is added."""
    rise = 0.0
    for i in range(1, terms.size, 4):
        rise += terms[i + 3] * _moved(theta[int(terms[i])], terms[i + 1], terms[i + 2])[0]
    level = math.tanh(rise / _MOST_TILT)
    for i in range(1, terms.size, 4):
        slope = _moved(theta[int(terms[i])], terms[i + 1], terms[i + 2])[1]
        gradient[int(terms[i])] += (1 - level * level) * terms[i + 3] * slope
    return terms[0] + _MOST_TILT * level
