"""Adapts the pages, which are written to be read in the repository too, to the built site."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[2]
# Pages link to these files outside docs/, so each becomes a page of the site.
LINKED = ("examples/*.toml", "plugins/*/README.md", "tests/fixtures/reference/README.md")


def _page_for(path):
    """The site's page for a file of the repository. A folder stands for its README."""
    path = path.removesuffix("/README.md")
    return f"repository/{path}.md"


def on_files(files, config):
    for source in (each for pattern in LINKED for each in sorted(ROOT.glob(pattern))):
        path, text = source.relative_to(ROOT).as_posix(), source.read_text(encoding="utf-8")
        if source.suffix == ".toml":
            text = f"# {path}\n\n```toml\n{text}```\n"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _page_for(path), content=text, inclusion=hidden))
    return files


def on_page_markdown(markdown, page, config, files):
    folder = posixpath.dirname(page.file.src_uri)

    def within_the_site(link):
        path = posixpath.normpath(posixpath.join("docs", folder, link[1]))
        if path.startswith("docs/"):
            return link[0]
        return f"]({posixpath.relpath(_page_for(path), folder or '.')})"

    markdown = re.sub(r"\]\((\.\./[^)]+)\)", within_the_site, markdown)
    # Comments hold the assertions that the tests run.
    markdown = re.sub(r"^<!--\n.*?^-->\n", "", markdown, flags=re.MULTILINE | re.DOTALL)
    markdown = markdown.replace("```\n\n```text\n", '```\n\n```{ .text .output title="Output" }\n')
    # In a table, GitHub needs a bar escaped even within code, where Python-Markdown would show it.
    return re.sub(r"^\|.*", _with_plain_bars, markdown, flags=re.MULTILINE)


def _with_plain_bars(row):
    return re.sub(r"`[^`]+`", lambda code: code[0].replace(r"\|", "|"), row[0])
