"""The surrogate of an optimising study, kept in step with its runs.

Like the study's emulator it depends on the results alone, so a resumed study makes the same choices
as one that was never stopped.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.aims import Aims
from emulant.data.arrays import Array, Mask
from emulant.data.compression import penalties
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.model import Surrogate, accommodating
from emulant.study.ledger import Ledger

_COLD_GROWTH = 1.1
_ALWAYS_REFITTED = 100  # runs; beyond them the hyperparameters are refitted as the runs grow by 2%
_AGREEMENT = 1e-9  # replicates within this share of the results' range are equal


@dataclass(frozen=True)
class Observations:
    """A study's results, with a column of `y` for each name in its aims."""

    X: Array
    y: Array
    is_sound: Mask
    """Whether a run's results are values, and no penalty that stands for a failure."""
    has_replicates: bool
    differs: Mask
    """For each column, whether any replicates differ."""

    @classmethod
    def of(cls, ledger: Ledger, aims: Aims) -> "Observations":
        """Collect the results so far."""
        X = ledger.matrix([run.site for run in ledger.results])
        y = np.array([[run.values[name] for name in aims.names] for run in ledger.results])
        y = y.reshape(len(X), len(aims.names))
        is_sound = np.ones(len(X), bool)
        for costs in (*aims.costs(y).T, *aims.excess(y).T[len(aims.signs) :]):
            is_sound &= ~penalties(costs)
        if len(ledger.counts) == len(X):
            return cls(X, y, is_sound, False, np.zeros(y.shape[1], bool))
        sound = y[is_sound]
        _, firsts, sites = np.unique(X[is_sound], axis=0, return_index=True, return_inverse=True)
        gaps = abs(sound - sound[firsts[sites.ravel()]]).max(axis=0)
        return cls(
            X, y, is_sound, len(firsts) < len(sound), gaps > _AGREEMENT * np.ptp(sound, axis=0)
        )


class SearchModel:
    """Follows a schedule of cold fits, and continues from the last surrogate where it can."""

    def __init__(
        self, space: Space, aims: Aims, options: dict[str, Any], threads: int | None
    ) -> None:
        self._space, self._aims, self._options, self._threads = space, aims, options, threads
        self._latest: tuple[tuple[object, ...], Observations, Surrogate] | None = None

    def at(self, ledger: Ledger) -> tuple[Surrogate, Observations]:
        """Return the surrogate of all the results, and those results."""
        seen = Observations.of(ledger, self._aims)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EmulantWarning)  # the study's emulator has its own
            try:
                return self._follow_schedule(ledger, seen), seen
            except InputError:
                # The earlier runs alone may be too few, or a new run may contradict them.
                return self._fit(ledger, seen, len(seen.y)), seen

    def _follow_schedule(self, ledger: Ledger, seen: Observations) -> Surrogate:
        count = len(seen.y)
        # The first replicate, and the first run that differs from the rest, change what is known.
        sites = [run.site for run in ledger.results]
        turns = [_first_repeat(sites), *(abs(seen.y - seen.y[0]) > 0).argmax(axis=0) + 1]
        cold = _last_cold_fit(count, max(ledger.import_ends[-1:] + turns))
        key = (ledger, cold)
        if (latest := self._latest) and latest[0] == key and _begins(seen, latest[1]):
            done, surrogate = len(latest[1].y), latest[2]
        else:
            done, surrogate = cold, self._fit(ledger, seen, cold)
        for row in (np.flatnonzero(seen.is_sound[done:]) + done).tolist():
            refit = row % max(row // 50, 1) == 0 or row < _ALWAYS_REFITTED
            surrogate = surrogate.updated(self._space.labelled(seen.X[[row]]), seen.y[[row]], refit)
        self._latest = key, seen, surrogate
        return surrogate

    def _fit(self, ledger: Ledger, seen: Observations, count: int) -> Surrogate:
        rows, names = np.flatnonzero(seen.is_sound[:count]), self._aims.names
        options = accommodating(
            ledger.settings.responses, ledger.data(0, count)[1], **self._options
        )[0]
        for key in ("transform", "output_bounds"):
            if isinstance(each := options.get(key), dict) and each.keys() & set(
                ledger.settings.responses
            ):
                options[key] = {name: x for name, x in each.items() if name in names}
        options["seed"] = ledger.settings.seed
        X = self._space.labelled(seen.X[rows])
        return Surrogate.fitted(X, seen.y[rows], self._space, self._aims, options, self._threads)


def _last_cold_fit(count: int, since: int) -> int:
    cold = max(since, 1)
    while (following := math.ceil(cold * _COLD_GROWTH)) <= count:
        cold = following
    return cold


def _first_repeat(sites: list[tuple[float, ...]]) -> int:
    """Return the number of runs up to the first replicate, or 0 if there is none."""
    known: dict[tuple[float, ...], int] = {}
    return next((at + 1 for at, site in enumerate(sites) if known.setdefault(site, at) != at), 0)


def _begins(later: Observations, earlier: Observations) -> bool:
    return np.array_equal(later.is_sound[: len(earlier.y)], earlier.is_sound)
