"""A figure's layout for a phone: the same panels and the same size of text, one above another."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

from emulant.plot.style import LITERAL, legend, small_print

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 3.7  # inches; on a screen of 360 pixels, text of 8.5 points is then 10 pixels high
_MOST_IN_A_MATRIX = 3
_LETTERS_IN_A_LABEL = 32


def make_narrow(figure: Figure) -> bool:
    """Lay a figure out anew for a narrow screen. Return False, and leave it, if it cannot fit."""
    from emulant.plot.figure import NotebookFigure

    grid = [axes for axes in figure.axes if axes.get_subplotspec() is not None]
    if not isinstance(figure, NotebookFigure) or figure.matrix_size > _MOST_IN_A_MATRIX:
        return False
    bars = [axes for axes in figure.axes if axes not in grid]
    height = _WIDTH if figure.matrix_size else _stack(figure, grid, bool(bars))
    figure.set_figwidth(_WIDTH)
    for axes in figure.axes:
        _wrap_labels(axes)
        _turn_crowded_ticks(axes)
    # A colour bar that lies below its panel has a label or ticks of its own to make room for.
    height += sum(0.55 for axes in bars if axes.get_position().width > axes.get_position().height)
    small_print(figure, figure.get_suptitle().replace("\n", " "))
    height += 0.16 * len(figure.get_suptitle().splitlines())
    if figure.legends:
        figure.legends[0].remove()
        legend(figure, figure.keys)
        height += 0.2 * len(figure.keys)
    figure.set_figheight(height)
    return True


def _stack(figure: Figure, grid: list[Axes], has_bars: bool) -> float:
    """Put the panels into one column, or small ones into two, and return the height they need."""
    is_small = len(grid) >= 4 and not has_bars and not any(x.get_title("left") for x in grid)
    columns = 2 if is_small else 1
    cells = figure.add_gridspec(math.ceil(len(grid) / columns), columns)
    name = grid[0].get_ylabel()
    for position, axes in enumerate(grid):
        axes.set_subplotspec(cells[divmod(position, columns)])
        if axes.get_shared_y_axes().joined(axes, grid[0]):
            is_first = position % columns == 0
            axes.tick_params(axis="y", which="both", labelleft=is_first)
            axes.set_ylabel(name * is_first, **LITERAL)
    if len(grid) == 1 and grid[0].yaxis_inverted():  # a row for each name, and each needs its room
        return float(figure.get_figheight())
    return cells.nrows * (1.9 if is_small else 2.7)


def _wrap_labels(axes: Axes) -> None:
    spec = axes.get_subplotspec()
    letters = _LETTERS_IN_A_LABEL // (spec.get_gridspec().ncols if spec else 1)
    for text in (axes.xaxis.label, axes.yaxis.label):
        text.set_text(textwrap.fill(text.get_text(), letters if text is axes.xaxis.label else 26))
    if title := axes.get_title("left"):
        axes.set_title(
            textwrap.fill(title, _LETTERS_IN_A_LABEL - 4), loc="left", fontsize=10.5, **LITERAL
        )


def _turn_crowded_ticks(axes: Axes) -> None:
    """Numeric ticks thin out by themselves, but the names of levels cannot."""
    from matplotlib.ticker import FixedLocator

    if (spec := axes.get_subplotspec()) and isinstance(
        axes.xaxis.get_major_locator(), FixedLocator
    ):
        words = [each.get_text() for each in axes.get_xticklabels()]
        needed = len(words) * (max(map(len, words), default=0) + 1)
        if needed > _LETTERS_IN_A_LABEL / spec.get_gridspec().ncols:
            axes.tick_params(axis="x", labelrotation=90)
