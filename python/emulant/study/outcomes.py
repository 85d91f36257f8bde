"""What a study does with each attempt that comes back: record it, or have the run made again."""

import dataclasses
import logging
import threading
import warnings

from emulant.errors import EmulantWarning
from emulant.study.execution.pools import Pool
from emulant.study.failure_streak import FailureStreak
from emulant.study.records import Excused
from emulant.study.results import Result
from emulant.study.sequential_design import SequentialDesign
from emulant.study.worker_health import SECONDS_BARRED, Fault, WorkerHealth

logger = logging.getLogger(__name__)


class Outcomes:
    """Records results and failures, and keeps count of who or what the failures are due to."""

    def __init__(self, design: SequentialDesign, pool: Pool, retries: int) -> None:
        self._design, self._pool, self._retries = design, pool, retries
        self.streak = FailureStreak.resumed(design.ledger)
        self.health = WorkerHealth()
        self._journalled: set[int] = set()
        self._is_open = True
        self._lock = threading.RLock()

    def journal_early(self, run: int, result: Result) -> None:
        """Put a result on disk as it arrives, from any thread, whatever the study is busy with."""
        with self._lock:
            if self._is_open and not result.has_failed and run not in self._journalled:
                self._journalled.add(run)
                self._design.store.journal_early(self._design.finished(run, result))

    def close(self) -> None:
        """Take no more results early: another call may make the same runs again."""
        with self._lock:
            self._is_open = False

    def take(self, run: int, result: Result) -> bool:
        """Record an attempt, and return whether the run is to be made again."""
        if result.has_failed:
            return self._take_failure(run, result)
        with self._lock:
            self._journalled.add(run)
            self._design.store.claim()
            self._design.record(run, result)
        for fault in self.health.succeeded(run, result.place):
            self._blame(fault, "runs that failed on it succeeded elsewhere")
        return False

    def _take_failure(self, run: int, result: Result) -> bool:
        design, present = self._design, self._pool.workers()
        is_doubted = self.health.doubts(run, result, present)
        is_final = not is_doubted and design.ledger.entries[run].failed_attempts >= self._retries
        cause = f"on {result.place}: {result.cause}" if str(result.place) else result.cause
        named = dataclasses.replace(result, cause=cause)
        design.record(run, named, final=is_final, excused=is_doubted)
        fate = ", to be tried elsewhere" if is_doubted else "" if is_final else ", to be retried"
        logger.info("Run %d failed%s: %s", run, fate, cause.partition("\n")[0])
        if is_final:
            self.streak.fail(run)
        if is_final and result.is_workers_fault:
            design.store.commit(Excused([run], str(result.place)))
        if fault := self.health.evident_fault(result, present):
            self._blame(fault, "it could not make a run for reasons of its own")
        return not is_final

    def _blame(self, fault: Fault, evidence: str) -> None:
        if runs := [run for run in fault.runs if run in self._design.ledger.failed]:
            self._design.store.commit(Excused(runs, str(fault.place)))
        if fault.is_news:
            warnings.warn(
                f"The {fault.place} is at fault: {evidence}. Its failures do not count against "
                f"their sites, and it is tried again only every {SECONDS_BARRED / 60:g} minutes. "
                f"Mend it or stop it. Its last failure: {fault.cause}",
                EmulantWarning,
                stacklevel=2,
            )
