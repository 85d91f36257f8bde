import sys
from concurrent.futures import wait
from types import SimpleNamespace

import numpy as np
import pytest
from study_support import SQUARE, wait_until, write

from emulant import EmulantError, EmulantWarning, InputError, Integer, Study
from emulant.study import Command, Run
from emulant.study.execution import command as command_module
from emulant.study.execution import worker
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
        ("print(1)", {"pattern": "cost"}, "stdout.log has nothing that matches"),
        ("input()", {}, "EOFError"),
    ],
)
def test_a_program_that_gives_no_result_is_a_failure(tmp_path, code, options, cause):
    outcome = attempt(tmp_path, code, **options)
    assert outcome.has_failed
    assert cause in outcome.cause.splitlines()[0]


@pytest.mark.parametrize("ending", ["sys.exit(1)", "print('NaN')", "pass"])
def test_a_cause_names_the_folder_and_ends_with_what_was_printed(tmp_path, ending):
    code = (
        f"import sys; [print('step', i) for i in range(99)]; print('!', file=sys.stderr); {ending}"
    )
    summary, detail = attempt(tmp_path, code).cause.split("\n", 1)
    assert summary.endswith(f"(in {tmp_path / 'run'})")
    assert "step 97\nstep 98\n" in detail and "step 50" not in detail and detail.endswith("\n!")


def test_a_program_that_times_out_is_explained_by_its_logs(tmp_path, monkeypatch):
    log = tmp_path / "runs" / "000001" / "stdout.log"

    def expiring(futures, timeout):
        wait_until(lambda: log.exists() and log.read_text())
        return wait(futures, 0)

    monkeypatch.setattr(worker, "wait", expiring)
    command = Command(["sh", "-c", "echo stuck at step 7; sleep 600", "{a}", "{b}"])
    with pytest.raises(EmulantError, match=r"(?s)timed out .*\(in .*000001\).*stuck at step 7"):
        Study(SQUARE, directory=tmp_path).run(command, 1, timeout=9, failures_in_a_row=1)


def test_a_deck_and_its_files_are_put_in_each_runs_folder(tmp_path):
    write(tmp_path / "deck.in", "{ rate: {{ rate }} }\n")
    write(tmp_path / "case" / "mesh.dat", "mesh ")
    write(tmp_path / "case" / "control", "staff={{ staff }} ")
    write(tmp_path / "big.bin", "big")
    write(tmp_path / "go.sh", '#!/bin/sh\ncat "$@" > all\necho {{ run }}\n').chmod(0o755)
    command = Command(
        ["./go.sh", "deck.in", "case/mesh.dat", "case/control", "big.bin"],
        templates=["deck.in", "go.sh", "case/control"],
        files=["case"],
        links=["big.bin"],
        here=tmp_path,
    )
    command.check(RUN.inputs)
    assert command.unused(["rate", "staff", "idle"]) == ["idle"]
    assert command.execute(RUN, tmp_path / "run") == 7
    assert (tmp_path / "run" / "all").read_text() == "{ rate: 0.1 }\nmesh staff=3 big"
    assert (tmp_path / "run" / "big.bin").is_symlink()
    assert (tmp_path / "case" / "control").read_text() == "staff={{ staff }} "


def test_a_result_that_was_copied_in_is_not_believed(tmp_path):
    write(tmp_path / "case" / "out", "5")
    assert "wrote no out" in attempt(tmp_path, "pass", files=["case"], result="case/out").cause


def test_windows_is_refused_a_batch_file_with_labels(monkeypatch):
    monkeypatch.setattr(command_module, "sys", SimpleNamespace(platform="win32", executable=""))
    with pytest.raises(InputError, match="batch file"):
        Command(["./go.BAT", "{alloy}"]).check({"alloy": "a&b"}, find_program=False)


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
        (["{python}"], {"pattern": {"z": "z"}}, "no pattern for the response y"),
        (["{python}"], {"templates": ["absent.in"]}, "Cannot read .*absent.in"),
        (["{python}"], {"files": ["absent.dat"]}, "absent.dat does not exist"),
        (["{python}"], {"files": ["plain.txt"], "links": ["plain.txt"]}, "List each file once"),
        (["{python}"], {"links": ["case"], "result": "case/out"}, "all runs would share it"),
    ],
)
def test_a_bad_command_is_refused_before_any_run(tmp_path, arguments, options, message):
    write(tmp_path / "plain.txt", "")
    with pytest.raises(InputError, match=message):
        Study(SQUARE).run(Command(arguments, here=tmp_path, **options), budget=1)


def test_an_input_that_the_command_never_sees_gets_a_warning(tmp_path):
    with pytest.warns(EmulantWarning, match="no placeholder for b"):
        Study(SQUARE, directory=tmp_path).run(Command(["echo", "{a}"]), budget=1)
