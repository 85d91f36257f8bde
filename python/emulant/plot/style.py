"""The look that all plots share, and text that stays text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from emulant.data.labels import Label, label_text
from emulant.data.wording import counted
from emulant.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

Panels: TypeAlias = "Axes | Sequence[Axes] | NDArray[Any] | None"
"""The axes that a user gives a plot to draw into."""

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, PINK, AMBER, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
INK, GREY = "#222222", "#8a8a8a"
WIDTH = 9.0
MANY_POINTS = 400
_LETTERS_IN_AN_INCH = 14.5
_MOST_TICKS = 20

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords for any text that holds a user's words: a name such as cost_$ is no formula."""


def panels(
    figure: Figure | None,
    count: int,
    height: float,
    columns: int = 4,
    *,
    ax: Panels = None,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """The user's own `ax`, or else `count` new axes in rows of `height` inches.

    New axes go into `figure`, or into a new one.
    """
    if ax is not None:
        grid = _users_axes(ax, count, figure)
        return grid[0].figure.figure, grid
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    if figure is None:
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        from emulant.plot.figure import NotebookFigure

        layout = ConstrainedLayoutEngine(wspace=0.05, hspace=0.05, h_pad=0.06)
        figure = NotebookFigure(figsize=(WIDTH, rows * height + 0.4), layout=layout)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(labelsize=9, color=GREY)
    return figure, grid[:count]


def _users_axes(ax: Panels, count: int, figure: Figure | None) -> list[Axes]:
    from matplotlib.axes import Axes

    grid: list[Axes] = np.ravel(np.array(ax, object)).tolist()
    if figure is not None:
        raise InputError("Give either ax or figure, not both. The axes already have their figure.")
    if not all(isinstance(each, Axes) for each in grid):
        raise InputError(
            f"ax must be a matplotlib Axes, or a list or an array of them, not {ax!r:.60}. "
            "To draw into a whole figure, pass it as figure=."
        )
    if len(grid) != count:
        raise InputError(
            f"This plot has {counted(count, 'panel')}, but ax holds {len(grid)} Axes. Give one "
            f"Axes for each panel, as from pyplot.subplots(1, {count}), or leave ax out."
        )
    if len({id(each.figure.figure) for each in grid}) > 1:
        raise InputError("The Axes in ax belong to different figures. Take them all from one.")
    return grid


def has_y_ticks(axes: Axes) -> bool:
    """Whether a panel's y axis needs a name. In a row that shares one, only the first does."""
    return bool(axes.yaxis.get_tick_params().get("labelleft", True))


def _letters_across(area: Any) -> int:
    """About how many small letters fit across a figure or a panel."""
    return max(int(_LETTERS_IN_AN_INCH * area.bbox.width / area.figure.dpi), 12)


def tidy(text: str, most: int = 44) -> str:
    """`text` on one line, short enough for an axis and free of control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def with_unit(name: str, unit: str) -> str:
    """The name of an input or an output for an axis, followed by any unit in brackets."""
    return f"{tidy(name, 36)} ({tidy(unit, 20)})" if unit else tidy(name, 36)


def label(axes: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Name the axes, word for word."""
    if x is not None:
        axes.set_xlabel(tidy(x, 60), **LITERAL)
    if y is not None:
        axes.set_ylabel(tidy(y, 60), **LITERAL)
    if title is not None:
        axes.set_title(tidy(title, 90), loc="left", fontsize=10.5, **LITERAL)


def legend(figure: Figure, entries: Sequence[tuple[Any, str]], ax: Panels = None) -> None:
    """Put the keys below the panels, or else within the first of the user's own axes."""
    from emulant.plot.figure import NotebookFigure

    handles = [handle for handle, _ in entries]
    # The words are set afterwards, since matplotlib hides labels that begin with an underscore.
    blank = ["key"] * len(entries)
    if ax is not None:
        keys = _first(ax).legend(handles, blank, fontsize=8.5)
    else:
        where: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
        room, lengths = _letters_across(figure), [len(tidy(words)) + 8 for _, words in entries]
        columns = len(entries) if sum(lengths) <= room else max(room // max(lengths), 1)
        keys = figure.legend(handles, blank, loc=where, ncols=columns, frameon=False, fontsize=9)
        if isinstance(figure, NotebookFigure):
            figure.keys = entries
    for text, (_, words) in zip(keys.get_texts(), entries, strict=True):
        text.set(text=tidy(words), **LITERAL)


def small_print(figure: Figure, *sentences: str, ax: Panels = None) -> None:
    """Put a remark above the panels, or above the first of the user's own axes.

    Empty sentences are left out.
    """
    room = _letters_across(figure if ax is None else _first(ax))
    words = textwrap.fill(" ".join(filter(None, sentences)), room, break_on_hyphens=False)
    look = {"fontsize": 8.5, "color": "#555555", **LITERAL}
    if words and ax is None:
        figure.suptitle(words, x=0.005, ha="left", **look)
    elif words:
        axes = _first(ax)
        above = (0, 22 if axes.get_title("left") else 4)
        axes.annotate(words, (0, 1), above, "axes fraction", "offset points", va="bottom", **look)


def _first(ax: Panels) -> Axes:
    return cast("Axes", np.ravel(np.array(ax, object))[0])


def whole_ticks(axis: Any, most: Any = "auto") -> None:
    """Ticks at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def log_ticks(axis: Any) -> None:
    """Plain numbers along a log axis. Over a decade or two, matplotlib's own labels collide."""
    from matplotlib.ticker import FuncFormatter

    def text(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        decades, leading = math.log10(high / low), f"{value:.3e}"[:5]
        # A short axis has as little room for each decade as one that spans more of them.
        inches = axis.axes.bbox.width / axis.axes.figure.dpi
        decades *= max(1.0, 2 / inches) if axis.axis_name == "x" and decades > 1.2 else 1.0
        digits = "1" if decades > 2.2 else "125" if decades > 0.8 else "123468"
        is_shown = decades < 0.3 or leading in (f"{digit}.000" for digit in digits)
        return f"{value:g}" if is_shown else ""

    axis.set_major_formatter(FuncFormatter(text))
    axis.set_minor_formatter(FuncFormatter(text))
    axis.set_tick_params(which="minor", labelsize=9)


def level_ticks(axis: Any, labels: Sequence[Label]) -> None:
    """Name the levels that lie at 0, 1, 2, ... along an axis; of very many, only some."""
    step = math.ceil(len(labels) / _MOST_TICKS)
    words = [tidy(label_text(each), 18) for each in labels[::step]]
    room = 0.9 * _letters_across(axis.axes)
    is_crowded = axis.axis_name == "x" and len(words) * (max(map(len, words)) + 1) > room
    look = {"rotation": 90 * is_crowded, "fontsize": 9 if len(words) <= 12 else 7.5}
    axis.set_ticks(range(0, len(labels), step), words, **look, **LITERAL)


def dots(axes: Axes, x: Any, y: Any, **look: Any) -> Any:
    """A scatter that stays legible, and small as a file, with many points."""
    many = len(x) > MANY_POINTS
    usual = {"s": 7 if many else 16, "alpha": 0.45 if many else 0.8, "linewidths": 0}
    colour = {} if "c" in look else {"color": INK}
    return axes.scatter(x, y, rasterized=many, **{**usual, **colour, **look})
