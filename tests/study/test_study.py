import numpy as np
import pytest
from study_support import SQUARE, noisy_bowl

import emulant
from emulant import InputError, Integer, Real, Space, Study
from emulant.study import Stop
from emulant.study.runs import run_seed


def make(study, runs):
    for run in runs:
        study.tell(run, noisy_bowl(run.inputs, np.random.default_rng(run.seed)))


def test_run_is_a_loop_over_ask_and_tell():
    driven, by_hand = Study(SQUARE, seed=3), Study(SQUARE, seed=3)
    assert driven.run(noisy_bowl, budget=20) is Stop.BUDGET
    for _ in range(20):
        make(by_hand, by_hand.ask())
    assert np.array_equal(driven.X, by_hand.X)
    assert np.array_equal(driven.y, by_hand.y)
    assert driven.history.runs == list(range(10, 20))


def test_the_model_learns_the_simulator_from_all_runs():
    study = Study(SQUARE, response="height")
    study.run(noisy_bowl, budget=120)
    points = np.random.default_rng(0).random((200, 2))
    truth = ((points - [0.3, 0.6]) ** 2).sum(axis=1)
    assert np.sqrt(np.mean((study.model.predict(points).mean - truth) ** 2)) < 0.04
    assert (study.model.n_runs, tuple(study.model.output_names)) == (120, ("height",))
    assert any(study.history.is_replicate)


def test_inputs_come_by_name_with_their_types():
    study = Study({"rate": Real(0.01, 10, log=True), "staff": Integer(1, 20), "hours": 8})
    study.run(lambda x, rng: np.log(x["rate"]) + x["staff"] + rng.normal(), budget=12)
    (run,) = study.ask()
    assert [type(value) for value in run.inputs.values()] == [float, int, int]
    assert run.inputs["hours"] == 8
    assert set(study.X[:, 1]) <= set(range(1, 21))


def test_seeds_differ_between_runs_and_studies_and_fit_31_bits():
    seeds = [run_seed(0, run) for run in range(1, 70_000)]
    assert len(set(seeds)) == len(seeds)
    assert min(seeds) >= 0 and max(seeds) < 2**31
    assert not set(seeds[:500]) & {run_seed(1, run) for run in range(1, 500)}


def test_asking_beyond_the_initial_design_before_any_result_spreads_out():
    sites = [tuple(run.inputs.values()) for run in Study(SQUARE, initial=4).ask(12)]
    gaps = [np.hypot(a - c, b - d) for a, b in sites for c, d in sites if (a, b) != (c, d)]
    assert len(set(sites)) == 12
    assert min(gaps) > 0.15


def test_pending_runs_keep_the_search_from_piling_up():
    study = Study(SQUARE, horizon=-1, noise="none")
    study.run(lambda x, rng: np.sin(6 * x["a"]) * np.cos(5 * x["b"]), budget=10)
    asked = study.ask(2) + study.ask(2)
    assert len({tuple(np.round(list(run.inputs.values()), 2)) for run in asked}) == 4
    assert study.pending == asked


def test_runs_asked_but_never_told_are_made_first():
    study = Study(SQUARE)
    asked = study.ask(3)
    make(study, asked[1:2])
    study.run(noisy_bowl, budget=3)
    assert study.X.tolist() == [list(asked[index].inputs.values()) for index in (1, 0, 2)]
    assert study.pending == []


def test_a_result_told_twice_counts_once_and_cannot_change():
    study = Study(SQUARE)
    (run,) = study.ask()
    study.tell(run, 1.5)
    study.tell(run.id, np.array([1.5]))
    with pytest.raises(InputError, match=r"already has the result 1\.5"):
        study.tell(run, 2.0)
    with pytest.raises(InputError, match="already has the result"):
        study.fail(run)
    assert study.y.tolist() == [1.5]


def test_a_late_result_replaces_a_failure():
    study = Study(SQUARE)
    (run,) = study.ask()
    study.tell(run, float("nan"))
    assert [failure.cause for failure in study.failures] == ["returned nan"]
    study.tell(run, 4.0)
    assert (study.failures, study.y.tolist()) == ([], [4.0])


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([(1, 1.0), (9, 1.0)], "Run 9 has not been asked for.*1, 2"),
        ([(1, 1.0), (2, "3.5")], "one number"),
        ([(1, 1.0), (2, [1.0, 2.0])], "one number"),
        ([(1, 1.0), (1, 2.0)], "two different results"),
    ],
)
def test_one_bad_result_records_none(results, message):
    study = Study(SQUARE)
    study.ask(2)
    with pytest.raises(InputError, match=message):
        study.tell_all(results)
    assert len(study.pending) == 2


def test_a_run_of_another_study_is_refused():
    study = Study(SQUARE)
    study.ask()
    with pytest.raises(InputError, match="study that asked for it"):
        study.tell(Study(SQUARE, seed=1).ask()[0], 1.0)


def test_earlier_runs_stand_in_for_the_initial_design_and_count_once():
    X = emulant.initial_design(SQUARE, 12)
    study = Study(SQUARE)
    assert study.add(X[:8], X[:8, 0], source="old") == 8
    assert study.add({"b": X[:, 1], "a": X[:, 0]}, X[:, 0], source="old") == 4
    with pytest.raises(InputError, match=r"changed or gone \(1 in all"):
        study.add(X[1:], X[1:, 0], source="old")
    study.run(noisy_bowl, budget=14)
    assert np.array_equal(study.X[:12], X)
    assert study.history.runs == [12, 13]


def test_the_same_unnamed_data_added_again_warns():
    study = Study(SQUARE)
    study.add([[0.1, 0.2]], [1.0])
    with pytest.warns(emulant.EmulantWarning, match="added before"):
        assert study.add([[0.1, 0.2]], [1.0]) == 0


def test_a_table_under_a_new_name_counts_once():
    X = emulant.initial_design(SQUARE, 6)
    study = Study(SQUARE)
    study.run(noisy_bowl, budget=3)
    with pytest.warns(emulant.EmulantWarning, match="repeats all 3 runs that the study asked for"):
        assert study.add(study.X, study.y, source="copy of runs.csv") == 0
    study.add(X[:4], X[:4, 0], source="old.csv")
    with pytest.warns(emulant.EmulantWarning, match="repeats all 4 runs imported from old.csv"):
        assert [study.add(X, X[:, 0], source="new.csv") for _ in range(2)] == [2, 0]


def test_replicates_that_agree_by_chance_are_all_imported():
    study = Study(SQUARE)
    sites = emulant.initial_design(SQUARE, 4)
    assert [study.add(sites, [0, 1, 1, 0], source=day) for day in ("Monday", "Tuesday")] == [4, 4]


def test_earlier_runs_at_another_fixed_value_are_refused():
    with pytest.raises(InputError, match="'b' is fixed at 2, but earlier run 2 has 3"):
        Study({"a": (0, 1), "b": 2}).add([[0.1, 2], [0.2, 3]], [1, 2])


def test_a_target_imspe_stops_at_the_first_model_that_reaches_it():
    study = Study(SQUARE, initial=10, replicates=2)
    assert study.run(noisy_bowl, budget=300, target_imspe=8e-4) is Stop.IMSPE
    assert study.model.imspe() <= 8e-4 < study.model_at(len(study.y) - 1).imspe()


def test_a_time_limit_stops_without_a_budget():
    study = Study(SQUARE)
    assert study.run(noisy_bowl, time_limit="0.2s") is Stop.TIME
    assert study.pending == []


def test_a_deterministic_grid_is_run_once_a_site_and_then_is_exhausted():
    study = Study({"a": Integer(1, 4), "b": Integer(1, 3)}, initial=5, noise="none")
    assert study.run(lambda x, rng: np.sin(x["a"] * x["b"]), budget=50) is Stop.EXHAUSTED
    assert len(np.unique(study.X, axis=0)) == len(study.X) == 12


def test_a_simulator_found_to_be_deterministic_is_never_sent_to_a_site_twice():
    study = Study(SQUARE, criterion="ei", horizon=2)
    study.run(lambda x, rng: (x["a"] - 0.3) ** 2 + (x["b"] - 0.6) ** 2, budget=30)
    assert study.model.is_deterministic and study.model.n_sites == 30


def test_a_target_horizon_ends_near_its_ratio():
    study = Study(SQUARE, horizon=emulant.Target(0.2))
    study.run(noisy_bowl, budget=130)
    assert study.model.n_sites / 130 == pytest.approx(0.2, abs=0.05)


def test_a_trend_with_more_terms_than_initial_sites_gets_more_sites():
    study = Study(SQUARE, initial=3, trend="quadratic")
    study.run(noisy_bowl, budget=9)
    assert study.history.runs == [7, 8]


def test_runs_stay_among_the_candidates_and_inside_the_feasible_region():
    candidates = np.random.default_rng(1).random((40, 2))
    space = Space(SQUARE, candidates=candidates, feasible=lambda x: x["a"] < x["b"])
    study = Study(space)
    study.run(noisy_bowl, budget=30)
    assert {tuple(x) for x in study.X} <= {tuple(x) for x in candidates if x[0] < x[1]}


def test_a_constant_simulator_finishes():
    study = Study(SQUARE)
    assert study.run(lambda x, rng: 2.5, budget=14) is Stop.BUDGET
    assert study.model.predict([[0.5, 0.5]]).mean == pytest.approx(2.5)


def test_progress_counts_up_to_the_budget():
    seen = []
    Study(SQUARE).run(noisy_bowl, budget=5, progress=seen.append)
    assert sorted({progress.runs for progress in seen}) == [0, 1, 2, 3, 4, 5]
    assert seen[0].seconds_left is None and seen[1].seconds_left > 0 == seen[-1].seconds_left


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"criterion": "imse"}, "Did you mean 'imspe'"),
        ({"kernal": "gaussian"}, "Did you mean 'kernel'"),
        ({"trend": ["a*c"]}, "input in the trend 'c'"),
        ({"warp": [0.5]}, "1 strengths, but there are 2 inputs"),
        ({"noise": {"name": "known", "variance": [1, 2]}}, "give one for all"),
        ({"horizon": "adopt"}, "Give 'adapt'"),
        ({"horizon": -2}, "at least -1"),
        ({"initial": 0}, "initial must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"response": "a"}, "no input has"),
    ],
)
def test_bad_settings_are_refused_before_a_directory_is_made(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        Study(SQUARE, directory=tmp_path / "study", **arguments)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("simulator", "arguments", "message"),
    [
        (noisy_bowl, {}, "Say when to stop"),
        (noisy_bowl, {"budget": 5, "workers": 0}, "workers must be"),
        (noisy_bowl, {"budget": 5, "timeout": "soon"}, "timeout must be"),
        (noisy_bowl, {"budget": 5, "executor": 4}, "executor must be"),
        (lambda inputs: 1.0, {"budget": 5}, r"called as f\(inputs, rng\)"),
        ("sir", {"budget": 5}, "susceptible, infected"),
        (3, {"budget": 5}, "A simulator is"),
    ],
)
def test_bad_arguments_to_run_are_refused_before_any_run(simulator, arguments, message):
    study = Study(SQUARE)
    with pytest.raises(InputError, match=message):
        study.run(simulator, **arguments)
    assert (study.pending, study.failures) == ([], [])
