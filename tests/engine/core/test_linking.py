"""What keeps compiling short."""

import numba
import numpy as np

from hawkes_ppl._engine.core.layout import weight_of


def test_a_helper_is_compiled_once_for_all_constants():
    @numba.njit
    def first_two(weights):
        return weight_of(weights, 0) + weight_of(weights, 1)

    assert first_two(np.array([2.0, 3.0])) == 5
    assert not any(isinstance(index, numba.types.Literal) for _, index in weight_of.signatures)
