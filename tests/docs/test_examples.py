"""Follows each page of the manual as a reader would, and checks the output and pictures it shows.

"Working on the manual" in docs/architecture.md says which blocks are run. `make pictures` sets
EMULANT_REDRAW, under which each page's output and pictures are replaced instead of being checked.
"""

import contextlib
import importlib
import io
import os
import re
import shutil
import subprocess
import sys
import types
import warnings
from pathlib import Path

import pytest
from PIL import Image
from plugin_support import fresh_registry

import emulant

ROOT = Path(__file__).parents[2]
REDRAW = bool(os.environ.get("EMULANT_REDRAW"))
LINES = r"(?:(?!```).*\n)*"
BLOCK = re.compile(
    rf'^```(?P<language>\w+)(?: title="(?P<file>.+)")?\n(?P<code>{LINES})```\n'
    rf"(?:\n```text\n(?P<shown>{LINES})```\n)?",
    re.MULTILINE,
)
PICTURE = re.compile(r"!\[[^]]*\]\(([^)]+)\)")
NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d*)?(e[-+]?\d+)?")
# -P keeps the working folder off the path, so that only an installed copy of a plugin is found.
PRELUDE = """set -e -o pipefail
trap 'pwd > "$FOLDER"' EXIT
python() { "$PYTHON" -P "$@"; }
emulant() { python -m emulant "$@"; }
pytest() { python -m pytest "$@"; }
pip() { python -m pip "$@" --no-deps --no-index --no-build-isolation --upgrade --target "$SITE"; }
"""


def steps_of(page):
    """The blocks to act on. Outside a tutorial, commands and files are only illustrations."""
    is_tutorial = page.parent.name == "tutorials"
    return [
        block
        for block in BLOCK.finditer(page.read_text(encoding="utf-8"))
        if block["language"] == "python"
        or (is_tutorial and (block["file"] or block["language"] == "sh"))
    ]


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if steps_of(page) or PICTURE.search(page.read_text(encoding="utf-8"))
]


class Reader:
    """Someone with an empty folder, a shell, and one Python session."""

    def __init__(self, home):
        self.work, self.site, self.folder = home / "work", home / "site", home / "folder"
        self.work.mkdir()
        self.site.mkdir()
        self.session = types.ModuleType("manual_example")

    def follow(self, page, block):
        """Act on one block, and return what that printed."""
        if block["file"]:
            Path(block["file"]).write_text(block["code"], encoding="utf-8")
            return ""
        printed = self.python(page, block) if block["language"] == "python" else self.shell(block)
        return printed.replace(f"{self.work}{os.sep}", "")

    def python(self, page, block):
        """A warning is an error, as in any test, unless the page shows it in the output."""
        above = "\n" * block.string.count("\n", 0, block.start("code"))  # for true line numbers
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            if "EmulantWarning" in (block["shown"] or ""):
                warnings.simplefilter("always", emulant.EmulantWarning)
                warnings.showwarning = lambda text, kind, *_: print(f"{kind.__name__}: {text}")
            exec(compile(above + block["code"], page, "exec"), vars(self.session))
        return printed.getvalue()

    def shell(self, block):
        if not shutil.which("bash"):
            pytest.skip("the tutorial's commands are for a POSIX shell")
        path = os.pathsep.join(filter(None, [str(self.site), os.environ.get("PYTHONPATH")]))
        names = {"PYTHON": sys.executable, "SITE": self.site, "FOLDER": self.folder}
        done = subprocess.run(
            ["bash", "-c", PRELUDE + block["code"]],
            env=os.environ | names | {"PYTHONPATH": path},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, block["code"] + done.stdout + done.stderr
        os.chdir(self.folder.read_text(encoding="utf-8").strip())
        importlib.invalidate_caches()
        return done.stdout


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """Python runs in this process, since a new one for each page spends seconds on imports."""
    reader = Reader(tmp_path)
    monkeypatch.chdir(reader.work)
    monkeypatch.syspath_prepend(reader.site)
    monkeypatch.setitem(sys.modules, reader.session.__name__, reader.session)
    with fresh_registry():
        yield reader
    for installed in reader.site.glob("*.py"):
        sys.modules.pop(installed.stem, None)


def words_of(output):
    """Digits differ between processors, so a page asserts the figures on which its text relies."""
    return NUMBER.sub("#", output).split()


def redraw(page, outputs, pictures):
    text = page.read_text(encoding="utf-8")
    for block, printed in reversed(outputs):
        lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        text = text[: block.start("shown")] + lines + text[block.end("shown") :]
    page.write_text(text, encoding="utf-8")
    for target, drawn in pictures.items():
        with Image.open(drawn) as picture:  # a palette makes the file about a third of the size
            small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(page.parent / target, optimize=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_gives_the_output_and_the_pictures_that_it_shows(page, reader):
    results = [(block, reader.follow(page, block)) for block in steps_of(page)]
    outputs = [(block, printed) for block, printed in results if block["shown"] is not None]
    pictures = {
        target: next(reader.work.rglob(Path(target).name), None)
        for target in PICTURE.findall(page.read_text(encoding="utf-8"))
    }
    assert all(pictures.values()), "the page shows a picture that its code does not draw"
    if REDRAW:
        redraw(page, outputs, pictures)
        return
    for block, printed in outputs:
        assert words_of(printed) == words_of(block["shown"]), "if this is meant, run make pictures"
