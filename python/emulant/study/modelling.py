"""The model of a study, as a function of its results alone.

When to fit afresh, when to refit warm and when merely to update depends only on the number of
results. So a resumed study has the very model that an uninterrupted one has, and nothing is fitted
until a model is wanted.
"""

import bisect
import math
import warnings
from typing import Any

from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, fit
from emulant.study.ledger import Ledger

ALWAYS_COLD_BELOW = 30
COLD_GROWTH = 1.4
WARM_GROWTH = 1.04


def last_cold_fit(count: int, import_ends: list[int]) -> int:
    """The number of results in the latest cold fit, when there are `count`."""
    imports = bisect.bisect_right(import_ends, count)
    cold = max(import_ends[imports - 1] if imports else 0, min(count, ALWAYS_COLD_BELOW))
    while (following := math.ceil(cold * COLD_GROWTH)) <= count and following > cold:
        cold = following
    return cold


class Modeller:
    """Builds the model of the first so many results, going on from the last one where it can."""

    def __init__(self, space: Space, options: dict[str, Any], threads: int | None) -> None:
        self._space, self._options, self._threads = space, options, threads
        self._ledger: Ledger | None = None
        self._cold = 0
        self._refitted: Model | None = None
        self._latest: Model | None = None

    def at(self, ledger: Ledger, count: int) -> Model:
        """The model of the first `count` results."""
        if ledger is not self._ledger or (self._latest and self._latest.n_runs > count):
            self._ledger, self._refitted, self._latest = ledger, None, None
        if self._latest is None or self._latest.n_runs < count:
            with warnings.catch_warnings():
                # Hundreds of passing models would each warn; the last one's diagnostics stand.
                warnings.simplefilter("ignore", EmulantWarning)
                try:
                    self._latest = self._follow_schedule(ledger, count)
                except InputError:
                    # The earlier runs alone may be too few, or a new run may contradict them.
                    self._latest, self._refitted = self._fit(ledger, count), None
        return self._latest

    def _follow_schedule(self, ledger: Ledger, count: int) -> Model:
        cold = last_cold_fit(count, ledger.import_ends)
        if self._refitted is None or self._latest is None or cold != self._cold:
            self._refitted = self._latest = self._fit(ledger, cold)
            self._cold = cold
        while (warm := math.ceil(self._refitted.n_runs * WARM_GROWTH)) <= count:
            runs = ledger.data(self._refitted.n_runs, warm)
            self._refitted = self._latest = self._refitted.update(*runs, refit=True)
        model = self._latest
        for done in range(model.n_runs, count):
            model = model.update(*ledger.data(done, done + 1), refit=False)
        return model

    def _fit(self, ledger: Ledger, count: int) -> Model:
        return fit(
            *ledger.data(0, count),
            space=self._space,
            seed=ledger.settings.seed,
            input_names=self._space.names,
            output_names=[ledger.settings.response],
            threads=self._threads,
            **self._options,
        )
