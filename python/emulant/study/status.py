"""How a study stands, read from its directory without a lock and without a fit."""

import time
from dataclasses import dataclass
from pathlib import Path

from emulant.study.progress import seconds_left
from emulant.study.storage.directory import DIED, Directory


@dataclass(frozen=True)
class Status:
    """What `emulant status` shows."""

    title: str
    running: bool
    state: str
    runs: int
    budget: int | None
    sites: int
    pending: list[int]
    failed: int
    last_failure: str
    seconds_left: float | None


def read_status(path: Path) -> Status:
    """The status of the study in the directory `path`."""
    directory = Directory(path)
    is_running = directory.is_being_driven()
    state = directory.read_state()
    ledger = directory.read()
    runs, left = len(ledger.results), None
    if is_running:
        sentence = f"It is running, in {state.writer}." if state.writer else "It is just ending."
        remaining = state.budget - runs if state.budget else None
        seconds, made = time.time() - state.started, runs - state.runs_at_start
        left = seconds_left(seconds, made, remaining, state.time_limit or None)
    elif state.writer:
        sentence = DIED
    else:
        sentence = state.stopped or "It is waiting to be asked, told or run."
    failed = [entry for entry in ledger.entries.values() if entry.has_failed]
    return Status(
        title=ledger.settings.heading,
        running=is_running,
        state=sentence,
        runs=runs,
        budget=state.budget or None,
        sites=len(ledger.counts),
        pending=list(ledger.pending),
        failed=len(failed),
        last_failure=f"run {failed[-1].id}: {failed[-1].cause.splitlines()[0]}" if failed else "",
        seconds_left=left,
    )
