import json

import numpy as np
import pytest
from study_support import SQUARE, noisy_bowl, rows

import emulant
from emulant import EmulantWarning, InputError, Space, Study, Target
from emulant.study import scheduled_model
from emulant.study.storage.directory import Directory
from emulant.study.storage.state import State


@pytest.mark.parametrize(
    "choices",
    [{}, {"horizon": Target(0.3)}, {"criterion": "ei", "horizon": 1, "replicates": 2}],
    ids=["adapt", "target", "ei"],
)
def test_a_resumed_study_equals_an_uninterrupted_one(tmp_path, choices):
    whole = Study(SQUARE, seed=5, **choices)
    whole.run(noisy_bowl, budget=70)
    for budget in (4, 10, 23, 31, 43, 58, 59, 66, 70):
        with Study(SQUARE, seed=5, directory=tmp_path, **choices) as resumed:
            resumed.run(noisy_bowl, budget=budget)
            if budget in (23, 58):
                resumed.ask()  # as if killed during a run
    assert np.array_equal(resumed.X, whole.X)
    assert np.array_equal(resumed.y, whole.y)
    for model in (Study.open(tmp_path).model, emulant.load(tmp_path / "model.emulant")):
        assert model.predict(whole.X).mean == pytest.approx(whole.model.predict(whole.X).mean)


def test_fits_are_cold_while_small_then_each_time_the_runs_grow_by_two_fifths():
    colds = sorted({scheduled_model.last_cold_fit(count, []) for count in range(1, 130)})
    assert colds == [*range(1, 31), 42, 59, 83, 117]
    assert [scheduled_model.last_cold_fit(count, [100]) for count in (99, 139, 140)] == [
        83,
        100,
        140,
    ]


def test_opening_and_reading_a_study_fits_nothing(tmp_path, monkeypatch):
    Study(SQUARE, directory=tmp_path).run(noisy_bowl, budget=12)
    monkeypatch.setattr(scheduled_model, "fit", None)
    with Study(SQUARE, directory=tmp_path) as study:
        assert len(study.y) == len(Study.open(tmp_path).y) == 12


def test_a_failing_fit_loses_no_run(tmp_path, monkeypatch):
    def broken(*arguments, **options):
        raise ArithmeticError("no fit today")

    monkeypatch.setattr(scheduled_model, "fit", broken)
    with pytest.raises(ArithmeticError), pytest.warns(EmulantWarning, match="not up to date"):
        Study(SQUARE, directory=tmp_path).run(noisy_bowl, budget=12)
    assert len(Study.open(tmp_path).y) == len(rows(tmp_path / "runs.csv")) == 10


def test_the_directory_holds_every_run_and_the_resolved_settings(tmp_path):
    study = Study({"seed": (0, 1), "=b": (0, 1)}, directory=tmp_path)
    done, failed, pending = study.ask(3)
    study.tell(done, -1 / 3)
    study.fail(failed, "=1+1\nand more")
    del study  # never closed
    table = rows(tmp_path / "runs.csv")
    assert [(row["y"], row["status"], row["cause"]) for row in table] == [
        (repr(-1 / 3), "done", ""),
        ("", "failed", "'=1+1"),
        ("", "pending", ""),
    ]
    assert (float(table[2]["seed"]), int(table[2]["seed_"])) == (
        pending.inputs["seed"],
        pending.seed,
    )
    assert "'=b" in table[0]
    config = json.loads((tmp_path / "config.json").read_text())
    assert (config["model"]["kernel"]["name"], config["initial"]) == ("auto", 10)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"space": {"a": 0.5, "b": (0, 1)}}, r"inputs\.a has runs from .* cannot hold"),
        ({"space": {"a": ["low"], "b": (0, 1)}}, r"inputs\.a was real, and is now categorical"),
        ({"response": "z"}, "not every run so far has a value for z"),
        ({"space": {"b": (0, 1), "a": (0, 1)}}, "order of the inputs"),
        ({"space": {"a": (0, 1)}}, r"inputs\.b was .* now absent"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"simulator_identity": {"version": 2}}, r"simulator\.version was 1"),
    ],
)
def test_an_incompatible_change_is_refused_with_the_difference(tmp_path, change, difference):
    settings = {"space": SQUARE, "directory": tmp_path, "simulator_identity": {"version": 1}}
    Study(**settings).run(noisy_bowl, budget=1)
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(InputError, match=difference):
        Study(**settings | change)
    assert (tmp_path / "journal.jsonl").read_bytes() == before
    assert len(Study(**settings).y) == 1


def test_a_new_strategy_is_announced_and_recorded(tmp_path):
    Study(SQUARE, directory=tmp_path, noise="constant").run(noisy_bowl, budget=10)
    with pytest.warns(EmulantWarning, match='horizon was "adapt", and is now 2'):
        Study(SQUARE, directory=tmp_path, noise="constant", horizon=2).close()
    reopened = Study.open(tmp_path)
    reopened.ask()
    assert reopened.history.horizons == [2]


def test_a_second_writer_is_refused_until_the_first_closes(tmp_path):
    first = Study(SQUARE, directory=tmp_path)
    one, two = first.ask(2)
    with pytest.raises(InputError, match="one writer at a time"):
        Study(SQUARE, directory=tmp_path)
    reader = Study.open(tmp_path)
    with pytest.raises(InputError, match="one writer at a time"):
        reader.tell(one, 1.0)
    first.tell(one, 1.0)
    first.close()
    reader.tell(two, 2.0)
    assert reader.y.tolist() == [1.0, 2.0]


def test_a_writer_waits_for_as_long_as_those_ahead_of_it_get_on(tmp_path, monkeypatch):
    Study(SQUARE, directory=tmp_path).close()
    acquire, ahead = Directory._acquire, [1, 2, 3]

    def busy(directory, patience):
        if not ahead:
            return acquire(directory, patience)
        directory.write_state(State(records=ahead.pop(0)))
        raise TimeoutError

    monkeypatch.setattr(Directory, "_acquire", busy)
    assert len(Study.open(tmp_path).ask()) == 1


def test_a_writer_that_lost_its_lock_overwrites_nothing(tmp_path):
    first = Study(SQUARE, directory=tmp_path)
    one, two = first.ask(2)
    (tmp_path / "writer.lock").unlink()
    with Study(SQUARE, directory=tmp_path) as second:
        second.tell(two, 2.0)
    with pytest.raises(InputError, match="another process has changed it"):
        first.tell(one, 1.0)
    first.tell(one, 1.0)
    assert Study.open(tmp_path).y.tolist() == [2.0, 1.0]


def test_what_only_python_can_hold_is_asked_for_again(tmp_path):
    space = Space(SQUARE, feasible=lambda x: x["a"] < 0.5)
    with Study(space, directory=tmp_path, trend=lambda X: np.ones((len(X), 1))) as study:
        (run,) = study.ask()
    with Study.open(tmp_path) as reopened:
        reopened.tell(run, 1.0)
        with pytest.raises(InputError, match="feasibility function"):
            reopened.ask()
        with pytest.raises(InputError, match=r"Python object .*lambda"):
            _ = reopened.model


def test_a_new_study_overwrites_nothing(tmp_path):
    (tmp_path / "runs.csv").write_text("precious")
    with pytest.raises(InputError, match=r"overwrite its runs\.csv"):
        Study(SQUARE, directory=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
