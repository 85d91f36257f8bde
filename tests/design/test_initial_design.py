import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from emulant.data.space import Fixed, Integer, Real, Space
from emulant.design.initial import initial_design
from emulant.errors import InputError

each_method = pytest.mark.parametrize("method", ["maximin", "sobol"])


@pytest.mark.parametrize(("sites", "inputs"), [(10, 2), (40, 3), (100, 8)])
def test_maximin_is_a_latin_hypercube_better_spread_than_200_random_ones(sites, inputs):
    design = initial_design([(0, 1)] * inputs, sites)
    for column in design.T:
        assert sorted(np.floor(column * sites)) == list(range(sites))
    sampler = qmc.LatinHypercube(inputs, rng=0)
    assert pdist(design).min() > max(pdist(sampler.random(sites)).min() for _ in range(200))


def test_sobol_puts_one_site_in_each_square_of_a_grid():
    design = initial_design([(0, 8), (0, 8)], 64, "sobol")
    assert len(np.unique(np.floor(design), axis=0)) == 64


@each_method
def test_each_kind_of_input_is_covered_evenly(method):
    space = {"dose": Real(1e-4, 1, log=True), "staff": Integer(1, 4), "hours": Fixed(8)}
    dose, staff, hours = initial_design(space, 16, method).T
    assert np.histogram(np.log10(dose), bins=4, range=(-4, 0))[0].tolist() == [4] * 4
    assert np.bincount(staff.astype(int)).tolist() == [0, 4, 4, 4, 4]
    assert set(hours) == {8}


@each_method
def test_replicates_repeat_each_site_and_the_seed_decides(method):
    box = [(0, 1), (2, 3)]
    single = initial_design(box, 5, method, seed=3)
    assert np.array_equal(initial_design(box, 5, method, 3, seed=3), np.repeat(single, 3, axis=0))
    assert not np.array_equal(initial_design(box, 5, method, seed=4), single)


@each_method
def test_candidates_are_picked_from_every_cluster(method):
    corners = np.array([[0.1, 0.1], [0.1, 0.9], [0.9, 0.1], [0.9, 0.9]])
    candidates = np.repeat(corners, 30, axis=0) + np.random.default_rng(0).random((120, 2)) / 20
    design = initial_design(Space([(0, 1)] * 2, candidates=candidates), 4, method)
    assert {tuple(site) for site in design} <= {tuple(site) for site in candidates}
    assert len(np.unique(np.round(design), axis=0)) == 4


@each_method
def test_a_small_feasible_region_is_filled(method):
    space = Space({"a": (0, 1), "b": (0, 1)}, feasible=lambda x: x["a"] + x["b"] < 0.3)
    design = initial_design(space, 20, method)
    assert design.shape == (20, 2)
    assert design.sum(axis=1).max() < 0.3
    assert design.max(axis=0).min() > 0.2


@each_method
@pytest.mark.parametrize(
    ("space", "found"),
    [
        (Space([Integer(1, 2), Integer(1, 3)]), 6),
        (Space([Fixed(1)]), 1),
        (Space([(0, 1)], candidates=[0.2, 0.4]), 2),
        (Space([(0, 1)], candidates=[0.2], feasible=lambda x: False), 0),
        (Space([(0, 1)], feasible=lambda x: False), 0),
    ],
)
def test_a_space_with_too_few_sites_says_how_many(method, space, found):
    with pytest.raises(InputError, match=f"only {found} allowed"):
        initial_design(space, 7, method)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sites": 0}, "sites must be"),
        ({"sites": 10**12}, "too large"),
        ({"sites": 3, "replicates": 1.5}, "replicates must be"),
        ({"sites": 3, "method": "sobal"}, "Did you mean 'sobol'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        initial_design([(0, 1)], **arguments)


@each_method
@settings(max_examples=25)
@given(st.lists(st.integers(2, 5), min_size=1, max_size=3), st.floats(0.01, 1), st.integers(0, 99))
def test_a_grid_gives_distinct_sites_up_to_its_last(method, levels, share, seed):
    sites = int(np.ceil(share * np.prod(levels)))
    design = initial_design([Integer(1, top) for top in levels], sites, method, seed=seed)
    assert len(np.unique(design, axis=0)) == len(design) == sites
    assert np.array_equal(design, np.clip(np.round(design), 1, levels))
