"""A program that was written against a release keeps working."""

import json
import subprocess
import sys
from pathlib import Path

import public_surface
import pytest

FOLDER = Path(__file__).parents[1] / "fixtures" / "releases"


@pytest.fixture(scope="module", params=sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def today():
    return public_surface.surface()


def accepts(new, old):
    """Whether each call that the `old` arguments allowed means the same under the `new`."""
    positional = [each for each in old if "POSITIONAL" in each]
    added = [each for each in new if each not in old]
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and not any(each.endswith(" required") and "VAR_" not in each for each in added)
    )


@pytest.mark.parametrize(
    ("new", "verdict"),
    [
        (["a POSITIONAL required", "b POSITIONAL 1", "c KEYWORD_ONLY 2"], True),
        (["b POSITIONAL 1", "a POSITIONAL required"], False),
        (["a POSITIONAL required", "b POSITIONAL 2"], False),
        (["a POSITIONAL required", "b POSITIONAL 1", "c KEYWORD_ONLY required"], False),
    ],
)
def test_the_comparison_of_arguments_tells_a_break_from_an_addition(new, verdict):
    assert accepts(new, ["a POSITIONAL required", "b POSITIONAL 1"]) == verdict


def test_every_import_path_member_and_argument_remains(released, today):
    assert sorted(set(released["python"]) - set(today["python"])) == []
    functions = {path: old for path, old in released["python"].items() if old is not None}
    assert [
        path for path, old in functions.items() if not accepts(today["python"][path], old)
    ] == []


@pytest.mark.parametrize("kind", ["flags", "parts"])
def test_every_flag_and_every_option_of_a_part_remains(released, today, kind):
    lost = {name: set(old) - set(today[kind].get(name, ())) for name, old in released[kind].items()}
    assert set(released[kind]) <= set(today[kind]) and not any(lost.values()), lost


def test_every_toml_key_remains(released, today):
    assert sorted(set(released["toml"]) - set(today["toml"])) == []


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_an_experiment_file_of_the_release_still_runs(file, tmp_path):
    (tmp_path / file.name).write_bytes(file.read_bytes())
    (tmp_path / "earlier.csv").write_text("a,b,c,d,out\n0.5,2,3,7,1.5\n")
    command = [sys.executable, "-m", "emulant", "run", file.name]
    text = (tmp_path / file.name).read_text().replace('"python"', json.dumps(sys.executable))
    (tmp_path / file.name).write_text(text)
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "results" / "runs.csv").read_text().count(",done,") == 12
