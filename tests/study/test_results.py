"""A result is named values, from the simulator to the ledger."""

import dataclasses
import math

import numpy as np
import pytest
from study_support import SQUARE

from emulant import Study
from emulant.study.execution.runnable import Runnable
from emulant.study.ledger import Ledger
from emulant.study.records import RunFinished
from emulant.study.results import Result
from emulant.study.storage.directory import Directory
from emulant.study.storage.runs_table import runs_csv

BOTH = ("mass", "stress")


@pytest.fixture
def settings(tmp_path):
    Study(SQUARE, directory=tmp_path, response="mass").close()
    return Directory(tmp_path).read().settings


@pytest.mark.parametrize("returned", [0, 0.0, np.float32(0), np.zeros((1, 1))])
def test_one_number_is_the_value_of_the_response(returned):
    result = Result.returned(returned, ("mass",))
    assert result.values == {"mass": 0.0} and not result.has_failed


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (
            {"mass": 1.0},
            "returned no value for stress\nIt gave mass = 1.0. "
            "Check the names of the results that are asked for.",
        ),
        ({"mass": 1.0, "stress": math.inf}, "returned mass = 1.0, stress = inf"),
    ],
)
def test_a_run_fails_without_a_finite_value_for_each_response(values, cause):
    result = Result.of(values, BOTH)
    assert result.has_failed and (result.values, result.cause) == ({}, cause)


def test_a_value_that_is_not_needed_cannot_fail_the_run():
    result = Result.of({"mass": 1.0, "stress": 2.0, "drag": math.nan}, ("mass",))
    assert result.values == {"mass": 1.0, "stress": 2.0}


def test_the_ledger_and_its_table_keep_values_by_name(settings):
    ledger = Ledger(dataclasses.replace(settings, responses=BOTH))
    for run in (1, 2, 3):
        ledger.apply(RunFinished(run, 7, (0.5, 0.25), {"stress": -1.0, "mass": 2.0 * run}, None))
    assert ledger.data()[1].tolist() == [[2, -1], [4, -1], [6, -1]]
    header, first, *_ = runs_csv(ledger).splitlines()
    assert header.startswith("run,a,b,mass,stress,") and first.startswith("1,0.5,0.25,2.0,-1.0,")


def test_a_new_kind_of_simulator_needs_only_the_interface(tmp_path):
    class FolderNumber(Runnable):
        needs_folder = True

        def check_space(self, space, *, is_local):
            assert is_local

        def make_run(self, run, responses, folder):
            return Result.of({"mass": float(folder.name)}, responses)

    Study(SQUARE, directory=tmp_path, response="mass").run(FolderNumber(), budget=3)
    assert Study.open(tmp_path).y.tolist() == [1, 2, 3]


def test_a_traceback_begins_in_the_simulator():
    study, answers = Study(SQUARE), iter([0, 1])
    study.run(lambda inputs, rng: 1 / next(answers), budget=1)
    assert study.failures[0].cause.splitlines()[1].strip().startswith(f'File "{__file__}"')
