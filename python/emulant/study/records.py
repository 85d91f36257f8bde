"""The events in the life of a study. Each is one record of its journal.

A record about a run repeats that run's site and seed, so that losing one line of the journal loses
only that line. The records are not frozen, because that would slow the opening of a long journal.
"""

from dataclasses import dataclass
from typing import TypeAlias

from emulant.study.results import Values
from emulant.study.settings import Settings

Site: TypeAlias = tuple[float, ...]
"""The inputs of a run, in the user's units and in the order of the space."""


@dataclass(slots=True)
class InitialDesign:
    """The sites of the initial design were chosen."""

    sites: list[Site]


@dataclass(slots=True)
class SearchStep:
    """What the search found when it chose a run."""

    value: float
    """The value of the criterion, or NaN if it was not finite."""
    horizon: int
    is_replicate: bool
    next_horizon: int | None = None
    """The horizon for the next search, if it is steered towards a target ratio."""


@dataclass(slots=True)
class RunAsked:
    """A run was chosen, and is pending."""

    run: int
    seed: int
    site: Site
    origin: str
    """How the site was chosen: "initial", "search", "fill", "noise test" or "wave 2"."""
    planned: int | None = None
    """For a run of the initial design, how much of that design has now been handed out."""
    search: SearchStep | None = None


@dataclass(slots=True)
class RunFinished:
    """A run gave its values."""

    run: int
    seed: int
    site: Site
    values: Values
    seconds: float | None


@dataclass(slots=True)
class RunFailed:
    """An attempt at a run failed. Unless the failure is final, the run stays pending."""

    run: int
    seed: int
    site: Site
    cause: str
    is_final: bool
    is_excused: bool = False
    """Whether the worker may be at fault, so that the attempt uses up none of the run's retries."""


@dataclass(slots=True)
class RunsImported:
    """Runs that were made outside the study were added, and numbered from `first_run`."""

    source: str
    first_run: int
    sites: list[Site]
    values: list[Values]


@dataclass(slots=True)
class Halted:
    """These runs failed one after another, which stopped the study."""

    runs: list[int]


@dataclass(slots=True)
class Excused:
    """These runs failed through a fault of their worker, which says nothing about their sites."""

    runs: list[int]
    worker: str


@dataclass(slots=True)
class Replanned:
    """The space changed. These sites replace the rest of the plan, and these runs are not made."""

    sites: list[Site]
    withdrawn: list[int]


@dataclass(slots=True)
class WaveEnded:
    """A wave of history matching was judged, and the sites of the next one were chosen."""

    runs: list[int]
    """The runs that its emulator is fitted to; none if it gave too few for one of its own."""
    left_out: dict[str, str]
    """The outputs that it does not use, each with the reason."""
    share: float
    sites: list[Site]


@dataclass(slots=True)
class SettingsChanged:
    """The study was resumed with other settings."""

    settings: Settings


Record: TypeAlias = (
    InitialDesign
    | RunAsked
    | RunFinished
    | RunFailed
    | RunsImported
    | Halted
    | Excused
    | Replanned
    | WaveEnded
    | SettingsChanged
)
