"""The built-in simulators, against published values and the shared runs."""

import math

import numpy as np
import pytest
from scipy import stats

import emulant
from emulant import registry, simulators
from emulant.data.space import Space

BUILT_IN = simulators.emulant_simulators()


def centre(simulator):
    space = Space(simulator.inputs)
    return space.row(space.from_unit(np.full(len(space.names), 0.5)))


def replicates(simulator, inputs, count, rng):
    return np.array([simulator(inputs, rng) for _ in range(count)])


def runs_by_site(path, sites):
    """The file's column names, some of its sites, and their replicates in rows."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    *inputs, response = table.dtype.names
    chosen = np.unique(table[inputs])
    chosen = chosen[:: len(chosen) // sites]
    runs = np.array([table[response][table[inputs] == site] for site in chosen])
    return table.dtype.names, [dict(zip(inputs, site, strict=True)) for site in chosen], runs


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_is_registered_and_can_be_rebuilt_from_its_description(name):
    simulator = registry.create("simulator", name)
    rebuilt = registry.create("simulator", registry.describe("simulator", simulator))
    assert type(rebuilt) is BUILT_IN[name]
    assert rebuilt.inputs == simulator.inputs


def test_options_survive_a_description():
    for spec in ({"name": "sir", "coded": True}, {"name": "branin", "noise": 2.5}):
        assert registry.describe("simulator", registry.create("simulator", spec)) == spec


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_run_depends_on_the_generator_alone_and_not_on_the_order_of_inputs(name):
    simulator = BUILT_IN[name]()
    inputs = centre(simulator)
    first = simulator(inputs, np.random.default_rng(1))
    assert type(first) is float and math.isfinite(first)
    assert simulator(dict(reversed(inputs.items())), np.random.default_rng(1)) == first
    distinct = set(replicates(simulator, inputs, 5, np.random.default_rng(2)))
    assert (len(distinct) > 1) == (name in ("sir", "ato", "forrester", "bump"))


@pytest.mark.parametrize(
    ("name", "X", "expected"),
    [
        ("forrester", [0.0, 0.757249, 1.0], [3.027210, -6.020740, 15.829732]),
        ("bump", [0.25], [2 * math.sin(math.pi / 16)]),
        ("sine_wave", [0.0, 0.5, 1.0], [1.0, 1.5, -1.0]),
        ("branin", [[-math.pi, 12.275], [math.pi, 2.275], [9.42478, 2.475]], [0.397887] * 3),
        ("goldstein_price", [[0, -1], [-0.6, -0.4], [1.8, 0.2], [1.2, 0.8]], [3, 30, 84, 840]),
        ("borehole", [[0.1, 25_050, 89_335, 1050, 89.55, 760, 1400, 10_950]], [70.872913]),
        ("friedman", [[1, 0.5, 0, 0.3, 0.2]], [19.0]),
    ],
)
def test_known_values(name, X, expected):
    np.testing.assert_allclose(BUILT_IN[name]().mean(X), expected, rtol=2e-6)


@pytest.mark.parametrize(
    ("simulator", "inputs", "sd"),
    [
        (simulators.Forrester(), {"x": 0.25}, 2.1),
        (simulators.Forrester(), {"x": 0.75}, 0.1),
        (simulators.Bump(), {"x": 0.25}, math.e / 3),
        (simulators.Branin(noise=4), {"x1": 0, "x2": 0}, 4.0),
    ],
)
def test_runs_are_normal_about_the_mean(simulator, inputs, sd):
    assert simulator.noise_sd(inputs) == pytest.approx([sd])
    runs = replicates(simulator, inputs, 1000, np.random.default_rng(0))
    assert stats.kstest(runs, stats.norm(simulator.mean(inputs)[0], sd).cdf).pvalue > 0.001


def test_sir_draws_from_the_distribution_of_the_shared_runs(data_dir):
    names, sites, shared = runs_by_site(data_dir / "sir_test.csv", 250)
    simulator, rng = simulators.Sir(coded=True), np.random.default_rng(0)
    assert names == (*simulator.inputs, simulator.response)
    ours = np.array([replicates(simulator, site, shared.shape[1], rng) for site in sites])
    # Within a site, either of two equal distributions gives the larger of a pair equally often.
    for statistic in (np.mean, np.std):
        differences = statistic(ours, axis=1) - statistic(shared, axis=1)
        assert stats.wilcoxon(differences).pvalue > 0.001
    assert np.corrcoef(ours.mean(axis=1), shared.mean(axis=1))[0, 1] > 0.98
    assert ours.var(axis=1).mean() == pytest.approx(shared.var(axis=1).mean(), rel=0.1)


def test_sir_matches_the_exact_chance_that_one_case_infects_nobody():
    runs = replicates(
        simulators.Sir(), {"susceptible": 1500, "infected": 1}, 4000, np.random.default_rng(0)
    )
    recovers_first = 1 / (1 + 1500 / 2000)
    assert stats.binomtest(int(np.sum(runs == 0)), len(runs), recovers_first).pvalue > 0.001


def test_sir_without_a_case_never_starts():
    assert simulators.Sir()({"susceptible": 1800, "infected": 0}, np.random.default_rng(0)) == 0


def test_coded_sir_is_the_same_epidemic():
    coded = simulators.Sir(coded=True)(
        {"susceptible": 0.5, "infected": 1}, np.random.default_rng(3)
    )
    assert coded == simulators.Sir()(
        {"susceptible": 1500, "infected": 200}, np.random.default_rng(3)
    )


def test_ato_follows_the_published_runs(data_dir):
    names, sites, standardised = runs_by_site(data_dir / "ato_test.csv", 100)
    published = 43.2228 + 35.0643 * standardised
    simulator, rng = simulators.Ato(), np.random.default_rng(0)
    assert names == (*simulator.inputs, simulator.response)
    ours = np.array([replicates(simulator, site, published.shape[1], rng) for site in sites])
    assert np.corrcoef(ours.mean(axis=1), published.mean(axis=1))[0, 1] > 0.998
    # The published runs come from another program, whose profit is higher by about 0.9.
    assert abs(ours.mean() - published.mean()) < 1.5
    assert ours.var(axis=1).mean() == pytest.approx(published.var(axis=1).mean(), rel=0.25)


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("sir", {"susceptible": 1500}, "inputs susceptible, infected"),
        ("sir", {"susceptible": 0.5, "infected": 0.5}, "'susceptible' from 1200 to 1800, not 0.5"),
        ("ato", {**centre(simulators.Ato()), "stock3": -1}, "'stock3' from 1 to 20"),
        ("forrester", {"x": 0.5, "z": 1}, "inputs x, not"),
        ("forrester", [0.5], "takes a dict"),
        ("forrester", {"x": math.nan}, "finite number for 'x'"),
        ("borehole", {**centre(simulators.Borehole()), "rw": -1}, "keep to its ranges"),
    ],
)
def test_bad_inputs_are_named(name, inputs, message):
    with pytest.raises(emulant.InputError, match=message):
        BUILT_IN[name]()(inputs, np.random.default_rng(0))


def test_bad_options_and_shapes_are_refused():
    with pytest.raises(emulant.InputError, match="standard deviation"):
        simulators.Branin(noise=-1)
    with pytest.raises(emulant.InputError, match="true or false"):
        simulators.Sir(coded="no")
    with pytest.raises(emulant.InputError, match="2 are needed"):
        simulators.Branin().mean(np.zeros((4, 3)))
