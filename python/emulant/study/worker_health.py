"""Telling a faulty worker of a cluster from a site at which the simulator fails.

A missing licence looks like any other failure, so only evidence can tell them apart. A failure is
believed at once on a worker whose last run succeeded. Any other is tried on another worker. A
worker whose failed runs succeed elsewhere is barred, and gets another chance from time to time.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field

from emulant.study.results import Place, Result

SECONDS_BARRED = 600.0
# One run that fails here and succeeds there may be chance.
_REFUTED_FAILURES = 2
_FAILURES_TO_BELIEVE = 2


@dataclass(frozen=True)
class Fault:
    """A worker that has been found to be at fault."""

    place: Place
    cause: str
    runs: list[int]
    """The runs that failed on it since its last success."""
    is_news: bool


@dataclass
class _Record:
    has_succeeded: bool = False
    failed: list[int] = field(default_factory=list)
    """The runs that failed here since the last success, unless a sound worker failed them too."""
    refuted: int = 0
    barred_until: float = 0.0


class WorkerHealth:
    """What the runs so far have shown of each worker, by its address."""

    def __init__(self) -> None:
        self._records: defaultdict[str, _Record] = defaultdict(_Record)
        self._failures: defaultdict[int, dict[str, Result]] = defaultdict(dict)

    def barred(self) -> frozenset[str]:
        """The workers that are to be given no runs for now."""
        now = time.monotonic()
        return frozenset(at for at, record in self._records.items() if record.barred_until > now)

    def workers_for(self, run: int, present: frozenset[str]) -> frozenset[str] | None:
        """The workers that may make this run, or None if any may."""
        chosen = self._others(run, present) if run in self._failures else None
        chosen = chosen or present - self.barred()
        return chosen if chosen and chosen != present else None

    def doubts(self, run: int, result: Result, present: frozenset[str]) -> bool:
        """Note a failure. Return whether another worker should try the run as well."""
        address = result.place.address
        if not address:
            return False
        record, failures = self._records[address], self._failures[run]
        was_sound = record.has_succeeded and not record.failed
        failures[address] = result
        record.failed.append(run)
        witnesses = [
            at
            for at, x in failures.items()
            if self._records[at].has_succeeded and not x.is_workers_fault
        ]
        is_believed = not result.is_workers_fault and (
            was_sound or len(witnesses) >= _FAILURES_TO_BELIEVE
        )
        if not is_believed and self._others(run, present):
            return True
        for other in failures.keys() - {address} if is_believed else ():
            self._records[other].failed = [x for x in self._records[other].failed if x != run]
        return False

    def evident_fault(self, result: Result, present: frozenset[str]) -> Fault | None:
        """Bar the worker of a run that could not even start, if there are others to do the work."""
        address = result.place.address
        has_others = bool(address and present - self.barred() - {address})
        return self._bar(result) if result.is_workers_fault and has_others else None

    def succeeded(self, run: int, place: Place) -> list[Fault]:
        """Note a success, and return the workers that it shows to be at fault."""
        self._records[place.address] = _Record(has_succeeded=True)
        faults = []
        for address, failure in self._failures.pop(run, {}).items():
            record = self._records[address]
            record.refuted += run in record.failed
            if run in record.failed and record.refuted >= _REFUTED_FAILURES:
                faults.append(self._bar(failure))
        return faults

    def _others(self, run: int, present: frozenset[str]) -> frozenset[str]:
        """The workers that have not failed this run, and are not suspected of failing every run."""
        untried = present - self.barred() - self._failures[run].keys()
        records = ((at, self._records[at]) for at in untried)
        return frozenset(at for at, each in records if each.has_succeeded or not each.failed)

    def _bar(self, failure: Result) -> Fault:
        record = self._records[failure.place.address]
        is_news, record.barred_until = not record.barred_until, time.monotonic() + SECONDS_BARRED
        return Fault(failure.place, failure.cause, list(record.failed), is_news)
