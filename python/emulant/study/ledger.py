"""The state of a study, built by applying the journal's records in order."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Array
from emulant.study.settings import Settings
from emulant.study.storage.journal import Record

Site: TypeAlias = tuple[float, ...]


@dataclass(slots=True)
class Entry:
    """All that is known of one run."""

    id: int
    site: Site
    seed: int | None
    origin: str = ""
    """initial, search, fill or imported."""
    value: float | None = None
    seconds: float | None = None
    failed_attempts: int = 0
    cause: str = ""

    @property
    def has_failed(self) -> bool:
        return self.value is None and bool(self.cause)


@dataclass(frozen=True, slots=True)
class Choice:
    """What the search knew when it chose a run."""

    runs: int
    value: float
    horizon: int
    is_replicate: bool


class Ledger:
    """Every run and decision so far. Applying a record costs the same however many came before."""

    def __init__(self, header: Record) -> None:
        self.settings = Settings.from_record(header["settings"])
        self.entries: dict[int, Entry] = {}
        self.results: list[Entry] = []
        self.pending: dict[int, Entry] = {}
        self.failed: dict[int, Entry] = {}
        """Failures that count against their sites."""
        self.counts: Counter[Site] = Counter()
        """Results at each site."""
        self.plan: list[Site] | None = None
        """Sites to run before the search begins; None until the initial design is made."""
        self.planned = 0
        """How far the plan has been handed out."""
        self.choices: list[Choice] = []
        self.next_horizon: int | None = None
        self.imported: dict[str, list[Entry]] = {}
        self.import_ends: list[int] = []
        """The number of results just after each import."""
        self.next_id = 1

    def apply(self, record: Record) -> None:
        """Take in one record; a malformed one raises KeyError, TypeError or ValueError."""
        match record["event"]:
            case "ask":
                self._ask(record)
            case "result":
                self._finish(self._entry(record), record["y"], record.get("seconds"))
            case "failure":
                self._fail(record)
            case "import":
                self._import(record)
            case "design":
                sites = [self._site(x) for x in record["sites"]]
                # One pass after another, so that a study cut short has seen every site.
                self.plan = (self.plan or []) + sites * self.settings.replicates
            case "halt":
                self._excuse(record["runs"])
            case "settings":
                self._change(Settings.from_record(record["settings"]))
            case other:
                raise ValueError(f"unknown event {str(other)[:40]!r}")

    def data(self, start: int = 0, stop: int | None = None) -> tuple[Array, Array]:
        """Inputs and outputs of the results from `start` to `stop`, in the order told."""
        results = self.results[start:stop]
        return self.matrix([r.site for r in results]), np.array([r.value for r in results], float)

    def matrix(self, sites: list[Site]) -> Array:
        """Sites as rows."""
        return np.array(sites, float).reshape(-1, len(self.settings.inputs))

    def failing_sites(self) -> set[Site]:
        """Sites where runs have failed and none has succeeded."""
        return {entry.site for entry in self.failed.values() if entry.site not in self.counts}

    def _entry(self, record: Record) -> Entry:
        # Each record repeats its run's site and seed, so that losing a line loses only that line.
        run = _count(record["run"])
        if run not in self.entries:
            self.entries[run] = Entry(run, self._site(record["x"]), _count(record["seed"]))
            self.next_id = max(self.next_id, run + 1)
        return self.entries[run]

    def _ask(self, record: Record) -> None:
        if record["run"] in self.entries:
            raise ValueError(f"run {record['run']} is asked twice")
        entry = self.pending[record["run"]] = self._entry(record)
        entry.origin = str(record["origin"])
        if "planned" in record:
            self.planned = _count(record["planned"])
        if "horizon" in record:
            value = math.nan if record["value"] is None else _number(record["value"])
            horizon = _count(record["horizon"], least=-1)
            self.choices.append(
                Choice(len(self.results), value, horizon, bool(record["replicate"]))
            )
        if "next_horizon" in record:
            self.next_horizon = _count(record["next_horizon"], least=-1)

    def _finish(self, entry: Entry, value: Any, seconds: Any = None) -> None:
        if entry.value is not None:
            raise ValueError(f"run {entry.id} has two results")
        entry.value, entry.cause = _number(value), ""
        entry.seconds = None if seconds is None else _number(seconds)
        self.pending.pop(entry.id, None)
        self.failed.pop(entry.id, None)
        self.results.append(entry)
        self.counts[entry.site] += 1

    def _fail(self, record: Record) -> None:
        entry = self._entry(record)
        if entry.value is not None:
            raise ValueError(f"run {entry.id} fails after its result")
        entry.failed_attempts += 1
        if record["final"]:
            entry.cause = str(record["cause"]) or "failed"
            self.pending.pop(entry.id, None)
            self.failed[entry.id] = entry

    def _import(self, record: Record) -> None:
        known = self.imported.setdefault(str(record["source"]), [])
        first = _count(record["run"])
        for run, (x, y) in enumerate(zip(record["x"], record["y"], strict=True), first):
            entry = self.entries.setdefault(run, Entry(run, self._site(x), None, "imported"))
            self._finish(entry, y)
            known.append(entry)
            self.next_id = max(self.next_id, run + 1)
        self.import_ends.append(len(self.results))

    def _excuse(self, runs: list[int]) -> None:
        """Failures in a row point to a fault outside the inputs: their sites get another go."""
        sites = [self.failed.pop(run).site for run in runs if run in self.failed]
        if self.plan is not None:
            self.plan += sites

    def _change(self, settings: Settings) -> None:
        if settings.inputs != self.settings.inputs:
            raise ValueError("the inputs change")
        if settings.horizon != self.settings.horizon:
            self.next_horizon = None
        if settings.simulator != self.settings.simulator and not self.results:
            self._excuse(list(self.failed))
        self.settings = settings

    def _site(self, values: Any) -> Site:
        if len(values) != len(self.settings.inputs):
            raise ValueError("a site has the wrong number of inputs")
        return tuple(map(_number, values))


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) <= 1.7976931348623157e308:
        raise ValueError("a value is not a finite number")
    return float(value)


def _count(value: Any, least: int = 0) -> int:
    if type(value) is not int or not least <= value < 2**63:
        raise ValueError("a count is not a whole number")
    return value
