"""A small sparse network, and the dense twin of any."""

import dataclasses

import numpy as np
import pandas as pd
from scipy import sparse

import hawkes_ppl as hp

MATRIX = np.array([[0, 0.5, 0], [0, 0.2, 0.3], [0.4, 0, 0]])
MASK = MATRIX > 0
VALUES = MATRIX[MASK]
FRAME = pd.DataFrame(MASK, list("abc"), list("abc"))


def dense(process):
    return dataclasses.replace(process, branching=process.branching.toarray())


def ring(n):
    return sparse.csr_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))


def some_events(end=40):
    links = pd.DataFrame(MATRIX, FRAME.index, FRAME.columns)
    return hp.Process(0.3, links, hp.kernels.Exponential(2.0)).simulate(end, seed=1)


def in_order(events, types):
    column = pd.Categorical(np.asarray(events.types), list(types))
    return hp.Events(events.times, types=column, end=events.end)
