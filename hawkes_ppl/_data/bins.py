"""How counts are stored, and the two ways there: from a user's arrays, and from events."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data.categories import encode, encode_types, plain_label
from hawkes_ppl._data.clock import (
    Clock,
    Duration,
    checked_unit,
    kind_of,
    read_dates,
    read_times,
    show_time,
)
from hawkes_ppl._data.columns import LARGEST_EXACT_INTEGER, Column, Unchecked, listing, unmasked
from hawkes_ppl._data.frames import column_labels
from hawkes_ppl._data.limits import check_bins, check_jittered, check_types
from hawkes_ppl._data.missing_counts import missing_mask
from hawkes_ppl._data.outside import Outside, with_outside
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels, Mask, Table, read_only
from hawkes_ppl._data.ties import read_resolution

Edges: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]  # For all sequences, or by their labels.
Binning: TypeAlias = Duration | Edges  # A width, or edges.

_WHOLE = "Give a whole number of at least 0."


class LatentEvents(NamedTuple):
    """The counted events in order of their bins, and what is known of each."""

    low: Floats
    high: Floats
    left: Floats  # How many of its bin are still to come, itself included.
    types: Codes  # One possible order.
    bins: Integers


class Bins(NamedTuple):
    """Bins of all sequences. Sequence `s` has the rows `bounds[s] : bounds[s + 1]`."""

    counts: Integers  # [bin, type], with 0 where it is missing.
    low: Floats
    high: Floats
    bounds: Integers
    missing: Mask = read_only([[False]])  # [bin, type], once it is `sealed`.

    @classmethod
    def between(cls, counts: Integers, edges: list[Floats]) -> "Bins":
        low, high = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
        bounds = np.cumsum([0, *(e.size - 1 for e in edges)])
        return cls(counts, low, high, bounds, np.zeros(counts.shape, bool))

    def sealed(self) -> "Bins":
        return Bins(*map(read_only, (*self[:-1], np.broadcast_to(self.missing, self.counts.shape))))

    def take(self, rows: Integers | Mask, bounds: Integers) -> "Bins":
        return Bins(self.counts[rows], self.low[rows], self.high[rows], bounds, self.missing[rows])

    def part(self, first: Integers | int, stop: Integers) -> "Bins":
        """Of each sequence, the bins `first : stop`."""
        sizes, starts = stop - first, self.bounds[:-1] + first
        bounds = np.append(0, np.cumsum(sizes))
        return self.take(np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes), bounds)

    def columns(self, chosen: Integers | slice) -> "Bins":
        return self._replace(counts=self.counts[:, chosen], missing=self.missing[:, chosen])

    def totals(self) -> Integers:
        """The events of each sequence."""
        return np.diff(np.append(0, np.cumsum(self.counts.sum(axis=1)))[self.bounds])

    def edges(self, s: int) -> Floats:
        first, stop = self.bounds[s : s + 2]
        return read_only(np.append(self.low[first:stop], self.high[stop - 1]))

    def sequence_codes(self) -> Integers:
        return np.repeat(np.arange(self.bounds.size - 1), np.diff(self.bounds))

    def rows_at(self, times: Floats) -> Integers:
        """[sequence, time]: the row that holds each, or else the nearest."""
        spans = zip(self.bounds[:-1], self.bounds[1:], strict=True)
        return np.array(
            [a + np.searchsorted(self.low[a + 1 : b], times, "right") for a, b in spans]
        )

    def windows(self) -> Table:
        """From each sequence's first edge to its last."""
        return Table.empty(self.low[self.bounds[:-1]], self.high[self.bounds[1:] - 1])

    def latent(self) -> LatentEvents:
        totals = self.counts.sum(axis=1)
        bins = np.repeat(np.arange(totals.size), totals)
        left = (np.cumsum(totals)[bins] - np.arange(bins.size)).astype(np.float64)
        types = np.repeat(np.arange(self.counts.size) % self.counts.shape[1], self.counts.ravel())
        return LatentEvents(self.low[bins], self.high[bins], left, types.astype(np.int32), bins)

    def uniform_events(self, rng: np.random.Generator) -> tuple[Floats, Codes]:
        """The times and types of the counted events, spread uniformly in their bins."""
        check_jittered(self.counts.sum(dtype=float))
        latent = self.latent()
        times = rng.uniform(latent.low, latent.high)
        return np.minimum(times, np.nextafter(latent.high, latent.low)), latent.types

    def table_of_events(self, past: Table, labels: Labels, times: Floats, types: Codes) -> Table:
        """The counted events at these times, in any order within a bin, after a history."""
        totals = self.counts.sum(axis=1)
        order = np.lexsort((times, np.repeat(np.arange(totals.size), totals)))
        columns = {"times": times[order]} | ({"types": types[order]} if labels.types else {})
        return past.extended(self.totals(), columns)

    def have_one_width(self) -> bool:
        widths = self.high - self.low
        return bool(np.ptp(widths) <= 1e-6 * widths[0] + rounding(self.low, self.high).max())

    def name(self, row: int, labels: Labels) -> str:
        """The words that name a bin in a message."""
        s = int(np.searchsorted(self.bounds, row, side="right")) - 1
        low, high = (show_time(edge[row], labels.clock) for edge in (self.low, self.high))
        return f"bin {row - self.bounds[s]}{labels.of_sequence(s)}, from {low} to {high}"

    def name_count(self, row: int, k: int, labels: Labels) -> str:
        return f"The count{labels.for_type(k)} in {self.name(row, labels)},"


def assemble_bins(
    counts: ArrayLike,
    edges: Edges,
    types: Unchecked,
    sequence: ArrayLike | None,
    unit: str | None,
    missing: Unchecked,
) -> tuple[Bins, Labels]:
    """The bins and labels for the arguments of `Counts`."""
    values = np.asarray(unmasked(counts))
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(f"`counts` has shape {values.shape}. Give (bins,) or (bins, types).")
    check_types(values.size // len(values))
    check_bins(len(values), values.size // len(values))
    if types is None and values.ndim == 2:
        types = column_labels(counts)
    values = values.reshape(len(values), -1)
    mask = missing_mask(missing, counts, values.shape, types)
    (values, type_labels), (mask, _) = by_type(values, types), by_type(mask, types)

    codes, sequences = np.zeros(len(values), np.int32), None
    if sequence is not None:
        codes, sequences = encode(sequence, "sequence")
        if codes.size != len(values):
            raise ValueError(
                f"`sequence` has {codes.size} labels. Give one for each of the {len(values)} bins."
            )
    columns = _edge_columns(edges, sequences)
    labels = Labels(type_labels, sequences)
    for s, n in enumerate(np.bincount(codes, minlength=len(columns))):
        if (size := columns[s].values.size) != n + 1:
            raise ValueError(
                f"There are {size} edges for {n} bins{labels.of_sequence(s)}. "
                "Give one edge more than there are bins."
            )
    labels = Labels(type_labels, sequences, clock_for(columns, unit))
    numbers = [_rising(column, labels.clock) for column in columns]
    order = np.argsort(codes, kind="stable")
    bins = Bins.between(values[order], numbers)._replace(missing=mask[order])
    bins.counts[bins.missing] = 0

    def error(row: int, k: int, problem: str) -> ValueError:
        return ValueError(f"{bins.name_count(row, k, labels)} is {problem}")

    return bins._replace(counts=whole_numbers(bins.counts, error)), labels


def declared_bins(bins: Bins, labels: Labels, outside: Outside) -> tuple[Bins, Labels]:
    """Counts that had no outside types, with these. Their columns come last."""
    new = with_outside(labels, outside)
    return bins.columns(np.array(new.columns)) if new.columns else bins, new


def by_type(values: np.ndarray, types: Unchecked) -> tuple[np.ndarray, tuple[Hashable, ...] | None]:
    """The columns in the order of their labels, as `Events` orders them."""
    if types is None:
        return values, None
    codes, labels = encode_types(types, "types")
    if sorted(codes) != list(range(values.shape[1])) or len(labels) != codes.size:
        raise ValueError(
            f"`types` is {listing(types)}. Give a different label for each of the "
            f"{values.shape[1]} columns."
        )
    return values[:, np.argsort(codes)], labels


def _edge_columns(edges: Edges, sequences: tuple[Hashable, ...] | None) -> list[Column]:
    if not isinstance(edges, Mapping):
        return [Column.of(edges, "edges")] * len(sequences or [None])
    own = {plain_label(label): value for label, value in edges.items()}
    if set(own) != set(sequences or ()):
        raise ValueError(
            f"`edges` names {listing(own)}, but the sequences are {listing(sequences or [None])}. "
            "Give `sequence` a label for each bin, and `edges` an entry for each label."
        )
    return [Column.of(own[label], f"edges[{label!r}]") for label in sequences or ()]


def clock_for(columns: list[Column], unit: str | None) -> Clock | None:
    """For dates, the clock that starts at the earliest."""
    if kind_of(columns[0]) == "dates":
        origin = min(read_dates(column).min() for column in columns)
        return Clock(pd.Timestamp(origin, tz="UTC"), checked_unit(unit))
    if unit is not None:
        raise ValueError(f"`unit` is {unit!r}, but the edges are no dates. Leave it out.")
    return None


def _rising(column: Column, clock: Clock | None) -> Floats:
    edges = read_times(column, clock)
    if edges.ndim != 1 or edges.size < 2:
        raise ValueError(f"`{column.name}` has shape {edges.shape}. Give two or more edges.")
    column.require(np.append(True, np.diff(edges) > 0), "is not after the edge before it.")
    return edges


def as_numbers(raw: np.ndarray) -> Floats:
    """With NaN for whatever is no number."""
    flat = raw.ravel() if raw.dtype.kind in "iufb" else raw.ravel().astype(str)
    return np.asarray(pd.to_numeric(flat, errors="coerce"), np.float64).reshape(raw.shape)


def whole_numbers(
    raw: np.ndarray,
    error: Callable[[int, int, str], ValueError],
    if_missing: str = "Write 0 if nothing happened. If nobody counted, mark it in `missing`.",
    if_negative: str = _WHOLE,
) -> Integers:
    """Counts as integers. `error` takes the row and column of a bad one, and what that is."""
    numbers = as_numbers(raw)
    good = (numbers >= 0) & (numbers <= LARGEST_EXACT_INTEGER) & (numbers == np.floor(numbers))
    for row, k in np.argwhere(~good)[:1]:
        if pd.isna(raw[row, k]):
            raise error(row, k, f"missing. {if_missing}")
        is_negative = numbers[row, k] < 0 and numbers[row, k].is_integer()
        value, remedy = (
            (int(numbers[row, k]), if_negative) if is_negative else (raw[row, k], _WHOLE)
        )
        raise error(row, k, f"{value}. {remedy}")
    return numbers.astype(np.int64)


def count_in_bins(table: Table, labels: Labels, width_or_edges: Unchecked) -> Bins:
    """Count the events that the table scores. The last bin also holds its right edge."""
    n_types = len(labels.by_code or [0])
    given = isinstance(width_or_edges, Mapping) or np.ndim(width_or_edges) > 0
    each = (_given_edges if given else _even_edges)(table, labels, width_or_edges)
    cells, n_bins = [], 0
    for edges, first, stop in zip(each, table.first, table.bounds[1:], strict=True):
        inner = edges[1:-1]
        if not given:  # 3 * 0.1 is above 0.3, yet an event at 0.3 is on that edge.
            inner = inner - rounding(edges[0], inner)
        rows = n_bins + np.searchsorted(inner, table.times[first:stop], side="right")
        cells.append(rows * n_types + (table.types[first:stop] if labels.types else 0))
        n_bins += edges.size - 1
    counts = np.bincount(np.concatenate(cells), minlength=n_bins * n_types)
    return Bins.between(counts.reshape(-1, n_types), each)


def rounding(start: Floats, end: Floats) -> Floats:
    """How far `end` may be off, if it was computed as `start` plus some widths."""
    return 3 * np.spacing(np.maximum(np.abs(start), np.abs(end)))


def _given_edges(table: Table, labels: Labels, given: Edges) -> list[Floats]:
    columns = _edge_columns(given, labels.sequences)
    check_bins(sum(column.values.size - 1 for column in columns), len(labels.types or [0]))
    each = [_rising(column, labels.clock) for column in columns]
    for s, edges in enumerate(each):
        reach, window = edges[[0, -1]], np.array([table.start[s], table.end[s]])
        if not np.allclose(reach, window, rtol=0, atol=1e-9 * np.diff(edges).min()):
            a, b, c, d = (show_time(x, labels.clock) for x in (*reach, *window))
            raise ValueError(
                f"The edges run from {a} to {b}, but the window{labels.of_sequence(s)} from "
                f"{c} to {d}. Give edges that span it, or take a `.window(start, end)` first."
            )
        edges[[0, -1]] = window
    return each


def _even_edges(table: Table, labels: Labels, width: Duration) -> list[Floats]:
    """The last bin of each sequence may be shorter."""
    width = read_resolution(width, labels.clock, "width")
    start, end = table.start, table.end
    for s in np.flatnonzero(start == end)[:1]:
        raise ValueError(f"The window{labels.of_sequence(s)} has no length to bin. Widen it.")
    with np.errstate(over="ignore"):
        sizes = np.maximum(np.ceil((end - start - rounding(start, end)) / width - 1e-9), 1)
    check_bins(sizes.sum(), len(labels.types or [0]))
    return [
        np.append(a + width * np.arange(n), b) for a, b, n in zip(start, end, sizes, strict=True)
    ]
