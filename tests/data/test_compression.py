"""The taming of results that span decades, and the telling of penalties from values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulant.data.compression import Compression, penalties


@given(st.floats(-5, 5), st.floats(0, 5), st.floats(0.01, 10))
def test_a_compression_rises_keeps_its_range_and_knows_its_slope(low, span, width):
    compress, y = Compression(low, low + span, width), np.linspace(-20, 20, 81) + 0.123
    kept = (low <= y) & (y <= low + span)
    assert (np.diff(compress(y)) > 0).all()
    assert compress(y)[kept].tolist() == y[kept].tolist()
    slopes = (compress(y + 1e-7) - compress(y - 1e-7)) / 2e-7
    np.testing.assert_allclose(np.exp(compress.log_slope(y)), slopes, rtol=1e-3)


@pytest.mark.parametrize("count", [1, 3, 30])
def test_penalties_are_found_however_many_they_are(count):
    costs = np.r_[np.random.default_rng(0).uniform(0, 300, 12), np.full(count, 1e6)]
    assert penalties(costs).tolist() == [False] * 12 + [True] * count


@pytest.mark.parametrize("seed", range(20))
def test_costs_that_span_decades_or_have_converged_are_no_penalties(seed):
    rng = np.random.default_rng(seed)
    assert not penalties(10 ** rng.uniform(0, 6, 20)).any()
    assert not penalties(np.r_[rng.uniform(0, 1e-9, 5), rng.uniform(1, 9, 15)]).any()
