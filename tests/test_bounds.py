"""``nox -s bounds`` means something only if its flag reaches every kind of kernel."""

import numba
import numpy as np
import pytest

from roadopt._jit import hot, inline, kernel, routine

pytestmark = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")


@kernel
def read_in_kernel(values, index):
    return values[index]


@hot
def read_in_hot(values, index):
    return values[index]


@inline
def read_inline(values, index):
    return values[np.uint64(index)]


@hot
def read_through_inline(values, index):
    return read_inline(values, index)


@routine
def read_in_routine(values, index):
    return values[index]


@hot
def read_through_routine(values, index):
    return read_in_routine(values, index)


@pytest.mark.parametrize(
    "read", [read_in_kernel, read_in_hot, read_inline, read_through_inline, read_through_routine]
)
def test_an_index_out_of_range_raises(read):
    values = np.arange(9.0)[:3]
    assert read(values, 2) == 2
    with pytest.raises(IndexError):
        read(values, 3)
