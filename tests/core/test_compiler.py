"""Kernels that are compiled in parts give what Python gives."""

import math

import numba
import numpy as np
import pytest

from streamdsdt.core.compiler.pipeline import WholeCompiler


def extremes(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max((c, c + 1))


compiled = numba.njit(pipeline_class=WholeCompiler)(extremes)


@pytest.mark.parametrize(
    "values",
    [(3, -4, 5), (0.5, -2, 7), (np.float32(2.5), 1, -1.5), (math.nan, 1, 0), (1.0, math.nan, 0)],
)
def test_min_and_max_are_pythons(values):
    np.testing.assert_equal(compiled(*values), extremes(*values))
