"""HTML for notebooks and reports, built from plain strings that are always escaped."""

import html
from collections.abc import Iterable, Sequence

_MOST_ROWS = 60


class Html(str):
    """Markup that `tag` made. Any other string is text."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    """Make an element. A trailing underscore lets an attribute be a Python keyword."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(text)}"' for key, text in attributes.items())
    inner = "".join(each if isinstance(each, Html) else html.escape(each) for each in children)
    is_void = name in ("img", "meta", "source")
    return Html(f"<{name}{pairs}>" + ("" if is_void else f"{inner}</{name}>"))


def captioned_table(
    caption: str, rows: Iterable[Sequence[str]], header: Sequence[str] = ()
) -> Html:
    """Make a table whose rows are named by their first cells. It needs no style sheet."""
    left = "text-align:left"
    lines = [tag("tr", *(tag("th", name, style=left) for name in header))] if header else []
    lines += [
        tag("tr", tag("th", name, style=left), *(tag("td", cell, style=left) for cell in cells))
        for name, *cells in rows
    ]
    return tag("table", tag("caption", caption, style=f"{left};caption-side:top"), *lines)


def notebook_view(
    caption: str, header: Sequence[str], rows: Sequence[Sequence[str]], warnings: Iterable[str]
) -> str:
    """Show a result as a table, followed by any warnings about it."""
    notes = [f"Warning: {each}" for each in warnings]
    if len(rows) > _MOST_ROWS:
        notes.insert(0, f"These are {_MOST_ROWS} of {len(rows):,} rows; to_frame() gives them all.")
    table = captioned_table(caption, rows[:_MOST_ROWS], header if rows else ())
    return str(tag("div", table, *(tag("p", note) for note in notes)))
