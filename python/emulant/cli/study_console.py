"""The terminal while a study runs: progress, signals, and what a simulator prints."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

from emulant.study.durations import format_duration
from emulant.study.execution.watchdog import end_processes
from emulant.study.progress import Progress, seconds_left

_SECONDS_BETWEEN_LINES = 10.0


class Display(logging.Handler):
    """Progress on standard error, live on a terminal and else in plain lines, with log messages."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self._label = label
        self._began = self._last_line = time.monotonic()
        self._shown: int | None = None
        self._latest = (0, "")
        self._bar: Any = None
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        logger = logging.getLogger("emulant.study")
        self._exits.callback(logger.setLevel, logger.level)
        self._exits.callback(logger.removeHandler, self)
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()
        if self._shown is not None and self._shown != self._latest[0]:
            self._print_line()

    def emit(self, record: logging.LogRecord) -> None:
        _say(printable(record.getMessage()))

    def show_study(self, progress: Progress) -> None:
        """Show a study's progress."""
        details = [f"{progress.sites} sites"]
        details += [f"{progress.running} running"] * (progress.running > 0)
        details += [f"{progress.failed} failed"] * (progress.failed > 0)
        self._show(progress.runs, progress.budget, details, progress.seconds_left)

    def show_count(self, done: int, total: int) -> None:
        """Show progress through `total` like things."""
        left = seconds_left(time.monotonic() - self._began, done, total - done, None)
        self._show(done, total, [], left)

    def _show(self, done: int, total: int | None, details: list[str], left: float | None) -> None:
        count = f"{done}/{total}" if total else str(done)
        ending = [f"about {format_duration(left)} left"] if left else []
        self._latest = done, ", ".join([count, *details, *ending])
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            self._bar = self._bar or self._start_bar()
            self._bar.update(0, completed=done, total=total, description=self._latest[1])
        elif self._shown is None or (done != self._shown and self._is_line_due(done, total)):
            self._print_line()

    def _is_line_due(self, done: int, total: int | None) -> bool:
        if total and 10 * done // total != 10 * (self._shown or 0) // total:
            return True
        return time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES

    def _print_line(self) -> None:
        self._shown, self._last_line = self._latest[0], time.monotonic()
        _say(f"{self._label} {self._latest[1]}")

    def _start_bar(self) -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn(self._label),
            progress.BarColumn(bar_width=20),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}"),
            console=console.Console(stderr=True),
            refresh_per_second=4,
        )
        bar.add_task("")
        return self._exits.enter_context(bar)


@contextlib.contextmanager
def hosting_simulator() -> Iterator[None]:
    """While users' code runs: what it prints goes to standard error, and SIGTERM is Ctrl-C."""
    with contextlib.ExitStack() as exits:
        sys.stdout.flush()
        kept = os.dup(1)
        exits.callback(os.close, kept)
        exits.callback(os.dup2, kept, 1)
        os.dup2(2, 1)  # for compiled code and child processes
        exits.enter_context(contextlib.redirect_stdout(sys.stderr))
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            exits.callback(signal.signal, signal.SIGTERM, previous)
        began = time.time()
        try:
            yield
        except KeyboardInterrupt:
            _end_children_since(began)
            raise


def printable(text: str) -> str:
    """`text` without control characters, which a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


def _end_children_since(moment: float) -> None:
    """Workers are ended by their pool; a simulator in this process may have left its own."""
    import psutil

    strays = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            # A resource tracker ends by itself, after it has cleaned up behind this process.
            is_tracker = "resource_tracker" in " ".join(child.cmdline())
            if child.create_time() >= moment - 2 and not is_tracker:
                strays.append(child)
    end_processes(strays)


def _say(line: str) -> None:
    with contextlib.suppress(OSError):  # a full or closed log is no reason to stop a study
        print(line, file=sys.stderr, flush=True)
