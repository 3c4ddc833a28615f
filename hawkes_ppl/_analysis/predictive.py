"""Statistics that expose clustering, for the data and for its replicates."""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from hawkes_ppl._analysis import coordinates
from hawkes_ppl._analysis.path_forms import AnyPath, counts_of
from hawkes_ppl._data import Counts, Events, bins_of, table_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._data.table import Floats

_BINS, _LAGS, _FEWEST_CELLS = 50, 20, 8
_LEVELS = (np.arange(100) + 0.5) / 100


class _Grid:
    """Fine bins, and how they merge into coarser ones within each sequence. Gaps do not count."""

    def __init__(self, counts: Counts) -> None:
        self.bins = bins = bins_of(counts)
        sizes, self.codes = np.diff(bins.bounds), bins.sequence_codes()
        self.width, self.merges = float(np.median(bins.high - bins.low)), {}
        place, size = np.arange(self.codes.size) - bins.bounds[self.codes], 1
        while size == 1 or np.sum(sizes // size) >= _FEWEST_CELLS:
            whole = (place % size == 0) & (place + size <= sizes[self.codes])
            self.merges[size], size = np.flatnonzero(whole), 2 * size
        self.lags = np.arange(1, min(_LAGS + 1, sizes.max()))

    def dispersion(self, counts: Floats) -> Floats:
        """[scale, type]: the variance over the mean, which is 1 for a Poisson process."""
        sums, gaps = (
            np.insert(x.cumsum(axis=0), 0, 0, axis=0) for x in (counts, self.bins.missing)
        )
        ratios = []
        for size, rows in self.merges.items():
            merged, whole = sums[rows + size] - sums[rows], gaps[rows + size] == gaps[rows]
            ratios.append(
                merged.var(axis=0, ddof=1, where=whole) / merged.mean(axis=0, where=whole)
            )
        return np.array(ratios)

    def autocovariance(self, counts: Floats) -> Floats:
        """[lag, type]"""
        counted, out = ~self.bins.missing, np.empty((self.lags.size, counts.shape[1]))
        centred = counts - counts.mean(axis=0, where=counted)
        for lag in self.lags:
            paired = (
                (self.codes[lag:] == self.codes[:-lag])[:, None] & counted[lag:] & counted[:-lag]
            )
            out[lag - 1] = np.mean(centred[lag:] * centred[:-lag], axis=0, where=paired)
        return out


def _log_gaps(events: Events) -> Floats:
    """Quantiles, which stand for the sample at a fixed size. Ties have no gap."""
    gaps = np.diff(events.times)[np.diff(table_of(events).sequence_codes()) == 0]
    gaps = np.sort(gaps[gaps > 0])
    return np.log10(gaps[(_LEVELS * gaps.size).astype(int)]) if gaps.size else _LEVELS * np.nan


def arviz_groups(
    data: Events | Counts, paths: Iterable[AnyPath], bins: Binning | None
) -> dict[str, xr.Dataset]:
    """`observed_data` and `posterior_predictive`."""
    if isinstance(data, Counts):
        if bins is not None:
            raise TypeError("Counts have their own bins. Leave out `bins`.")
        shown = fine = data
    else:
        spans = table_of(data).end - table_of(data).start
        shown = data.bin(spans.max() / _BINS if bins is None else bins)
        fine = data.bin(spans.max() / np.ceil(max(len(data) * spans.max() / spans.sum(), _BINS)))
    grid = _Grid(fine)

    def statistics(coarse: Floats, counts: Floats, events: Events | Counts) -> list[Floats]:
        with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Degrees of freedom|Mean of empty")
            spreads = [grid.dispersion(counts), grid.autocovariance(counts)]
        if not isinstance(data, Events) or not isinstance(events, Events):
            return [coarse, *spreads]
        return [coarse, *spreads, _log_gaps(events) + (0 if np.isfinite(counts).all() else np.nan)]

    def dataset(columns: Iterable[np.ndarray], *leading: str) -> xr.Dataset:
        counts, dispersion, autocovariance, *gaps = columns
        scales, lags = np.array(list(grid.merges)) * grid.width, grid.lags * grid.width
        variables = {
            "counts": coordinates.by_bin(counts, shown, *leading),
            "dispersion": coordinates.by_type(
                dispersion, data, (*leading, "scale"), {"scale": scales}
            ),
            "autocovariance": coordinates.by_type(
                autocovariance, data, (*leading, "lag"), {"lag": lags}
            ),
        }
        for values in gaps:
            variables["log10_gaps"] = xr.DataArray(values, {"level": _LEVELS}, (*leading, "level"))
        return xr.Dataset(variables, dict(zip(leading, map(range, counts.shape), strict=False)))

    rows = [
        statistics(counts_of(p, bins_of(shown)), counts_of(p, grid.bins), p.window) for p in paths
    ]
    stacked = [np.array(column)[None] for column in zip(*rows, strict=True)]
    seen = statistics(
        np.where(bins_of(shown).missing, np.nan, bins_of(shown).counts),
        grid.bins.counts.astype(float),
        data,
    )
    return {
        "observed_data": dataset(seen),
        "posterior_predictive": dataset(stacked, "chain", "draw"),
    }
