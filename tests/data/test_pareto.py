"""Fronts and hypervolume, against their definitions."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from emulant.data.pareto import front_rows, hypervolume

# Few distinct values, so that ties are common.
COSTS = st.tuples(st.integers(1, 9), st.integers(1, 4)).flatmap(
    lambda shape: arrays(float, shape, elements=st.integers(0, 5).map(float))
)


@given(COSTS)
def test_the_front_is_one_copy_of_each_point_that_no_other_dominates(costs):
    undominated = {
        tuple(point)
        for point in costs
        if not ((costs <= point).all(axis=1) & (costs < point).any(axis=1)).any()
    }
    assert sorted(map(tuple, costs[front_rows(costs)])) == sorted(undominated)


@given(COSTS)
def test_hypervolume_counts_the_unit_cells_that_are_dominated(costs):
    cells = np.array(list(itertools.product(range(4), repeat=costs.shape[1])))
    dominated = (costs[:, None] <= cells).all(axis=2).any(axis=0)
    assert hypervolume(costs, np.full(costs.shape[1], 4.0)) == dominated.sum()
