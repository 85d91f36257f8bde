"""A figure that a notebook shows without pyplot."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Jupyter draws plain figures only after pyplot has chosen its backend."""

    keys: Sequence[tuple[Any, str]] = ()
    """The legend's entries, which are kept so that it can be laid out again."""
    matrix_size: int = 0
    """The number of rows, if the panels are a square matrix that cannot be rearranged."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
