"""What users may give as `marks=`. A SciPy distribution meets each of these protocols."""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._parts.base import MarkLaw


class Sampler(Protocol):
    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...


class Distribution(Protocol):
    def cdf(self, marks: Floats, /) -> Floats: ...


# A law to draw from, or marks to resample.
Marks: TypeAlias = Sampler | MarkLaw | Events | ArrayLike | None
