"""The parts of a report's page: lists, tables and pictures. All text in them is escaped."""

from __future__ import annotations

import base64
import io
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

from emulant.data.files import write_atomically
from emulant.data.markup import Html, tag
from emulant.data.wording import counted, number
from emulant.plot.narrow import make_narrow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Html", "bullets", "counted", "number", "picture", "table", "tag", "tiles", "write_page"]

# Should text ever slip through as markup, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NARROW = "(max-width: 46rem)"  # as in page.css


def bullets(sentences: Iterable[str], style: str = "findings") -> Html:
    """A list, or nothing if there is nothing to say."""
    items = [tag("li", sentence) for sentence in sentences]
    return tag("ul", *items, class_=style) if items else Html()


def tiles(figures: Mapping[str, str]) -> Html:
    """A row of headline figures."""
    cells = (tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())
    return tag("dl", *cells, class_="tiles")


def table(names: Sequence[str], rows: Sequence[Sequence[str | float]], digits: int = 3) -> Html:
    """A table, with numbers rounded and set to the right."""
    styles = ["text" if isinstance(cell, str) else "number" for cell in rows[0]]

    def line(kind: str, cells: Sequence[str | float]) -> Html:
        texts = [cell if isinstance(cell, str) else number(cell, digits) for cell in cells]
        return tag("tr", *(tag(kind, t, class_=s) for t, s in zip(texts, styles, strict=True)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", names)), body), class_="scroll")


def picture(figure: Figure, caption: str) -> Html:
    """Put a figure into the page, with a second layout for narrow screens. This alters the figure.

    One that cannot be made narrow keeps its size there, and scrolls sideways.
    """
    image = tag("img", src=_svg_address(figure), alt=caption.split(". ")[0])
    if make_narrow(figure):
        shown = tag("picture", tag("source", media=_NARROW, srcset=_svg_address(figure)), image)
    else:
        shown = tag("div", image, class_="scroll", tabindex="0")
    return tag("figure", shown, tag("figcaption", caption))


def _svg_address(figure: Figure) -> str:
    """The figure as a data URL. Its text is left to the browser, which has fonts for any script."""
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    svg = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "emulant", "svg.image_inline": True}
    figure.set_dpi(160)  # of the parts that are stored as pixels
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Unlike savefig, the canvas draws the figure only once.
        canvas: Any = FigureCanvasSVG(figure)
        canvas.print_svg(svg, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def write_page(
    path: str | os.PathLike[str], title: str, sections: Mapping[str, Sequence[Html]]
) -> None:
    """Write one file that holds everything; sections without content are left out."""
    anchors = {name: name.lower().replace(" ", "-") for name in sections if any(sections[name])}
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name_="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("title", title),
        tag("style", Html(style)),
    )
    links = (tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())
    parts = (
        tag("section", tag("h2", name), *sections[name], id=anchor)
        for name, anchor in anchors.items()
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("nav", *links)),
        tag("main", *parts),
        tag("footer", "Made by emulant."),
    )
    page = "<!DOCTYPE html>\n" + tag("html", head, body, lang="en") + "\n"
    write_atomically(path, page.encode(errors="replace"))
