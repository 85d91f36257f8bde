"""The manual's links lead somewhere, its pictures are small, and it covers the whole public API."""

import importlib
import re
from pathlib import Path

import pytest

import emulant

ROOT = Path(__file__).parents[2]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("**/*.md"))]
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", FENCED.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCED.sub("", text_of(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors_of(target), f"{target}#{anchor}"


@pytest.mark.parametrize("contents", [README, DOCS / "index.md"], ids=lambda page: page.stem)
def test_the_tables_of_contents_list_every_page(contents):
    written = {page.resolve() for page in PAGES[1:] if page.parent.name != "reference"}
    assert written - {target for target, _ in links_of(contents)} <= {contents.resolve()}


def test_every_picture_is_shown_and_small():
    shown = {target for page in PAGES for target, _ in links_of(page)}
    for picture in DOCS.glob("images/*"):
        assert picture.resolve() in shown
        assert picture.stat().st_size < 60_000, picture


def test_the_api_page_names_all_that_is_public():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`.+?`", text_of(DOCS / "api.md")))))
    public = {name for name in (*emulant.__all__, *dir(emulant.Model)) if not name.startswith("_")}
    assert public <= named


def test_the_reference_has_the_docstring_of_all_that_is_public():
    def named(path):
        module, _, name = path.rpartition(".")
        return getattr(importlib.import_module(module), name)

    pages = "".join(map(text_of, DOCS.glob("reference/*.md")))
    present = [named(path) for path in re.findall(r"^::: (\S+)$", pages, re.MULTILINE)]
    public = (name for name in emulant.__all__ if not name.startswith("_"))
    assert [name for name in public if getattr(emulant, name) not in present] == ["hookimpl"]
