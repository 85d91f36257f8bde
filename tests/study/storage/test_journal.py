import contextlib
import errno
import json
import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study_support import SQUARE, noisy_bowl

from emulant import InputError, Study
from emulant.study.storage import journal
from emulant.study.storage.journal import decode, encode


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    directory = tmp_path_factory.mktemp("original")
    with Study(SQUARE, directory=directory, initial=6) as study:
        study.add([[0.5, 0.5]], [0.1])
        study.fail(study.ask()[0])
        study.run(noisy_bowl, budget=9)
    return directory


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study") / "journal.jsonl"


def resume(path):
    return Study(SQUARE, directory=path.parent, initial=6)


def assert_refused_untouched(path, message):
    def files():
        return {
            f.name: (f.stat().st_size, f.stat().st_mtime_ns) for f in path.parent.glob("*.[jce]*")
        }

    before = files()
    for opening in (resume, lambda path: Study.open(path.parent)):
        with pytest.raises(InputError, match=f"{message}.*left untouched"):
            opening(path)
    assert files() == before and len(before) == 5


@pytest.mark.parametrize(("lost", "runs"), [(1, 9), (2, 8), (40, 8)])
def test_a_torn_last_line_costs_at_most_that_run_which_is_made_again(original, path, lost, runs):
    path.write_bytes(path.read_bytes()[:-lost])
    study = resume(path)
    assert len(study.y) == runs
    study.run(noisy_bowl, budget=10)
    assert np.array_equal(Study.open(path.parent).y[:9], Study.open(original).y)
    assert all(map(decode, path.read_bytes().splitlines()))


@pytest.mark.parametrize("debris", [b'{"event":"res', b"\0" * 4096], ids=["text", "zeros"])
def test_debris_after_the_last_line_is_left_by_readers_and_dropped_by_the_writer(path, debris):
    whole = path.read_bytes()
    path.write_bytes(whole + debris)
    assert len(Study.open(path.parent).y) == 9
    assert path.read_bytes() == whole + debris
    resume(path).ask()
    assert decode(path.read_bytes().removeprefix(whole))["event"] == "ask"


def test_windows_line_ends_are_read(path):
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    resume(path).run(noisy_bowl, budget=10)
    assert len(Study.open(path.parent).y) == 10


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:100], "truncated or corrupt at line 1"),
        (lambda data: data[: len(data) * 2 // 3], "is truncated"),
        (lambda data: b"a,b,y\n1,2,3\n", "not a study's journal"),
        (lambda data: b"[" * 100_000 + b"\n", "not a study's journal"),
        (lambda data: data.replace(b'"y":[0.1]', b'"y":[0.7]'), "corrupt at line 2"),
        (lambda data: data.replace(b'"format":2', b'"format":9'), "format 9, newer"),
        (lambda data: data + data.splitlines(keepends=True)[-1], "two results"),
        (lambda data: data + encode({"event": "party"}), "unknown event 'party'"),
        (lambda data: data + encode({"event": "result"}), "'run' is missing"),
    ],
)
def test_a_damaged_journal_gets_a_clear_error(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    assert_refused_untouched(path, message)


def test_an_oversized_journal_is_refused_unread(path):
    os.truncate(path, journal.MOST_BYTES + 1)
    assert_refused_untouched(path, "larger than 2 GiB")


def test_an_oversized_line_is_refused(path, monkeypatch):
    monkeypatch.setattr(journal, "MOST_LINE_BYTES", 2**20)
    os.truncate(path, 2**21)
    assert_refused_untouched(path, "oversized")


def test_deleting_any_one_line_loses_only_that_line(path):
    header, *lines = path.read_bytes().splitlines(keepends=True)
    for index, line in enumerate(lines):
        path.write_bytes(b"".join([header, *lines[:index], *lines[index + 1 :]]))
        assert len(Study.open(path.parent).y) == 9 - (b'"y":' in line)


def test_a_result_is_synced_before_tell_returns(path, monkeypatch):
    study = resume(path)
    (run,) = study.ask()
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file)))
    study.tell(run, 1.0)
    assert (synced[0].st_ino, synced[0].st_size) == (path.stat().st_ino, path.stat().st_size)


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "I/O error"), KeyboardInterrupt()])
def test_a_tell_that_is_cut_short_can_be_repeated(path, monkeypatch, fault):
    def fail(file):
        raise fault

    study = resume(path)
    (run,) = study.ask()
    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", fail)
        with pytest.raises((InputError, KeyboardInterrupt)):
            study.tell(run, 7.0)
    study.tell(run, 7.0)
    assert study.y.tolist()[9:] == Study.open(path.parent).y.tolist()[9:] == [7.0]


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e308, 1e308) | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=200)
@given(st.data(), json_values)
def test_any_value_in_any_field_is_read_or_refused(original, tmp_path_factory, data, value):
    records = [*map(decode, (original / "journal.jsonl").read_bytes().splitlines())]
    record = data.draw(st.sampled_from([records[0]["settings"], *records]))
    record[data.draw(st.sampled_from(sorted(record)))] = value
    directory = tmp_path_factory.mktemp("mutated")
    (directory / "journal.jsonl").write_bytes(b"".join(map(encode, records)))
    with contextlib.suppress(InputError):
        study = Study.open(directory)
        assert study.X.shape == (len(study.y), 2) and np.isfinite(study.y).all()
        assert json.dumps([run.inputs for run in study.pending + study.failures])
