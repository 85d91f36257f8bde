"""Files keep their bytes within a format, and open under a made-up later one."""

import json
import math
import shutil

import numpy as np
import pytest
from study_support import RELEASED_STUDIES

from emulant import InputError, Study
from emulant.data.migrations import Format
from emulant.report import Curve
from emulant.study.storage import comparison, journal_format, state
from emulant.study.storage.comparison import Scoreboard
from emulant.study.storage.directory import Directory
from emulant.study.storage.journal import decode, encode
from emulant.study.storage.journal_format import (
    header_document,
    parse_header,
    parse_record,
    record_document,
)

FORMAT_1 = RELEASED_STUDIES / "format-1"
PRESENT = journal_format.FORMAT.version
REAL_STEPS = {module: module.FORMAT.steps for module in (comparison, journal_format, state)}
BOARD = {
    "format": 1,
    "title": "Old",
    "strategies": {"even": {"initial": 24}},
    "curves": [
        {
            "strategy": "even",
            "repetition": 1,
            "runs": [12, 24],
            "score": [-math.inf, 1.5],
            "rmse": [2.0, 0.5],
            "sites": [12, 24],
        }
    ],
}


def in_cents(line):
    """A made-up step. Applying it twice, or not at all, changes the results."""
    if line["event"] == "result":
        return line | {"y": 100 * line["y"]}
    if line["event"] == "import":
        return line | {"y": [100 * y for y in line["y"]]}
    if "settings" in line:
        return line | {"settings": line["settings"] | {"response": "cents"}}
    return line


def use_steps(monkeypatch, module, *steps):
    monkeypatch.setattr(module, "FORMAT", Format(module.FORMAT.name, [*REAL_STEPS[module], *steps]))


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "study")


def test_each_line_of_the_present_format_is_written_again_byte_for_byte():
    journal = RELEASED_STUDIES / f"format-{PRESENT}" / "journal.jsonl"
    header, *lines = journal.read_bytes().splitlines(keepends=True)
    settings = parse_header(decode(header))
    assert encode(header_document(settings)) == header
    for line in lines:
        assert encode(record_document(parse_record(decode(line), settings), settings)) == line


def test_the_released_state_is_written_again_byte_for_byte(tmp_path):
    Directory(tmp_path).write_state(Directory(FORMAT_1).read_state())
    assert (tmp_path / "state.json").read_bytes() == (FORMAT_1 / "state.json").read_bytes()


def test_an_old_journal_opens_through_every_step_and_is_left_as_it_was(directory, monkeypatch):
    old = Study.open(directory)
    use_steps(monkeypatch, journal_format, in_cents, in_cents)
    new = Study.open(directory)
    assert new.response == "cents" and np.array_equal(new.y, 100 * (100 * old.y))
    assert (new.pending, new.failures, new.history) == (old.pending, old.failures, old.history)
    assert (directory / "journal.jsonl").read_bytes() == (FORMAT_1 / "journal.jsonl").read_bytes()


def test_lines_added_to_an_old_journal_state_their_own_format(directory, monkeypatch):
    old = Study.open(directory).y
    with monkeypatch.context() as patched:
        use_steps(patched, journal_format, in_cents)
        with Study.open(directory) as study:
            study.tell(study.pending[0], 250.0)
        assert Study.open(directory).y.tolist() == [*(100 * old), 250.0]
        use_steps(patched, journal_format, in_cents, in_cents)
        assert Study.open(directory).y.tolist() == [*(100 * (100 * old)), 25_000.0]
    before = (FORMAT_1 / "journal.jsonl").read_bytes()
    assert (
        decode((directory / "journal.jsonl").read_bytes().removeprefix(before))["format"]
        == PRESENT + 1
    )
    with pytest.raises(InputError, match=rf"format {PRESENT + 1}, newer.*Upgrade emulant"):
        Study.open(directory)


def test_a_new_journal_has_the_new_format_and_takes_no_step(tmp_path, monkeypatch):
    use_steps(monkeypatch, journal_format, in_cents)
    with Study({"a": (0, 1)}, directory=tmp_path) as study:
        study.tell(study.ask()[0], 3.0)
    header, *lines = map(decode, (tmp_path / "journal.jsonl").read_bytes().splitlines())
    assert header["format"] == PRESENT + 1 and not any("format" in line for line in lines)
    assert Study.open(tmp_path).y.tolist() == [3.0]


def test_a_line_that_a_step_cannot_read_is_refused_by_its_number(directory, monkeypatch):
    use_steps(monkeypatch, journal_format, in_cents)
    with (directory / "journal.jsonl").open("ab") as journal:
        journal.write(encode({"event": "result"}))
    with pytest.raises(InputError, match="corrupt at line 54: 'y' is missing"):
        Study.open(directory)


def test_an_old_state_is_migrated_once(directory, monkeypatch):
    place = Directory(directory)
    with monkeypatch.context() as patched:
        use_steps(patched, state, lambda old: old | {"budget": 2 * old["budget"]})
        place.write_state(place.read_state())
        assert place.read_state().budget == 40
    assert place.read_state() == state.State()


def test_a_comparison_keeps_its_bytes_and_is_migrated_once(tmp_path, monkeypatch):
    path, text = tmp_path / "comparison.json", json.dumps(BOARD, indent=2) + "\n"
    path.write_text(text)
    board = Scoreboard.read(tmp_path)
    assert board.curves == [Curve(**BOARD["curves"][0])]
    board.write()
    assert path.read_text() == text
    with monkeypatch.context() as patched:
        use_steps(patched, comparison, lambda old: old | {"title": old["title"] + "er"})
        Scoreboard.read(tmp_path).write()
        assert Scoreboard.read(tmp_path).title == "Older"
    with pytest.raises(InputError, match=r"it has format 2, not 1\. It is left untouched"):
        Scoreboard.read(tmp_path)


@pytest.mark.parametrize("damage", [{"runs": "12"}, {"score": [None]}, {"strategy": 3}])
def test_a_malformed_curve_is_refused_when_it_is_read(tmp_path, damage):
    curves = [BOARD["curves"][0] | damage]
    (tmp_path / "comparison.json").write_text(json.dumps(BOARD | {"curves": curves}))
    with pytest.raises(InputError, match="Cannot read"):
        Scoreboard.read(tmp_path)
