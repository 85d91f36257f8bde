"""The model of a study, which follows the refit policy of `emulant.model`.

That policy depends only on the number of results. A resumed study therefore has the same model as
an uninterrupted one, need only repeat the steps since its last cold fit, and fits nothing until a
model is wanted.
"""

import logging
import warnings
from typing import Any

from emulant.data.arrays import Array, Rows
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, accommodating, fit, last_cold_fit, next_warm_refit
from emulant.study.ledger import Ledger
from emulant.study.settings import Settings

logger = logging.getLogger(__name__)


class ScheduledModel:
    """Follows the schedule, and continues from the last model that it built where it can."""

    def __init__(self, space: Space, options: dict[str, Any], threads: int | None) -> None:
        self._space, self._options, self._threads = space, options, threads
        self._ledger: Ledger | None = None
        self._cold = 0
        self._reported: set[str] = set()
        self._refitted: Model | None = None
        self._latest: Model | None = None

    def at(self, ledger: Ledger, count: int) -> Model:
        """Return the model of the first `count` results."""
        if ledger is not self._ledger or (self._latest and self._latest.n_runs > count):
            self._ledger, self._refitted, self._latest = ledger, None, None
        if self._latest is None or self._latest.n_runs < count:
            with warnings.catch_warnings():
                # Each of hundreds of interim models would warn. The last has `diagnostics()`.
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
        while (warm := next_warm_refit(self._refitted.n_runs)) <= count:
            runs = self._runs(ledger, self._refitted.n_runs, warm)
            self._refitted = self._latest = self._refitted.update(*runs, refit=True)
        model = self._latest
        for done in range(model.n_runs, count):
            model = model.update(*self._runs(ledger, done, done + 1), refit=False)
        return model

    def _runs(self, ledger: Ledger, start: int, stop: int) -> tuple[Rows, Array]:
        X, y = ledger.data(start, stop)
        return self._space.labelled(X), y

    def _fit(self, ledger: Ledger, count: int) -> Model:
        X, y = self._runs(ledger, 0, count)
        model, conflicts = fit_runs(
            ledger.settings, X, y, self._space, self._options, self._threads
        )
        for conflict in set(conflicts) - self._reported:
            logger.warning("%s The study keeps the run, and sets that option aside.", conflict)
        self._reported.update(conflicts)
        return model


def fit_runs(
    settings: Settings,
    X: Rows,
    y: Array,
    space: Space,
    options: dict[str, Any],
    threads: int | None,
) -> tuple[Model, list[str]]:
    """Fit some of a study's runs. Return also the options that those contradict, as sentences."""
    options, conflicts = accommodating(settings.responses, y, **options)
    model = fit(
        X,
        y,
        space=space,
        seed=settings.seed,
        input_names=space.names,
        output_names=settings.responses,
        output_units=settings.output_units,
        threads=threads,
        **options,
    )
    return model, conflicts
