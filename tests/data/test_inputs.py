"""Each kind of input checks, codes, samples, snaps and saves its own values."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulant import Fixed, InputError, Integer, Real
from emulant.data.inputs import input_from_table

LOWS, WIDTHS = st.floats(1e-3, 1e3), st.floats(1e-2, 1e4)
INPUTS = st.one_of(
    st.builds(
        lambda low, width, log: Real(low, low + width, log, "m"), LOWS, WIDTHS, st.booleans()
    ),
    st.builds(lambda low, width: Integer(low, low + width), st.integers(-9, 9), st.integers(1, 9)),
    st.builds(Fixed, st.integers(-9, 9) | LOWS),
)


@given(INPUTS)
def test_an_input_is_consistent_with_itself(given):
    values = given.sample(np.linspace(0, 1, 41))
    np.testing.assert_allclose(values[[0, -1]], given.bounds, rtol=1e-12)
    assert np.array_equal(given.snap(values), values) and given.fault_in_runs(values) is None
    np.testing.assert_allclose(given.off_scale(given.on_scale(values)), values, rtol=1e-12)
    assert input_from_table(json.loads(json.dumps(given.describe()))) == given
    assert given.with_unit("s").unit == "s" and given.with_unit("s").bounds == given.bounds


def test_each_integer_gets_an_equal_share_of_the_draws():
    draws = Integer(-1, 3).sample((np.arange(100) + 0.5) / 100)
    values, counts = np.unique(draws, return_counts=True)
    assert values.tolist() == Integer(-1, 3).grid().tolist() and set(counts) == {20}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "integr", "low": 1, "high": 2}, "Did you mean 'integer'"),
        ({"low": 1}, "both low and high"),
        ({"low": 1, "high": 2, "value": 1}, "both low and high"),
        ({"type": "integer", "low": 1, "high": 2, "log": True}, "Only a real input"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        input_from_table(table)
