"""A study in each format, written by tests/fixtures/studies/make.py."""

import json
import shutil

import numpy as np
import pytest
from study_support import RELEASED_STUDIES, call, rows

import emulant
from emulant import Study


@pytest.fixture(params=sorted(RELEASED_STUDIES.glob("format-*")), ids=lambda path: path.name)
def written(request):
    return request.param


@pytest.fixture
def directory(written, tmp_path):
    return shutil.copytree(written, tmp_path / "study")


def test_it_has_every_kind_of_record_and_no_absolute_path(written):
    text = (written / "journal.jsonl").read_text()
    events = {json.loads(line)["event"] for line in text.splitlines()}
    assert events == {"study", "import", "design", "ask", "failure", "halt", "settings", "result"}
    assert not any("/" in path.read_text() for path in written.glob("*.[cj]s*"))


def test_it_opens_whole(directory):
    study, table = Study.open(directory), rows(directory / "runs.csv")
    done, failed, pending = (
        [row for row in table if row["status"] == status]
        for status in ("done", "failed", "pending")
    )
    columns = ("rate", "staff", "hours", "cost")
    runs = [[float(row[name]) for name in columns] for row in done]
    assert len(runs) == 20 and np.column_stack([study.X, study.y]).tolist() == runs
    assert [each.run for each in study.failures] == [int(row["run"]) for row in failed] != []
    assert [run.seed for run in study.pending] == [int(row["seed"]) for row in pending] != []
    saved = emulant.load(directory / "model.emulant")
    assert saved.n_runs == 20
    assert saved.predict(study.X).mean == pytest.approx(study.y, abs=1)


def test_it_resumes_with_its_pending_run_and_changes_no_line(written, directory, capfd):
    (pending,) = Study.open(directory).pending
    code, out, err = call(
        capfd, "run", RELEASED_STUDIES / "experiment.toml", "--out", directory, "--runs", 23
    )
    assert code == 0 and "23 runs, 3 of them new" in out and "changed settings" not in err
    before = (written / "journal.jsonl").read_bytes()
    after = (directory / "journal.jsonl").read_bytes()
    assert after.startswith(before)
    assert json.loads(after.removeprefix(before).splitlines()[0])["seed"] == pending.seed
