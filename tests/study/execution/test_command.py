import sys

import numpy as np
import pytest
from study_support import SQUARE, write

from emulant import EmulantWarning, InputError, Integer, Study
from emulant.study import Command, Run
from emulant.study.execution.attempt import Attempt

RUN = Run(7, {"rate": 0.1, "staff": 3}, 99)


def attempt(tmp_path, code, *arguments, **options):
    command = Command(["{python}", "-S", "-c", code, *arguments], here=tmp_path, **options)
    return Attempt(command, RUN, ("y",), tmp_path / "run")()


def test_each_run_has_its_folder_logs_and_seed(tmp_path):
    write(
        tmp_path / "my model.py",
        "import sys\nrate, staff, seed = sys.argv[1:]\nprint('starting')\n"
        "print('seed', seed, file=sys.stderr)\nprint(float(rate) + int(staff))\n",
    )
    command = Command([sys.executable, "my model.py", "{rate}", "{staff}", "{seed}"], here=tmp_path)
    study = Study({"rate": (0, 1), "staff": Integer(1, 9)}, directory=tmp_path / "study")
    asked = study.ask(3)
    study.run(command, budget=3)
    assert np.array_equal(study.y, study.X.sum(axis=1))
    for run in asked:
        folder = tmp_path / "study" / "runs" / f"{run.id:06}"
        assert (folder / "stderr.log").read_text() == f"seed {run.seed}\n"
        assert (folder / "stdout.log").read_text().startswith("starting")


def test_arguments_reach_the_program_as_written_with_no_shell(tmp_path):
    arguments = ["$HOME; echo *", "--rate={rate:.3f}", "{staff:03d}", "{{run}}{run}"]
    attempt(tmp_path, "import sys; print(sys.argv[1:])", *arguments)
    printed = (tmp_path / "run" / "stdout.log").read_text().strip()
    assert printed == str(["$HOME; echo *", "--rate=0.100", "003", "{run}7"])


@pytest.mark.parametrize(
    ("code", "options", "value"),
    [
        ("print('step 1'); print('  -2.5D-1 '); print()", {}, -0.25),
        ("import os; os.write(1, b'\\xff caf\\xe9\\r\\n4\\r\\n')", {}, 4),
        ("print('x' * 3_000_000); print(5)", {}, 5),
        ("print('cost = 1 kg\\ncost = 2 kg\\ndone in 3 s')", {"pattern": r"cost = (\S+)"}, 2),
        (
            "open('7.txt', 'w', encoding='utf-16').write('6\\n'); print(1)",
            {"result": "{run}.txt"},
            6,
        ),
    ],
)
def test_the_result_is_read_from_output_or_a_file(tmp_path, code, options, value):
    assert attempt(tmp_path, code, **options).values == {"y": value}


@pytest.mark.parametrize(
    ("code", "options", "cause"),
    [
        ("import sys; print(1); sys.exit('no mesh')", {}, "exited with code 1: no mesh"),
        ("import os; os.kill(os.getpid(), 9)", {}, "was ended by signal 9"),
        ("pass", {}, "stdout.log is empty"),
        ("print(1); print('done in 3 s')", {}, "gave 'done in 3 s', not a number"),
        ("print('1,5')", {}, "gave '1,5', not a number"),
        ("print('NaN')", {}, "returned nan"),
        ("print(1)", {"result": "out.txt"}, "wrote no out.txt"),
        ("print(1)", {"pattern": "cost"}, "nothing in stdout.log matches"),
        ("input()", {}, "EOFError"),
    ],
)
def test_a_program_that_gives_no_result_is_a_failure(tmp_path, code, options, cause):
    outcome = attempt(tmp_path, code, **options)
    assert outcome.has_failed
    assert cause in outcome.cause.splitlines()[0]


def test_a_second_attempt_never_reads_the_first_ones_file(tmp_path):
    assert attempt(tmp_path, "open('out', 'w').write('1')", result="out").values == {"y": 1}
    assert attempt(tmp_path, "pass", result="out").has_failed
    assert (tmp_path / "run" / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ("./model {a}", {}, "list of texts"),
        (["./absent", "{a}"], {}, "was not found"),
        (["./plain.txt"], {}, "is not executable"),
        (["{python}", "{sead}"], {}, "Did you mean 'seed'"),
        (["{python}", "{a:d}"], {}, r"Cannot fill in \{a:d\}"),
        (["{python}"], {"result": "../out"}, "run's own folder"),
        (["{python}"], {"pattern": "("}, "not a regular expression"),
    ],
)
def test_a_bad_command_is_refused_before_any_run(tmp_path, arguments, options, message):
    write(tmp_path / "plain.txt", "")
    with pytest.raises(InputError, match=message):
        Study(SQUARE).run(Command(arguments, here=tmp_path, **options), budget=1)


def test_an_input_that_the_command_never_sees_gets_a_warning(tmp_path):
    with pytest.warns(EmulantWarning, match="no placeholder for b"):
        Study(SQUARE, directory=tmp_path).run(Command(["echo", "{a}"]), budget=1)
