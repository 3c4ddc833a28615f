"""`Posterior`: one process for each draw."""

import functools
import math
from collections.abc import Hashable, Iterator
from typing import Literal, overload

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from hawkes_ppl._analysis import (
    approximation,
    coordinates,
    exceedance,
    maps,
    offspring,
    one_step,
    parents,
    path_forms,
    paths,
    predictive,
    residuals,
    scores,
)
from hawkes_ppl._analysis.draw_selection import (
    DrawsWithData,
    DrawsWithEvents,
    draw_indices,
    with_data,
    with_events,
    with_parents,
)
from hawkes_ppl._analysis.forecast import Forecast
from hawkes_ppl._analysis.reproduction import reproduction
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._data.clock import Duration, read_lengths, to_numbers
from hawkes_ppl._data.ties import read_resolution
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._model import Process, binned, labelled, outside_events
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.mark_laws import Distribution, Marks
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._model.structure import require_linear, require_steady
from hawkes_ppl._model.traces import Trace, label_coords
from hawkes_ppl._parts.parameters import NON_NEGATIVE, checked
from hawkes_ppl._storage import netcdf, record

_MOST_TERMS = 20_000_000  # Of a log-likelihood, by default. LOO takes several copies.


class Posterior:
    """A sequence of processes, one for each draw, and their data. `posterior` makes it.

    Methods use at most `draws` of them, spread evenly over the chains. Those that simulate make
    exactly that many paths, and take `marks` as `Process.simulate` does. A sequence of a path
    stops at `max_events`, with a warning. By default that is far above the data's size.

    For counts, each draw has latent events of its own, which are numbered in order of time.
    Counts that were fitted by their cascade or by the Poisson approximation keep to that in all of
    these methods. The cascade needs latent events only for parents.
    """

    _pareto_k: float | None = None  # For one that was pickled without it.

    def __init__(self, draws: Draws, seed: int, pareto_k: float | None = None) -> None:
        self._draws, self._seed, self._pareto_k = draws, seed, pareto_k

    @property
    def pareto_k(self) -> float | None:
        """Of the importance weights of a `Fit`'s draws, or else None. Above 0.7 they fail."""
        return self._pareto_k

    @property
    def merge_error(self) -> float | None:
        """If the draws came by merged pairs: the standard deviation of the log-likelihood's error.

        It is measured against the exact sum, at 8 draws. Up to 0.2 it does no harm. All that a
        posterior computes is exact.
        """
        return self._draws.merge_error

    @property
    def data(self) -> Events | Counts:
        """The events or counts."""
        return self._draws.data

    @functools.cached_property
    def params(self) -> xr.Dataset:
        """The parameters that differ between draws, by their flat names."""
        return coordinates.parameters(self._draws)

    def __len__(self) -> int:
        return math.prod(self._draws.shape)

    def __getitem__(self, index: int) -> Process:
        process = self._draws.process(range(len(self))[index])
        return labelled(process, labels_of(self.data))

    def __iter__(self) -> Iterator[Process]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        k = "" if self.pareto_k is None else f", Pareto k {self.pareto_k:.2f}"
        k += "" if self.merge_error is None else f", merged pairs with error {self.merge_error:.1g}"
        return f"<Posterior: {len(self)} draws of {list(self._draws.values)}{k}, for {self.data}>"

    def intensity(self, at: ArrayLike, *, draws: int = 200) -> xr.DataArray:
        """The intensity at times or dates: `draw`, [`sequence`], `time`, [`type`].

        Under the cascade it is a bin's `fitted` mean over its width.
        """
        times = np.ravel(to_numbers(at, labels_of(self.data).clock, "at"))
        if self._draws.approximate:
            approximation.check_times(self.data, times)
        values = [
            one_step.rates_at(p, data, times)
            if isinstance(data, Counts)
            else p.intensity(data, times)
            for p, data in each_with_data(self, draws)
        ]
        return coordinates.by_time(np.array(values), self.data, times, "type").rename("intensity")

    def reproduction(self, at: ArrayLike, *, draws: int = 1000) -> xr.DataArray:
        """The mean number of children of an event at times or dates, of all types together.

        The dims are `draw`, [`sequence`], `time` and [`source`], the event's own type. It has the
        mean impact under a law of magnitudes, or else the data's. Beyond its last piece a
        modulation keeps that value, with a warning.
        """
        require_linear(
            self._draws.template, "reproduction number", "Look at hp.plot_kernels instead."
        )
        times = np.ravel(to_numbers(at, labels_of(self.data).clock, "at"))
        own = self._draws.until(times.max(initial=-np.inf))
        indices = progress(draw_indices(own, draws), "Draws")
        values = np.array([reproduction(own.process(i), self.data, times) for i in indices])
        return coordinates.by_time(values, self.data, times, "source").rename("reproduction")

    def fitted(self, *, draws: int = 200) -> xr.DataArray:
        """Under the cascade, each count's mean given the earlier bins, in parts that sum to it.

        The dims are `draw`, `bin`, [`type`] and `part`: the "background", the children of its "own"
        type, and those "imported" from other and outside types.
        """
        if self._draws.approximate != binned.CASCADE or not isinstance(counts := self.data, Counts):
            raise ValueError(
                'Only counts that were fitted with approximate="cascade" or method="cascade" have '
                "such means. Look at `intensity` and `decluster` instead."
            )
        parts = np.array([one_step.mean_parts(p, counts) for p, _ in each_with_data(self, draws)])
        labelled = coordinates.by_bin(np.moveaxis(parts, -1, 0), counts, "part", "draw")
        return (
            labelled.assign_coords(part=list(one_step.PARTS)).transpose(..., "part").rename("mean")
        )

    def residuals(
        self,
        of: Literal["times", "types", "marks", "distances", "directions"] = "times",
        *,
        marks: Distribution | None = None,
        draws: int = 100,
        seed: Seed = None,
    ) -> xr.DataArray:
        """Residuals by `draw` and `event`, which are independent if the model is true.

        Those of times are the rescaled gaps of `Process.residuals`: Exp(1) in a long window, and
        too small in short ones, which `check` makes up for. Those of types and marks are uniform:
        the level of what came, within its law. For marks that is `marks`, with a `cdf` method, the
        process's law, or else the observed marks of the type. An event below a threshold has NaN.

        Under a spread, those of "distances" and "directions" are uniform too. Each event gets a
        draw of its parent, and is ranked among other places that a child of that one might have in
        the region. For an immigrant they rank its x and its y.

        Under the cascade they go by `draw`, `bin` and [`type`], and are uniform: a draw from the
        levels of each count within its law, given the earlier bins. A missing count has NaN.
        """
        rng = np.random.default_rng(seed)
        if self._draws.approximate == binned.CASCADE and isinstance(counts := self.data, Counts):
            if of != "times":
                raise ValueError(
                    f"`of` is {of!r}, but the cascade has only those of counts. Leave it out."
                )
            levels = [one_step.levels(p, counts, rng) for p, _ in each_with_data(self, draws)]
            return coordinates.by_bin(np.array(levels), counts, "draw").rename("residual")
        kinds = {
            "times": Process.residuals,
            "types": lambda process, events: residuals.of_types(process, events, rng),
            "marks": lambda process, events: residuals.of_marks(process, events, marks, rng),
            "distances": lambda process, events: residuals.of_places(process, events, rng)[0],
            "directions": lambda process, events: residuals.of_places(process, events, rng)[1],
        }
        if of not in kinds:
            raise ValueError(f"`of` is {of!r}. Choose from {list(kinds)}.")
        return self._by_event([kinds[of](*draw) for draw in each_draw(self, draws)], "residual")

    def simulate(
        self,
        *,
        draws: int = 100,
        marks: Marks = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> list[Events]:
        """Replicates of the data, with its windows, history, outside events and detection."""
        return path_forms.with_times(
            paths.simulate(self._draws, draws, None, marks, max_events, seed)
        )

    def predictive(
        self,
        bins: Binning | None = None,
        *,
        draws: int = 200,
        marks: Marks = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> Trace:
        """ArviZ data with statistics of the data and of replicates, for ArviZ's predictive plots.

        `counts` is by bin: a width or edges, or else 50 bins. `dispersion` is the variance of
        counts over their mean, by the `scale` of their bins. `autocovariance` is of counts in
        bins of the smallest scale, by `lag`. `log10_gaps` has 100 quantiles, for exact times.
        """
        from hawkes_ppl._compat.versions import arviz_data

        replicates = paths.simulate(self._draws, draws, None, marks, max_events, seed)
        return arviz_data(**predictive.arviz_groups(self.data, replicates, bins))

    def forecast(
        self,
        horizon: Duration,
        *,
        outside: outside_events.Given | Counts = None,
        draws: int = 500,
        marks: Marks = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> Forecast:
        """Paths onward from the end of the data, given all of it. No detection hides their events.

        `horizon` is a length of time. With dates it may be a timedelta, or text such as "12h".
        `outside` has the outside events within it, as for `Process.simulate`, or for counts
        their `Counts`. If the data has such types and it is left out, a warning says that none
        were assumed. Another says so if a modulation has to keep the value of its last piece.
        """
        length = read_resolution(horizon, labels_of(self.data).clock, "horizon")
        future = paths.future_of(self._draws, length, outside)
        own = self._draws.complete().until(np.max(self.data.end) + length)
        drawn = paths.simulate(own, draws, length, marks, max_events, seed, future)
        laws = exceedance.laws_of(own, draws) if marks is None else []
        collected, immigrants = path_forms.collect(drawn), None
        if own.template.spread is not None:
            immigrants = maps.Immigrants.of(own, collected[0].window)
        return Forecast(self.data, collected, laws, immigrants)

    def log_likelihood(self, by: Binning | None = None, *, draws: int | None = None) -> Trace:
        """ArviZ data for `az.loo` and `az.compare`. Each term is given all that came before it.

        Parameters
        ----------
        by
            "event", "sequence", or the width or edges of blocks of time. The default is by
            sequence if there are any, and else by event. Counts have "bin" in place of "event",
            and as their default. A bin that is missing has no term.
        draws
            By default all, or as many as give 20 million terms. Chains are thinned alike.
        """
        from hawkes_ppl._compat.versions import arviz_data

        terms = scores.terms_by(self._draws, by)
        (chains, length) = self._draws.shape
        size = len(terms.coords[terms.dim])
        wanted = draw_indices(
            self._draws, max(_MOST_TERMS // size, 1) if draws is None else draws
        ).size
        each = max(wanted // chains, 1)
        kept = np.arange(each) * length // each
        values = np.empty((chains, each, size))
        for chain, draw in progress(np.ndindex(chains, each), "Draws", chains * each):
            values[chain, draw] = terms.of(self._draws.process(chain * length + kept[draw]))
        params = self.params.isel(draw=kept)
        coords = terms.coords | {"chain": params.chain, "draw": params.draw}
        name = "counts" if isinstance(self.data, Counts) else "events"
        pointwise = xr.Dataset({name: (("chain", "draw", terms.dim), values)}, coords)
        return arviz_data(posterior=params, log_likelihood=pointwise)

    @overload
    def score(self, events: Events | Counts, *, by: None = None, draws: int = ...) -> float: ...

    @overload
    def score(self, events: Events, *, by: Literal["part"], draws: int = ...) -> pd.Series: ...

    def score(
        self, events: Events | Counts, *, by: str | None = None, draws: int = 1000
    ) -> float | pd.Series:
        """The log predictive density of data that the fit has not seen. Higher is better.

        For later ones, give `all_events.window(start, end)`, so that their past excites them.
        Under a spread, `by="part"` splits it as `Process.loglik` does, into `time` and `space`.
        """
        if by not in (None, "part"):
            raise ValueError(f"`by` is {by!r}. Give 'part' or None.")
        own = self._draws.on(events)
        scores.check_terms(own)
        processes = map(own.process, progress(draw_indices(own, draws), "Draws"))
        if by == "part":
            return scores.by_part(processes, events)
        values = [scores.total(own, process) for process in processes]
        return float(logsumexp(values) - math.log(len(values)))

    def decluster(self, *, draws: int = 200) -> xr.DataArray:
        """The probability that each event is background, and no child."""
        total = sum(process.decluster(events) for process, events in self._with_parents(draws))
        mean = total / draw_indices(self._draws, draws).size
        return xr.DataArray(mean, coordinates.event_coords(self.data), "event", "background")

    def parents(self, min_probability: float = 0.01, *, draws: int = 20) -> xr.Dataset:
        """The likely links: `child`, `parent` and `probability`, a child's likeliest first.

        Events are numbered as in `Events.times`, and the parent -2 is all of the history, with
        any outside events. A probability may be too low by a tenth of `min_probability`.
        """
        return parents.likely_parents(self._with_parents(draws), min_probability)

    def trees(self, *, draws: int = 20, seed: Seed = None) -> xr.DataArray:
        """Draws of the family tree: each event's parent, as in `Events.parents`."""
        rng = np.random.default_rng(seed)
        trees = [parents.tree(*draw, rng) for draw in self._with_parents(draws, repeat=True)]
        return self._by_event(trees, "parent")

    def descendants(
        self,
        lags: ArrayLike,
        *,
        mark: float | None = None,
        sequence: Hashable | None = None,
        draws: int = 100,
    ) -> xr.DataArray:
        """The expected descendants of one event, over all generations, within each lag.

        The dims are `draw`, `lag`, and with types `target` and `source`, the event's own type.
        The event has this `mark`, or else the mean impact of `reproduction`, like its descendants.
        `sequence` says whose parameters to take, if they differ.
        """
        require_linear(self._draws.template, "descendants", "Look at hp.plot_kernels instead.")
        require_steady(self._draws.template, "descendants by lag alone")
        times = np.ravel(read_lengths(lags, labels_of(self.data).clock, "lags"))
        checked("lags", times, NON_NEGATIVE)
        values, columns = [], labels_of(self.data).scored_columns
        for process in each_excitation(self, draws, sequence):
            means, own = (offspring.impacts_by_type(process, self.data, x) for x in (None, mark))
            values.append(offspring.descendants(process, means, times, columns) * own)
        coords = {"lag": times} | label_coords(self.data.coords, "target", "source")
        array = np.reshape(values, (len(values), *map(len, coords.values())))
        return xr.DataArray(array, coords, ("draw", *coords), "descendants")

    def to_netcdf(self, path: netcdf.FilePath) -> None:
        """Save the draws, the process and the data in one file, which `read_posterior` opens.

        ArviZ opens it too, and finds `params` as its posterior. Other variables of a trace, and
        the sampler's statistics, are not in it.
        """
        netcdf.write(path, record.groups(self._draws, self.params, self._seed, self.pareto_k))

    def _with_parents(self, draws: int, repeat: bool = False) -> DrawsWithEvents:
        require_linear(self._draws.template, "family trees", "Look at `intensity` instead.")
        return with_parents(self._draws, draw_indices(self._draws, draws, repeat), self._seed)

    def _by_event(self, rows: list[np.ndarray], name: str) -> xr.DataArray:
        return xr.DataArray(
            np.array(rows), coordinates.event_coords(self.data), ("draw", "event"), name
        )


def draws_of(post: Posterior) -> Draws:
    return post._draws


def seed_of(post: Posterior) -> int:
    """It fixes the latent events of counts."""
    return post._seed


def each_draw(post: Posterior, draws: int) -> DrawsWithEvents:
    """The process and the events of at most so many draws."""
    return with_events(post._draws, draw_indices(post._draws, draws), post._seed)


def each_with_data(post: Posterior, draws: int) -> DrawsWithData:
    """As `each_draw`, but the cascade has its counts."""
    return with_data(post._draws, draw_indices(post._draws, draws), post._seed)


def each_excitation(post: Posterior, draws: int, sequence: Hashable | None) -> Iterator[Process]:
    """The process of at most so many draws, for one sequence and without its baseline."""
    for index in progress(draw_indices(post._draws, draws), "Draws"):
        yield offspring.excitation_of_sequence(post._draws.process(index), post.data, sequence)
