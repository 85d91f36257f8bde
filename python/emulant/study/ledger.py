"""The present state of a study's runs, built by applying the records of its journal in order."""

from collections import Counter
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.study.records import (
    Excused,
    Halted,
    InitialDesign,
    Record,
    Replanned,
    RunAsked,
    RunFailed,
    RunFinished,
    RunsImported,
    SearchStep,
    SettingsChanged,
    Site,
    WaveEnded,
)
from emulant.study.results import Values
from emulant.study.settings import Settings


@dataclass(slots=True)
class Entry:
    """Everything that is known about one run."""

    id: int
    site: Site
    seed: int | None
    """The run's seed. An imported run has none."""
    origin: str = ""
    """How the site was chosen: "initial", "search", "fill", "noise test", "imported" or a wave."""
    values: Values = field(default_factory=dict)
    """The run's results by name. It is empty while the run is pending, or if it failed."""
    seconds: float | None = None
    failed_attempts: int = 0
    cause: str = ""
    is_withdrawn: bool = False
    """Whether the run was pending when its site left the space. Its result can still be told."""

    @property
    def has_failed(self) -> bool:
        return not self.values and bool(self.cause)


class Ledger:
    """Every run and decision so far. Applying a record costs the same however many came before."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.entries: dict[int, Entry] = {}
        self.results: list[Entry] = []
        """The runs that have values, in the order in which those arrived."""
        self.pending: dict[int, Entry] = {}
        self.failed: dict[int, Entry] = {}
        """The failed runs that count against their sites."""
        self.counts: Counter[Site] = Counter()
        """The number of results at each site."""
        self.plan: list[Site] | None = None
        """The sites to run before the search begins, or None until the initial design is made."""
        self.planned = 0
        """How many sites of the plan have been handed out."""
        self.searches: list[tuple[int, SearchStep]] = []
        """Each search, after the number of results that the study had at the time."""
        self.next_horizon: int | None = None
        self.imported: dict[str, list[Entry]] = {}
        self.import_ends: list[int] = []
        """The number of results just after each import."""
        self.former_box: Space | None = None
        """The inputs as they were when the plan was made, if they have changed since."""
        self.waves: list[WaveEnded] = []
        """The waves that have ended since the targets or the space last changed."""
        self.next_id = 1

    def apply(self, record: Record) -> None:
        """Take in one record. Raise ValueError if it contradicts those before it."""
        match record:
            case RunAsked():
                self._ask(record)
            case RunFinished():
                self._finish(self._entry(record), record.values, record.seconds)
            case RunFailed():
                self._fail(record)
            case RunsImported():
                self._import(record)
            case InitialDesign():
                # Replicates come in whole passes, so that a study cut short has seen every site.
                self.plan = (self.plan or []) + record.sites * self.settings.replicates
            case Halted() | Excused():
                self._excuse(record.runs)
            case Replanned():
                self._replan(record)
            case WaveEnded():
                self._end_wave(record)
            case SettingsChanged():
                self._change(record.settings)
            case _:
                assert_never(record)

    def data(self, start: int = 0, stop: int | None = None) -> tuple[Array, Array]:
        """Return X and y for the results from `start` to `stop`, as `fit` takes them.

        y has a column for each response, or is a vector if there is only one.
        """
        return self.runs(self.results[start:stop])

    def runs(self, results: list[Entry]) -> tuple[Array, Array]:
        """As `data`, for these results."""
        columns = [[run.values[name] for run in results] for name in self.settings.responses]
        y = np.array(columns[0] if len(columns) == 1 else columns, float).T
        return self.matrix([run.site for run in results]), y

    def matrix(self, sites: list[Site]) -> Array:
        """Return a matrix with a row for each site."""
        return np.array(sites, float).reshape(-1, len(self.settings.inputs))

    def failing_sites(self) -> set[Site]:
        """Return the sites where runs have failed and none has succeeded."""
        return {entry.site for entry in self.failed.values() if entry.site not in self.counts}

    def _entry(self, record: RunAsked | RunFinished | RunFailed) -> Entry:
        entry = self.entries.get(record.run)
        if entry is None:
            entry = self.entries[record.run] = Entry(record.run, record.site, record.seed)
            self.next_id = max(self.next_id, record.run + 1)
        return entry

    def _ask(self, record: RunAsked) -> None:
        if record.run in self.entries:
            raise ValueError(f"run {record.run} is asked twice")
        entry = self.pending[record.run] = self._entry(record)
        entry.origin = record.origin
        if record.planned is not None:
            self.planned = record.planned
        if record.search is not None:
            self.searches.append((len(self.results), record.search))
            if record.search.next_horizon is not None:
                self.next_horizon = record.search.next_horizon

    def _finish(self, entry: Entry, values: Values, seconds: float | None = None) -> None:
        if entry.values:
            raise ValueError(f"run {entry.id} has two results")
        entry.values, entry.seconds, entry.cause = values, seconds, ""
        self.pending.pop(entry.id, None)
        self.failed.pop(entry.id, None)
        self.results.append(entry)
        self.counts[entry.site] += 1

    def _fail(self, record: RunFailed) -> None:
        entry = self._entry(record)
        if entry.values:
            raise ValueError(f"run {entry.id} fails after its result")
        entry.failed_attempts += not record.is_excused
        if record.is_final:
            entry.cause = record.cause or "failed"
            self.pending.pop(entry.id, None)
            self.failed[entry.id] = entry

    def _import(self, record: RunsImported) -> None:
        known = self.imported.setdefault(record.source, [])
        runs = zip(record.sites, record.values, strict=True)
        for run, (site, values) in enumerate(runs, record.first_run):
            entry = self.entries.setdefault(run, Entry(run, site, None, "imported"))
            self._finish(entry, values)
            known.append(entry)
            self.next_id = max(self.next_id, run + 1)
        self.import_ends.append(len(self.results))

    def _excuse(self, runs: list[int]) -> None:
        """Plan the sites of these failed runs again, since the fault was not in their inputs."""
        sites = [self.failed.pop(run).site for run in runs if run in self.failed]
        if self.plan is not None:
            self.plan += sites

    def _replan(self, record: Replanned) -> None:
        self.plan, self.former_box = (self.plan or [])[: self.planned] + record.sites, None
        for run in self.pending.keys() & set(record.withdrawn):
            self.pending.pop(run).is_withdrawn = True

    def _end_wave(self, record: WaveEnded) -> None:
        if not all(run in self.entries and self.entries[run].values for run in record.runs):
            raise ValueError("a wave rests on a run that has no result")
        self.waves.append(record)
        self.plan = (self.plan or [])[: self.planned] + record.sites * self.settings.replicates

    def _renumber(self, old: Space, new: Space) -> None:
        """Carry every site over to other inputs, among whose levels a label may have moved."""
        if old.names != new.names or old.categories.keys() != new.categories.keys():
            raise ValueError("the inputs change")
        numbers = {
            old.names.index(name): new.inputs[name].numbered(given.labels, name).tolist()
            for name, given in old.categories.items()
        }

        def renumbered(site: Site) -> Site:
            return tuple(numbers[at][int(x)] if at in numbers else x for at, x in enumerate(site))

        for entry in self.entries.values():
            entry.site = renumbered(entry.site)
        self.counts = Counter(entry.site for entry in self.results)
        if self.plan is not None:
            self.plan, self.former_box = list(map(renumbered, self.plan)), self.former_box or old

    def _change(self, settings: Settings) -> None:
        if list(settings.inputs.items()) != list(self.settings.inputs.items()):
            self._renumber(self.settings.box, settings.box)
        if any(name not in run.values for run in self.results for name in settings.responses):
            raise ValueError("the response changes")
        kept = ("targets", "inputs", "candidates", "has_feasible", "linear")
        if any(getattr(settings, name) != getattr(self.settings, name) for name in kept):
            self.waves = []  # each was fitted only where the ones before it had left room
        if settings.horizon != self.settings.horizon:
            self.next_horizon = None
        if settings.simulator != self.settings.simulator and not self.results:
            self._excuse(list(self.failed))
        self.settings = settings
