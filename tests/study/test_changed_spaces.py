"""A resumed study may have another space, and keeps every run."""

import numpy as np
import pytest
from study_support import SQUARE, rows

from emulant import EmulantWarning, InputError, Real, Space, Study

OFFSETS = {"soft": 0.0, "hard": 1.0, "new": 3.0}


def smooth(inputs, rng):
    return np.sin(3 * inputs["a"]) + inputs["b"] ** 2 + OFFSETS[inputs.get("alloy", "soft")]


def resumed(directory, space, **options):
    with pytest.warns(EmulantWarning, match="goes on with changed settings"):
        return Study(space, directory=directory, **options)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (SQUARE, SQUARE | {"a": (0, 2)}),
        (SQUARE, SQUARE | {"a": (0.4, 0.6)}),
        (SQUARE | {"b": 0.5}, SQUARE),
        (SQUARE | {"alloy": ["soft", "hard"]}, SQUARE | {"alloy": ["new", "hard", "soft"]}),
        (SQUARE, Space(SQUARE, feasible=lambda x: x["a"] + x["b"] < 1)),
    ],
    ids=["wider", "narrower", "set free", "new level", "constraint"],
)
@pytest.mark.parametrize("made", [5, 12], ids=["in the design", "in the search"])
def test_every_run_is_kept_and_the_new_space_is_learnt(tmp_path, before, after, made):
    options = {"initial": 10, "noise": "none", "kernel": "matern52"}
    first = Study(before, directory=tmp_path, **options)
    first.run(smooth, budget=made)
    study = resumed(tmp_path, after, **options)
    study.run(smooth, budget=30)
    space = study.space
    assert (study.X[:made].tolist(), study.y[:made].tolist()) == (
        first.X.tolist(),
        first.y.tolist(),
    )
    assert space.contains(space.numbered(study.X[made:])).all()
    assert Study.open(tmp_path).X.tolist() == study.X.tolist()
    points = space.sample(np.random.default_rng(0).random((200, len(space.names))))
    points = points[space.contains(points)]
    truth = [smooth(space.row(point), None) for point in points]
    assert study.model.evaluate(space.labelled(points), truth).rmse < 0.1 * np.std(truth)


def test_a_pending_run_that_a_new_constraint_forbids_is_not_made_but_can_be_told(tmp_path):
    with Study(SQUARE, directory=tmp_path) as first:
        forbidden = [run for run in first.ask(6) if run.inputs["a"] > 0.5]
    study = resumed(tmp_path, Space(SQUARE, feasible=lambda x: x["a"] <= 0.5))
    study.run(smooth, budget=10)
    assert study.X[:, 0].max() <= 0.5
    assert sum(row["status"] == "withdrawn" for row in rows(tmp_path / "runs.csv")) == len(
        forbidden
    )
    with study:
        study.tell(forbidden[0], 1.0)
    assert len(Study.open(tmp_path).y) == 11


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alloy": ["soft"]}, "had the level 'hard'"),
        ({"a": Real(0, 1, unit="cm")}, "was in m, and is now in cm"),
        ({"b": Real(0.1, 1, log=True)}, "has runs from -0.* cannot hold"),
    ],
)
def test_a_change_that_would_lose_or_misread_a_run_is_refused(tmp_path, change, message):
    space = {"a": Real(0, 1, unit="m"), "b": (-1, 1), "alloy": ["soft", "hard"]}
    Study(space, directory=tmp_path).run(smooth, budget=6)
    with pytest.raises(InputError, match=message):
        Study(space | change, directory=tmp_path)
