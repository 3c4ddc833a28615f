"""`Forecast`: paths onward from the end of the data, and what they say."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hawkes_ppl._analysis import coordinates, csep, exceedance, maps, outcomes
from hawkes_ppl._analysis.path_forms import AnyPath, Path, counts_of, with_times
from hawkes_ppl._data import Counts, Events, bins_of, labels_of, table_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._model.traces import label_coords
from hawkes_ppl._storage.netcdf import FilePath
from hawkes_ppl.impacts import GutenbergRichter


class Forecast:
    """Paths onward from the end of the data, from `Posterior.forecast`.

    Where a method takes `bins`, that is a width or edges as for `Events.bin`. Without it, the
    result is for the whole horizon, with a dim for any sequences. `min_mark` counts only the
    events whose mark is at least that.

    Attributes
    ----------
    data
        What the forecast follows.
    """

    _laws: Sequence[GutenbergRichter] = ()  # For one that was pickled without them.
    _immigrants: maps.Immigrants | None = None

    def __init__(
        self,
        data: Events | Counts,
        paths: list[AnyPath],
        laws: Sequence[GutenbergRichter] = (),
        immigrants: maps.Immigrants | None = None,
    ) -> None:
        self.data, self._paths, self._laws = data, paths, laws
        self._window, self._immigrants = paths[0].window, immigrants

    @functools.cached_property
    def paths(self) -> list[Events]:
        """The new events of each draw. A path that reached `max_events` has an earlier `end`."""
        return with_times(self._paths)

    def counts(self, bins: Binning | None = None, *, min_mark: float | None = None) -> xr.DataArray:
        """The number of events in each draw: `draw`, [`bin` or `sequence`], [`type`]."""
        return self._counted(self._paths, bins, min_mark)

    def summary(
        self, bins: Binning | None = None, *, prob: float = 0.9, min_mark: float | None = None
    ) -> xr.Dataset:
        """The counts' `mean` and `median`, and the probability of `at_least_one` event.

        `lower` and `upper` bound a central interval that holds at least `prob` of the draws.
        """
        if not 0 < prob < 1:
            raise ValueError(f"`prob` is {prob}. Give a share between 0 and 1, such as 0.9.")
        counts = self.counts(bins, min_mark=min_mark)
        levels = {"lower": (1 - prob) / 2, "median": 0.5, "upper": (1 + prob) / 2}
        quantiles = {
            name: counts.reduce(np.quantile, "draw", q=level, method="inverted_cdf")
            for name, level in levels.items()
        }
        return xr.Dataset(
            {"mean": counts.mean("draw"), **quantiles, "at_least_one": (counts > 0).mean("draw")}
        )

    def exceedance(
        self, marks: ArrayLike | None = None, within: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The chance of one or more events of at least each magnitude, within each length of time.

        All types count together. Under the process's own law of magnitudes, it resolves chances far
        below one in the number of paths. Otherwise it is the share of paths with such an event.

        Parameters
        ----------
        marks
            The rows. The default is five whole magnitudes, from the catalogue's least on.
        within
            The columns, like a `horizon`. The default is a day, a week and 30 days as far as the
            forecast reaches, and its whole horizon. Without dates a day is one unit of time.
        """
        if not isinstance(self.data, Events) or not labels_of(self._window).marked:
            raise ValueError("The events have no marks. Look at `at_least_one` in `summary`.")
        paths = [path.with_times() for path in self._paths]
        return exceedance.table(self.data, paths, self._laws, marks, within)

    def gridded(self, cells: maps.Cells = None, *, min_mark: float | None = None) -> xr.DataArray:
        """Under a spread, the expected number of events in each cell of a map, over the horizon.

        The dims are [`sequence`], [`type`], and `x` and `y`, or `longitude` and `latitude`. The
        immigrants are computed, and the children counted in the paths. So no cell within the
        background's reach is 0, and more `draws` make the map smoother.

        Parameters
        ----------
        cells
            Their width, or a pair with the edges along each axis, in the events' own coordinates.
            The default has about 50 across the region.
        """
        if self._immigrants is None:
            raise ValueError("The process has no `spread`, so the forecast has no places.")
        paths = [path.with_times() for path in self._paths]
        return maps.gridded(paths, self._immigrants, self._laws, cells, min_mark)

    def to_csep(self, path: FilePath) -> None:
        """Write the paths to a file that `csep.load_catalog_forecast` opens. Depths are 0."""
        csep.write(path, self.paths)

    def next_event(self) -> xr.Dataset:
        """The `time` of each draw's first event, the `wait` for it, and any `date` and `type`.

        Without an event within the horizon, time and wait are `inf`, and the others missing.
        """
        own = labels_of(self._window)
        times = np.full((len(self._paths), table_of(self._window).start.size), np.inf)
        types = np.full(times.shape, -1)
        for draw, path in enumerate(self._paths):
            table = table_of(path.with_times().events)
            came = table.first < table.bounds[1:]
            times[draw, came] = table.times[table.first[came]]
            types[draw, came] = table.types[table.first[came]] if own.types else 0
        columns = {"time": times, "wait": times - table_of(self._window).start}
        if own.clock:
            dates = own.clock.dates(np.where(types < 0, 0, times)).tz_convert(None)
            columns["date"] = dates.where(types.ravel() >= 0).to_numpy().reshape(times.shape)
        if own.types:
            columns["type"] = np.fromiter([*own.types, None], object)[types]
        coords = label_coords(self.data.coords, "sequence")
        variables = {k: (("draw", *coords), x if coords else x[:, 0]) for k, x in columns.items()}
        return xr.Dataset(variables, coords)

    def score(
        self,
        observed: Events | Counts,
        bins: Binning | None = None,
        *,
        min_mark: float | None = None,
    ) -> xr.DataArray:
        """The ranked probability score of what then happened, in events. Lower is better.

        It is a proper score, and for a single path the absolute error. `observed` is events or
        counts that cover the horizon. Counts bring their own bins, with edges at both its ends.
        A missing one has the score NaN.
        """
        observed = outcomes.within_horizon(self._window, observed)
        if isinstance(observed, Counts):
            if bins is not None or min_mark is not None:
                raise TypeError("Counts have their own bins and no marks. Leave those out.")
            drawn = self.counts(observed.edges)
            seen = drawn.isel(draw=0).copy(data=np.where(observed.missing, np.nan, observed.counts))
        else:
            path = Path(observed, table_of(observed).end + np.inf)
            drawn = self.counts(bins, min_mark=min_mark)
            seen = self._counted([path], bins, min_mark)[0]
        ordered = drawn.copy(data=np.sort(drawn.values, axis=0))
        levels = xr.DataArray((np.arange(len(ordered)) + 0.5) / len(ordered), dims="draw")
        return (2 * ((ordered > seen) - levels) * (ordered - seen)).mean("draw").rename("score")

    def __repr__(self) -> str:
        table = table_of(self._window)
        return (
            f"<Forecast: {len(self._paths)} paths, from {table.start.min()} to {table.end.max()}>"
        )

    def _counted(
        self, paths: list[AnyPath], bins: Binning | None, min_mark: float | None
    ) -> xr.DataArray:
        if min_mark is not None and not labels_of(paths[0].window).marked:
            raise ValueError(f"`min_mark` is {min_mark}, but the events have no marks.")
        table = table_of(self._window)
        grid = self._window.bin(2 * np.max(table.end - table.start) if bins is None else bins)
        counts = np.array([counts_of(path, bins_of(grid), min_mark) for path in paths])
        if bins is not None:
            return coordinates.by_bin(counts, grid, "draw").rename("count")
        coords = label_coords(self.data.coords, "sequence")
        whole = counts if coords else counts[:, 0]
        return coordinates.by_type(whole, self.data, ("draw", *coords), coords).rename("count")


def paths_of(forecast: Forecast) -> list[AnyPath]:
    """Over the whole horizon, also where they were cut."""
    return forecast._paths


def horizon_of(forecast: Forecast) -> Events:
    """Events whose windows are the horizon."""
    return forecast._window
