"""Simulators, files and process checks that the tests of studies share."""

import contextlib
import csv
import subprocess
import sys
import time
from pathlib import Path

import psutil

from emulant import Study, cli

TESTS = Path(__file__).parent
RELEASED_STUDIES = TESTS / "fixtures" / "studies"

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
PLANE = """
[inputs]
a = [0, 1]
b = [0, 1]
"""


def noisy_bowl(inputs, rng):
    mean = (inputs["a"] - 0.3) ** 2 + (inputs["b"] - 0.6) ** 2
    return mean + rng.normal(0, 0.02 + 0.1 * inputs["a"])


def acknowledging(directory, pipe):
    """Run a study until killed. Each number sent is a promise that so many results are safe."""

    def simulate(inputs, rng):
        time.sleep(0.003)
        return noisy_bowl(inputs, rng)

    study = Study(SQUARE, directory=directory)
    study.run(simulate, budget=10_000, progress=lambda progress: pipe.send(progress.runs))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command_line(*arguments):
    return [sys.executable, "-m", "emulant", *map(str, arguments)]


def emulant(*arguments, **options):
    """Run the command line in a process of its own."""
    return subprocess.run(
        command_line(*arguments), capture_output=True, text=True, timeout=300, **options
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came"
        time.sleep(0.005)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def pids_in(folder):
    """The processes that have signed in, each with a file named by its id."""
    return [int(path.stem) for path in folder.glob("*.pid")]


@contextlib.contextmanager
def started(arguments, **options):
    """A process that does not outlive the test, whatever the test finds."""
    with subprocess.Popen(arguments, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def call(capfd, *arguments):
    """Run the command line in this process: its exit code, standard output and standard error."""
    return cli.run([*map(str, arguments)]), *capfd.readouterr()
