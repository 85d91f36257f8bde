"""Studies that optimise: what they name as best, and how that works with everything else."""

import numpy as np
import pytest
from study_support import SQUARE, rows

import emulant
from emulant import EmulantWarning, InfeasibleError, InputError, Study
from emulant.interfaces import Criterion

LIGHT = {"minimize": "mass", "constraints": {"stress": (None, 2.0)}}


def strut(inputs, rng):
    """The least mass at a stress of 2 is 0.8, with both inputs at 0.4."""
    a, b = inputs["a"], inputs["b"]
    return {"mass": a + b, "stress": 0.5 / ((a + 0.1) * (b + 0.1)), "price": 3 * a}


def noisy_strut(inputs, rng):
    return {name: value + rng.normal(0, 0.05) for name, value in strut(inputs, rng).items()}


def test_the_best_run_is_a_feasible_one_that_was_made_and_every_value_is_kept(tmp_path):
    with Study(SQUARE, directory=tmp_path, **LIGHT) as study:
        study.run(strut, 25)
    best, frame = Study.open(tmp_path).best(), study.to_frame()
    assert best.mean == frame.mass[frame.stress <= 2].min() == pytest.approx(0.8, abs=2e-3)
    assert (best.sd, best.chance_feasible) == (0, 1)
    assert best.results == strut(best.inputs, None)
    assert frame.loc[best.id, ["a", "b"]].to_dict() == best.inputs
    assert [float(row["price"]) for row in rows(tmp_path / "runs.csv")] == frame.price.tolist()
    assert emulant.fit(frame[["a", "b"]], frame.price).predict([[0.5, 0.5]]).mean == pytest.approx(
        1.5, abs=1e-3
    )


def test_with_noise_the_best_is_chosen_by_the_mean_and_not_by_a_lucky_run():
    study = Study({"x": (0, 1)}, minimize="y")
    x = np.repeat(np.linspace(0, 1, 11), 6)
    y = 4 * (x - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.1, len(x))
    y[30] = y.min() - 0.01  # at x = 0.5
    study.add(x, y)
    best = study.best()
    assert best.inputs["x"] == pytest.approx(0.3)
    assert 0.005 < best.sd < 0.05
    assert abs(best.mean) < 3 * best.sd


def test_noisy_constraints_are_met_in_truth():
    study = Study(SQUARE, replicates=2, **LIGHT)
    study.run(noisy_strut, 45)
    truth = strut(study.best().inputs, None)
    assert truth["stress"] < 2.02
    assert truth["mass"] < 0.9


def test_when_no_run_is_feasible_the_nearest_is_named():
    study = Study(SQUARE, minimize="mass", constraints={"stress": (None, 0.1)})
    study.run(strut, 14)
    with pytest.raises(InfeasibleError, match=r"nearest is run \d+.*stress at most 0.1") as caught:
        study.best()
    assert caught.value.nearest.results["stress"] == study.to_frame().stress.min()
    with pytest.warns(EmulantWarning, match="No run is feasible"):
        assert study.pareto() == []


def test_several_objectives_give_the_runs_that_nothing_dominates():
    study = Study(SQUARE, minimize=["mass", "stress"], constraints={"stress": (None, 5)})
    study.run(strut, 24)
    front = study.pareto()
    assert len(front) >= 10
    for run in front:
        assert not (study.y < [run.mean["mass"], run.mean["stress"]]).all(axis=1).any()
        assert run.results["stress"] <= 5
    mass, stress = np.transpose([[*run.mean.values()] for run in front])
    assert np.median(mass - 2 * (np.sqrt(0.5 / stress) - 0.1)) < 0.02  # above the true front
    with pytest.raises(InputError, match="pareto"):
        study.best()


@pytest.mark.parametrize("lacking", [{}, {"stress": np.nan}, {"stress": np.inf}])
def test_a_value_that_the_goal_needs_and_lacks_is_a_failure_with_its_cause(lacking):
    study = Study(SQUARE, **LIGHT)
    study.run(lambda x, rng: {"mass": 1.0, **lacking} if x["a"] > 0.8 else strut(x, rng), 10)
    assert study.failures
    assert all("stress" in failure.cause for failure in study.failures)


def test_integers_categories_and_batches_of_pending_runs():
    space = {"ribs": emulant.Integer(1, 12), "gauge": (1.0, 4.0), "metal": ["tin", "zinc", "iron"]}
    density, strength = {"tin": 7, "zinc": 6, "iron": 8}, {"tin": 1, "zinc": 2, "iron": 4}

    def panel(ribs, gauge, metal):
        return {
            "mass": density[metal] * (gauge + 0.2 * ribs),
            "margin": strength[metal] * gauge * np.sqrt(ribs) - 14,
        }

    study = Study(space, minimize="mass", constraints={"margin": (0, None)})
    for _ in range(9):
        study.tell_all([(run, panel(**run.inputs)) for run in reversed(study.ask(4))])
    least = min(8 * (3.5 / np.sqrt(ribs) + 0.2 * ribs) for ribs in range(1, 13))
    assert study.best().inputs["metal"] == "iron"
    assert study.best().mean == pytest.approx(least, rel=0.02)
    assert len(set(map(tuple, study.X))) == 36


@pytest.mark.parametrize("simulator", [strut, noisy_strut])
def test_a_resumed_optimisation_makes_the_same_runs(tmp_path, simulator):
    whole = Study(SQUARE, **LIGHT)
    whole.run(simulator, 20)
    for budget in (12, 17, 20):
        with Study(SQUARE, directory=tmp_path, **LIGHT) as study:
            study.run(simulator, budget)
    assert study.X.tolist() == whole.X.tolist()


def test_a_mixture_is_optimised_and_its_constraint_is_stored(tmp_path):
    space = emulant.Space(dict.fromkeys("abc", (0, 1)), linear=["a + b + c == 1"])
    taste = lambda x, rng: x["a"] * x["b"] ** 2 * x["c"]  # noqa: E731
    with Study(space, maximize="taste", directory=tmp_path) as study:
        study.run(taste, 18)
    with Study.open(tmp_path) as study:
        study.run(taste, 26)
    np.testing.assert_allclose(study.X.sum(axis=1), 1, atol=1e-9)
    assert study.best().inputs == pytest.approx({"a": 0.25, "b": 0.5, "c": 0.25}, abs=0.02)


def test_earlier_runs_keep_their_other_columns():
    study = Study(SQUARE, **LIGHT)
    X = emulant.initial_design(SQUARE, 6)
    study.add(X, strut({"a": X[:, 0], "b": X[:, 1]}, None))
    assert study.to_frame().price.tolist() == (3 * X[:, 0]).tolist()


def test_a_plugin_criterion_sees_every_output():
    class Penalised(Criterion):
        serves_many_outputs = True

        def score(self, model, X):
            mass, stress = (model.select(name).predict(X) for name in ("mass", "stress"))
            return -(mass.mean + 5 * np.maximum(stress.mean - 2, 0)) + mass.sd + 0.1 * stress.sd

    study = Study(SQUARE, response=["mass", "stress"], criterion=Penalised(), horizon=-1)
    study.run(strut, 16)
    assert abs(study.y[10:, 0] - 0.8).min() < 0.1


def test_a_small_space_is_run_once_and_then_the_study_stops():
    study = Study({"gears": emulant.Integer(1, 6), "oil": ["thin", "thick"]}, minimize="y")
    stop = study.run(lambda x, rng: (x["gears"] - 4) ** 2 + len(x["oil"]), 40)
    assert stop.name == "EXHAUSTED"
    assert len(study.y) <= 13
    assert study.best().inputs == {"gears": 4, "oil": "thin"}
