"""Showing on standard error that a long fit is alive."""

import sys
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self

from emulant.cli.output import note

if TYPE_CHECKING:
    from rich.progress import Progress

BAR_AFTER_SECONDS = 0.7
LINE_EVERY_SECONDS = 10.0


class FitProgress:
    """A `progress` callback: a bar on a terminal, plain lines elsewhere, silent on a short fit."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._start = self._last_line = time.monotonic()
        self._bar: Progress | None = None

    def __call__(self, stage: str, evaluations: int) -> None:
        now = time.monotonic()
        text = f"Fitting: {stage}, {evaluations:,} evaluations, {now - self._start:.0f} s"
        if self._on_terminal and now - self._start >= BAR_AFTER_SECONDS:
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], description=text)
        elif now - self._last_line >= LINE_EVERY_SECONDS:
            self._last_line = now
            note(text)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.stop()


def _start_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        BarColumn(20),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("Fitting", total=None)  # an optimiser cannot say how far it has to go
    bar.start()
    return bar
