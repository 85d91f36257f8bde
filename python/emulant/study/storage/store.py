"""A study's ledger, kept in step with its directory if it has one."""

import contextlib
import logging
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable

from emulant.data.files import write_atomically
from emulant.data.migrations import Document
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model
from emulant.study.ledger import Ledger
from emulant.study.records import Record, RunFinished, SettingsChanged
from emulant.study.revision import revised
from emulant.study.settings import Settings
from emulant.study.storage.directory import CONFIG, MODEL, RUNS, Directory
from emulant.study.storage.journal_format import header_document, record_document
from emulant.study.storage.runs_table import runs_csv
from emulant.study.storage.state import State

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_EXPORTS = 5.0


class WriteError(InputError):
    """A record could not be added to the journal, which is as it was."""


class Store:
    """Takes each record into the journal first, and into the ledger only once it is there."""

    def __init__(self, ledger: Ledger, directory: Directory | None) -> None:
        self.ledger = ledger
        self.directory = directory
        self.state = directory.read_state() if directory else State()
        self.model: Callable[[], Model] | None = None
        """Gives the model to save; None saves none."""
        self.writing = threading.RLock()
        """Held while the journal is written. Only `journal_early` does so from another thread."""
        self._unapplied: deque[RunFinished] = deque()
        self._is_mid_commit = False
        self._has_news = False
        self._next_export = 0.0

    @classmethod
    def start(cls, settings: Settings, directory: Directory | None) -> "Store":
        """Begin a study with these settings, or resume the one in `directory`."""
        if directory is None:
            return cls(Ledger(settings), None)
        directory.prepare()
        directory.lock()
        try:
            if not directory.holds_study:
                directory.journal.create(header_document(settings))
            store = cls(directory.read(), directory)
            store.state = directory.inherit_state()
            store._adopt(settings)
            if not (directory.path / CONFIG).exists():
                store.write_config({})
        except BaseException:
            directory.unlock()
            raise
        return store

    def claim(self) -> None:
        """Become the writer, and catch up with whatever was written meanwhile."""
        with self.writing:
            self._claim()
            self._apply_early_results()

    def _claim(self) -> None:
        directory = self.directory
        if directory is None or (directory.is_locked and not self._is_mid_commit):
            return
        if not directory.is_locked:
            directory.lock()
            self.state = directory.inherit_state()
        try:
            if self._is_mid_commit or directory.journal.has_changed():
                self._is_mid_commit = True
                ledger = directory.read()
                if ledger.settings != self.ledger.settings:
                    raise InputError(f"{directory.path} has new settings; open the study again.")
                self._unapplied.clear()
                self.ledger, self._is_mid_commit = ledger, False
        except BaseException:
            directory.unlock()
            raise

    def commit(self, record: Record) -> None:
        """Journal a record and apply it. The caller has claimed the store."""
        with self.writing:
            self._apply_early_results()
            self._is_mid_commit = True  # stays set if Ctrl-C lands between the two steps
            self._append(record)
            self.ledger.apply(record)
            self._is_mid_commit, self._has_news = False, True

    def journal_early(self, record: RunFinished) -> None:
        """Journal a result from any thread, while a fit or a search may be reading the ledger.

        The ledger takes it in at the next `claim` or `commit`, so both keep the same order. If it
        cannot be written now it is left to `commit`, which reports the fault.
        """
        with self.writing:
            is_ready = self.directory and self.directory.is_locked and not self._is_mid_commit
            if is_ready and record.run in self.ledger.pending:
                self._is_mid_commit = True
                with contextlib.suppress(InputError):
                    self._append(record)
                    self._unapplied.append(record)
                self._is_mid_commit = False

    def _apply_early_results(self) -> None:
        while self._unapplied and not self._is_mid_commit:
            self._is_mid_commit = True
            self.ledger.apply(self._unapplied.popleft())
            self._is_mid_commit, self._has_news = False, True

    def _append(self, record: Record) -> None:
        if self.directory is None:
            return
        journal = self.directory.journal
        if journal.torn:
            logger.warning("Dropping the last line of %s: a crash cut it short.", journal.path)
        try:
            journal.append(record_document(record, self.ledger.settings))
        except OSError as error:
            raise WriteError(
                f"Cannot write {journal.path}: {error.strerror or error}. The runs recorded "
                "so far are safe; make room or mend the fault, and go on."
            ) from error

    def write_config(self, more: Document) -> None:
        """Write the settings for people to read, with `more` on how the study is being run."""
        if self.directory is not None:
            self.directory.write_json(CONFIG, self.ledger.settings.to_document() | more)

    def write_state(self) -> None:
        """Let readers see `state`."""
        if self.directory is not None:
            self.state.records = self.directory.journal.records
            self.directory.write_state(self.state)

    def export_if_due(self) -> None:
        """Export now and then, so that it takes a small share of the time however fast runs are."""
        if self._has_news and time.monotonic() >= self._next_export:
            self.export()

    def export(self, *, with_model: bool = True) -> None:
        """Bring runs.csv and the model up to date. They can be remade, so a fault only warns."""
        if self.directory is None or not self.directory.is_locked:
            return
        began = time.monotonic()
        try:
            self.write_state()
            write_atomically(self.directory.path / RUNS, runs_csv(self.ledger).encode())
        except InputError as error:
            warnings.warn(f"{error} The journal is whole.", EmulantWarning, stacklevel=2)
        ended = time.monotonic()
        if with_model:
            self._save_model(self.directory)
        self._has_news = not with_model
        self._next_export = time.monotonic() + max(_SECONDS_BETWEEN_EXPORTS, 50 * (ended - began))

    def release(self, *, always_export: bool = False, with_model: bool = True) -> None:
        """Export what is new, and let another writer in."""
        if self.directory is None:
            return
        try:
            if self._has_news or always_export:
                self.export(with_model=with_model)
        finally:
            self.directory.unlock()

    def abandon(self) -> None:
        """As `release`, for a study that is dropped unclosed, perhaps with its directory."""
        if self.directory is not None and not self.directory.holds_study:
            self._has_news = False
        with contextlib.suppress(Exception):
            self.release()

    def _save_model(self, directory: Directory) -> None:
        if self.model is None or len(self.ledger.counts) < 2:
            return
        try:
            self.model().save(directory.path / MODEL)
        except Exception as error:
            # Whoever needs the model meets this error in full; a run just told must not seem lost.
            if len(self.ledger.counts) >= self.ledger.settings.initial:
                warnings.warn(f"{MODEL} is not up to date: {error}", EmulantWarning, stacklevel=2)

    def _adopt(self, wanted: Settings) -> None:
        settings, changes = revised(self.ledger, wanted)
        if changes:
            self.commit(SettingsChanged(settings))
            self.write_config({})
            message = f"The study goes on with changed settings: {'; '.join(changes)}."
            warnings.warn(message, EmulantWarning, stacklevel=4)
