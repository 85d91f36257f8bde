"""Follows docs/plugin-tutorial.md: its files are written, and its commands run, in order."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "plugin-tutorial.md"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# -P keeps the working folder off the path, so that only the installed copy can be found.
PRELUDE = """set -e
python() { "$PYTHON" -P "$@"; }
emulant() { python -m emulant "$@"; }
pytest() { python -m pytest "$@"; }
pip() { python -m pip "$@" --no-deps --no-index --no-build-isolation --upgrade --target "$SITE"; }
"""


@pytest.mark.skipif(
    not shutil.which("bash"), reason="the tutorial's commands are for a POSIX shell"
)
def test_the_tutorial_leads_to_an_installed_plugin(tmp_path):
    blocks, site = BLOCK.findall(PAGE.read_text(encoding="utf-8")), str(tmp_path / "site")
    script = "".join(
        f"cat > {title} <<'END'\n{text}END\n" if title else text
        for language, title, text in blocks
        if language != "text"
    )
    path = os.pathsep.join(filter(None, [site, os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        ["bash", "-c", PRELUDE + script],
        cwd=tmp_path,
        env=os.environ | {"PYTHON": sys.executable, "SITE": site, "PYTHONPATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("1 passed") == 2
    assert "def derivatives" in Path(site, "emulant_cauchy.py").read_text(encoding="utf-8")
    for shown in (text for language, _, text in blocks if language == "text"):
        assert " ".join(shown.split()) in " ".join(done.stdout.split())
