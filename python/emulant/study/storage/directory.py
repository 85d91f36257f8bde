"""The files of a study directory, and the lock that admits one writer."""

import contextlib
import contextvars
import json
import os
import socket
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from emulant.data.files import sync_directory, write_atomically
from emulant.data.migrations import Document
from emulant.errors import EmulantWarning, InputError
from emulant.study.documents import as_table
from emulant.study.ledger import Ledger
from emulant.study.storage.journal import Journal
from emulant.study.storage.journal_format import parse_header, parse_record
from emulant.study.storage.lock import LEASE, LEASE_SECONDS, WriterLock
from emulant.study.storage.state import State

JOURNAL = "journal.jsonl"
CONFIG = "config.json"
STATE = "state.json"
MODEL = "model.emulant"
RUNS = "runs.csv"
REPORT = "report.html"
RUN_FOLDERS = "runs"
RECEIPTS = "receipts"
TRIAL = "trial"
TEST_SET = "test-set"
COMPARISON = "comparison.json"
SCORES = "scores.csv"

DIED = "Its process ended without warning. Run it again to resume."

# These are the errors that parsing or migrating a malformed document can raise.
MALFORMED = (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError)

_MOST_STATE_BYTES = 2**16
_SECONDS_FOR_A_TURN = 120.0
# Long enough to outlast a reader's glance at the lock.
_patience = contextvars.ContextVar("patience", default=0.3)


class Directory:
    """The directory at `path`. Reading needs no lock and writes nothing."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.journal = Journal(self.path / JOURNAL)
        self._lock: WriterLock | None = None
        self._has_warned = False

    @property
    def holds_study(self) -> bool:
        return os.path.lexists(self.journal.path)

    @property
    def is_locked(self) -> bool:
        """Whether this object holds the lock; a forked child does not."""
        return self._lock is not None and self._owner == os.getpid()

    def read(self) -> Ledger:
        """Parse the journal, and apply its records to a new ledger."""
        if not self.holds_study:
            raise InputError(
                f"{self.path} holds no study: it has no {JOURNAL}. Give the directory that "
                "`emulant run` printed, or that Study was given."
            )
        known = self.read_state().records  # first, as a writer may be adding to both
        documents = self.journal.read()
        header = next(documents)
        line = 1
        try:
            ledger = Ledger(parse_header(self.journal.upgraded(header)))
        except MALFORMED as error:
            raise self._malformed(line, error) from None
        for line, document in enumerate(documents, 2):
            try:
                ledger.apply(parse_record(self.journal.upgraded(document), ledger.settings))
            except MALFORMED as error:
                raise self._malformed(line, error) from None
        # One line may be torn or deleted as corrupt. More, and runs.csv may be the only copy left.
        if line < known - 1:
            raise self.journal.refusal(
                f"is truncated: it has {line} whole lines, and once had {known}",
                f"Restore it from a backup; or copy {RUNS} somewhere safe and delete {STATE} "
                "to go on with what remains",
            )
        return ledger

    def prepare(self) -> None:
        """Make the directory, unless a new study there would overwrite something."""
        for path in own_files(self.path):
            if not self.holds_study:
                raise InputError(
                    f"{self.path} has no {JOURNAL}, and a new study would overwrite its "
                    f"{path.name}. Choose another directory."
                )
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the directory {self.path}: {error.strerror}. Choose another."
            ) from error
        sync_directory(self.path.parent)

    @staticmethod
    @contextlib.contextmanager
    def taking_turns() -> Iterator[None]:
        """Inside, `lock` waits for another writer, unless that one is driving a simulator."""
        token = _patience.set(_SECONDS_FOR_A_TURN)
        try:
            yield
        finally:
            _patience.reset(token)

    def lock(self) -> None:
        """Become the one writer."""
        patience = min(_patience.get(), 0.3) if self.is_being_driven() else _patience.get()
        try:
            self._lock, self._owner = self._await_turn(patience), os.getpid()
        except TimeoutError:
            writer = self.read_state().writer or "a command, or a Study that awaits its close()"
            raise InputError(
                f"{self.path} is in use by {writer}, and a study has one writer at a time. "
                "Wait for it or stop it; `emulant status` works meanwhile."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot lock {self.path}: {error.strerror}. Check that it is writable."
            ) from error
        if self._lock.is_lease and not self._has_warned:
            self._has_warned = True
            message = (
                f"The file system of {self.path} has no flock, so the file {LEASE} keeps other "
                "writers out. If this process is killed, another machine can take over after "
                f"{LEASE_SECONDS:g} seconds."
            )
            warnings.warn(message, EmulantWarning, stacklevel=2)

    def unlock(self) -> None:
        """Let another writer in."""
        if self._lock is not None and self.is_locked:
            self._lock.release()
        self._lock = None

    def is_being_driven(self) -> bool:
        """Whether the writer that the state names is still alive."""
        return bool(self.read_state().writer) and WriterLock(self.path).is_taken()

    def read_state(self) -> State:
        """Read the state file. Return a blank state if it is absent, damaged or too new."""
        try:
            with (self.path / STATE).open("rb") as file:
                return State.from_document(as_table(json.loads(file.read(_MOST_STATE_BYTES))))
        except (OSError, *MALFORMED):
            return State()

    def inherit_state(self) -> State:
        """The state as a new writer finds it: any writer that it still names has died."""
        state = self.read_state()
        return replace(state, writer="", stopped=DIED) if state.writer else state

    def write_state(self, state: State) -> None:
        """Replace the state file."""
        self.write_json(STATE, state.to_document())

    def write_json(self, name: str, content: Document) -> None:
        """Replace one of the directory's JSON files."""
        write_atomically(self.path / name, json.dumps(content, indent=2).encode() + b"\n")

    def _await_turn(self, patience: float) -> WriterLock:
        """The patience is for each writer ahead: a long queue that moves is no fault."""
        while True:
            records = self.read_state().records
            try:
                return self._acquire(patience)
            except TimeoutError:
                state = self.read_state()
                if state.writer or state.records == records:
                    raise

    def _acquire(self, patience: float) -> WriterLock:
        lock = WriterLock(self.path)
        lock.acquire(patience)
        return lock

    def _malformed(self, line: int, error: Exception) -> InputError:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        return self.journal.refusal(f"is corrupt at line {line}: {fault[:200]}")


def own_files(directory: Path) -> list[Path]:
    """The files in `directory` that a study or a comparison would write over."""
    names = (JOURNAL, RUNS, MODEL, CONFIG, STATE, REPORT, COMPARISON, SCORES)
    return [directory / name for name in names if os.path.lexists(directory / name)]


def this_process() -> str:
    """How messages name this process to others."""
    return f"process {os.getpid()} on {socket.gethostname()}"
