"""From a request to a program's code, and to its job."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._data import Counts
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import binned, merging
from hawkes_ppl._parts.base import Part
from hawkes_ppl.stan._build import built
from hawkes_ppl.stan._composed import cascade, counts, exact_times
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._request import Job, Request, Values
from hawkes_ppl.stan._sources import include_path

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

_REACHES = 1.0, 0.5, 0.25, 0.1, 0.01, 0.0
_COUNTS = {binned.CASCADE: "counts, by their cascade", True: "counts, as Poisson", False: "counts"}


class Composition:
    """The code is there at once. Some of the data takes a fit, so that waits for `job`."""

    def __init__(self, request: Request) -> None:
        self._setting = setting = Setting(request)
        if not isinstance(request.data, Counts):
            exact_times.write(setting)
        elif request.approximate == binned.CASCADE:
            cascade.write(setting, request.data)
        elif request.approximate:
            counts.write_approximation(setting, request.data)
        else:
            counts.write_latent(setting, request.data)
        self.code = setting.program.code(self._title())

    def model(self) -> "CmdStanModel":
        return built(self.code, include_path() / "composed.stan")

    def _title(self) -> str:
        process, request = self._setting.process, self._setting.request
        parts = ((x.name, getattr(process, x.name)) for x in dataclasses.fields(process))
        names = ", ".join(f"{name} {type(x).__name__}" for name, x in parts if isinstance(x, Part))
        data = _COUNTS[request.approximate] if isinstance(request.data, Counts) else "events"
        return f"A Hawkes process for {data}: {names}. Its data comes from hp.stan.data."

    @property
    def _n_latent(self) -> int:
        seen, approximate = self._setting.request.data, self._setting.request.approximate
        return int(seen.counts.sum()) if isinstance(seen, Counts) and not approximate else 0

    def job(self) -> Job:
        setting, parameters = self._setting, self._setting.parameters
        is_unasked = setting.merges and setting.request.merge_pairs is None
        if is_unasked and merging.is_merged(setting.estimate.data):
            warn(merging.NOTICE)
        return Job(
            setting.entries | setting.program.values(),
            parameters.outputs,
            parameters.coords,
            parameters.shapes,
            setting.estimate.process if setting.process.spread else setting.process,
            self._n_latent,
            lambda: setting.estimate.values,
            self._start,
            self._review if setting.reviews else None,
        )

    def _start(self, values: Values, rng: np.random.Generator | None) -> dict[str, Floats]:
        """Stan gives up on a start that is impossible, so the moves shrink until it is not."""
        for reach in _REACHES:
            point, ours = self._setting.parameters.start(values, rng, reach)
            if rng is None or self._is_possible(self._setting.theta(ours)):
                break
        if n := self._n_latent:
            point["times_z"] = rng.uniform(-1, 1, n) if rng else np.zeros(n)
        return point

    def _is_possible(self, theta: Floats) -> bool:
        evaluator, request = self._setting.evaluator(theta), self._setting.request
        if isinstance(request.data, Counts):
            approximate = request.approximate or binned.CASCADE
            evaluator = binned.on_counts(evaluator, request.data, approximate)
        return bool(np.isfinite(evaluator.loglik_and_grad()[0]))

    def _review(self, thetas: Floats) -> float | None:
        errors = [review(thetas) for review in self._setting.reviews]
        return next((error for error in errors if error is not None), None)
