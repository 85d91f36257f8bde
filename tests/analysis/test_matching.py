import numpy as np
import pytest
from inference_support import MIXED, beam, fitted, line, mixed, noisy
from scipy.spatial.distance import pdist

import emulant
from emulant import EmulantWarning, InputError, Observed, history_match

may_miss_the_runs = pytest.mark.filterwarnings("ignore:The target for .* is outside anything")


def exact(function, names, **options):
    space = dict.fromkeys(names, (-1.0, 1.0))
    return fitted(function, space, 40, trend="quadratic", noise="none", outputs="shared", **options)


def test_implausibility_is_its_formula():
    model, points = noisy(), np.linspace(-3, 3, 13)
    at = model.predict(points)
    observed = history_match(model, {"y": Observed(1, sd=0.3)}, discrepancy=0.4)
    assert observed.implausibility(points) == pytest.approx(
        abs(at.mean - 1) / np.sqrt(at.variance + 0.25)
    )
    ranged = history_match(model, {"y": (None, 2)}, latent=True).implausibility(points)
    assert ranged == pytest.approx(np.maximum(at.mean - 2, 0) / at.latent_sd)


@may_miss_the_runs
def test_among_many_outputs_one_may_miss():
    model = exact(lambda X: X[:, :1] * np.arange(1, 12), "ab")
    targets = {f"y{j}": (0, j) for j in range(1, 11)} | {"y11": (50, 60)}
    match = history_match(model, targets)
    assert match.share == pytest.approx(0.5, abs=0.01)
    assert match.implausibility([[0.5, 0]], by_output=True)[0].argmax() == 10


@may_miss_the_runs
def test_a_millionth_of_the_box_in_two_pieces_is_measured_and_sampled():
    model = exact(lambda X: np.column_stack([(X[:, 0] - 0.1) ** 2, X[:, 1], X[:, 2]]), "abc")
    match = history_match(model, {"y1": (0.5**2, 0.51**2), "y2": (0.2, 0.22), "y3": (0, 0.02)})
    assert match.share == pytest.approx(1e-6, rel=0.15) and "one part in" in repr(match)
    X = match.sample(100, seed=1)
    assert match.implausibility(X).max() <= 3 and 0.4 <= np.mean(X[:, 0] > 0) <= 0.6
    unit = (X[X[:, 0] > 0] - [0.6, 0.2, 0]) / [0.01, 0.02, 0.02]
    assert unit.mean(axis=0) == pytest.approx(0.5, abs=0.08) and pdist(unit).min() > 0.06
    assert len(np.unique(match.sample(1500), axis=0)) == 1500


def test_the_conflicting_targets_are_named_and_no_others():
    model = exact(lambda X: np.column_stack([X[:, 0], X[:, 1], -X[:, 0]]), "ab")
    with pytest.warns(EmulantWarning, match="Nothing is left.*targets for y1, y3 conflict"):
        match = history_match(model, {"y1": (0.3, 0.5), "y2": (0.1, 0.2), "y3": (0.3, 0.5)})
    assert (match.share, match.conflicts) == (0, ("y1", "y3"))
    with pytest.raises(InputError, match="y1, y3 conflict"):
        match.sample(5)


def test_a_target_outside_anything_simulated_is_named():
    with pytest.warns(EmulantWarning) as warned:
        history_match(line(), {"y": (900, 1000)})
    assert "target for y, 900 to 1000, is outside anything simulated" in str(warned[0].message)
    assert "No input meets the target for y" in str(warned[1].message)


def test_later_waves_narrow_a_mixed_space_and_keep_what_truly_matches():
    first = history_match(mixed(), {"mass": (3.5, 4.0)})
    space = emulant.Space(MIXED | {"alloy": ["hard", "soft"]})
    X = first.sample(30)
    later = emulant.fit(X, beam(X)[:, 1], space=space, output_names=["z"], kernel="matern52")
    second = history_match(later, {"z": (0, 0.5)}, previous=first)
    everywhere = space.labelled(space.sample(np.random.default_rng(0).random((20_000, 3))))
    mass, z = beam(everywhere).T
    matches = (abs(mass - 3.75) <= 0.25) & (abs(z - 0.25) <= 0.25)
    assert np.mean(second.implausibility(everywhere[matches]) > 3) < 0.01
    assert 0.85 * matches.mean() < second.share < min(1.5 * matches.mean(), first.share)


def test_a_finite_or_constrained_space_is_respected():
    grid = {"x": emulant.Integer(0, 4), "a": emulant.Integer(0, 4), "b": 1}
    match = history_match(line(), {"y": (1.5, 2.5)}, space=grid)
    assert match.share == 3 / 25 and sorted(match.sample(3)[:, 0]) == [0, 1, 2]
    half = emulant.Space({"x": 0, "a": (-5, 5), "b": (0, 1)}, feasible=lambda x: x["a"] > 0)
    assert history_match(line(), {"y": (-1, 1)}, space=half).share == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"yy": (0, 1)}, "'yy'. Did you mean 'y'"),
        ({}, "at least one output"),
        ({"y": (None, None)}, "target for 'y': it is empty"),
        ({"y": (2, 1)}, "low end 2 is above"),
        ({"y": (np.nan, 1)}, "low cannot be nan"),
        ({"y": {"value": 1, "std": 1}}, "Did you mean 'sd'"),
        ({"y": "high"}, r"give \(low, high\)"),
    ],
)
def test_a_mistake_is_named(targets, message):
    with pytest.raises(InputError, match=message):
        history_match(line(), targets)
