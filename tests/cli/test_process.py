"""Pipes, signals, terminals and start-up, with real processes."""

import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest

import emulant
from emulant.cli import progress
from emulant.data.tables import format_csv

EMULANT = [sys.executable, "-m", "emulant"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
X = np.linspace(0, 1, 12)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    emulant.fit(X, np.sin(5 * X), input_names=["größe"], kernel="matern52").save("m.emulant")
    points = np.linspace(0, 1, 20_000)[:, None]
    (tmp_path / "points.csv").write_text(format_csv(["größe"], points), encoding="utf-8")


def test_a_pipe_is_read_and_written_whatever_the_locale():
    done = subprocess.run(
        [*EMULANT, "predict", "m.emulant", "-"],
        input="Größe\r\n0,5\r\n0,25\r\n".encode("utf-16"),
        env={**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        **PIPES,
    )
    header, row, _ = done.stdout.decode().splitlines()
    assert header.startswith("größe,mean,")
    assert float(row.split(",")[1]) == pytest.approx(np.sin(2.5), abs=0.01)


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen([*EMULANT, "predict", "m.emulant", "points.csv"], **PIPES) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 141


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*EMULANT, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


@pytest.mark.parametrize("redirected", ["stdin", "stdout"])
def test_a_redirected_input_is_not_overwritten(tmp_path, redirected):
    before = (tmp_path / "points.csv").read_bytes()
    words = ["-", "--out", "points.csv"] if redirected == "stdin" else ["points.csv"]
    with open("points.csv", "r+b") as file:
        streams = {**PIPES, redirected: file}
        done = subprocess.run([*EMULANT, "predict", "m.emulant", *words], **streams)
    assert done.returncode == 2 and b"same file" in done.stderr
    assert (tmp_path / "points.csv").read_bytes() == before


def test_a_long_fit_shows_a_bar_and_ctrl_c_ends_it_cleanly(tmp_path):
    runs = np.random.default_rng(0).random((2500, 9))
    (tmp_path / "long.csv").write_text(format_csv(list("abcdefghy"), runs))
    before = (tmp_path / "m.emulant").read_bytes()
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*EMULANT, "fit", "long.csv", "-r", "y", "--optimizer", "gpfit", "-o", "m.emulant"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"evaluations" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted." not in shown:
            shown += os.read(screen, 4096)
        assert process.wait() == 130 and process.stdout.read() == b""
    os.close(screen)
    assert b"Traceback" not in shown
    assert (tmp_path / "m.emulant").read_bytes() == before


def test_progress_is_plain_lines_off_a_terminal(monkeypatch, capsys):
    with progress.FitProgress() as show:
        show("noise", 3)
        monkeypatch.setattr(progress, "LINE_EVERY_SECONDS", 0)
        show("noise", 1200)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Fitting: noise, 1,200 evaluations")


def test_a_plugin_that_fails_to_load_is_reported(tmp_path):
    (tmp_path / "broken_parts.py").write_text("raise ImportError('needs a licence')")
    record = tmp_path / "broken_parts-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: broken-parts\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[emulant]\nbroken = broken_parts\n")
    done = subprocess.run([*EMULANT, "plugins"], text=True, **PIPES)
    assert done.returncode == 0 and "matern52" in done.stdout
    assert done.stderr.count("needs a licence") == 1


def test_starting_loads_no_heavy_library():
    done = subprocess.run([sys.executable, "-X", "importtime", *EMULANT[1:], "--version"], **PIPES)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "typer" in loaded
    assert not loaded & {"matplotlib", "scipy", "pydantic", "rich", "loky", "narwhals"}
