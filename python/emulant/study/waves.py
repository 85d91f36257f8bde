"""History matching in waves: each is a design within what the waves before it have left."""

import logging
import warnings
from typing import Any

import numpy as np

from emulant.analysis.matching import CUTOFF, Match, Wave, badly_emulated
from emulant.analysis.targets import checked_targets
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Names
from emulant.data.migrations import Document
from emulant.data.space import Input, Real, Space
from emulant.data.wording import counted
from emulant.errors import EmulantWarning, ExhaustedError, InputError
from emulant.report.goals import Matching
from emulant.study.documents import plain_table
from emulant.study.ledger import Ledger
from emulant.study.next_run import has_planned_runs
from emulant.study.records import WaveEnded
from emulant.study.runs import derive_seed
from emulant.study.scheduled_model import fit_runs
from emulant.study.strategy import Strategy

logger = logging.getLogger(__name__)

_MARGIN = 0.1  # of the runs' range: what is left may reach a little beyond them


class NothingLeftError(ExhaustedError):
    """Every input is implausible."""


def require_no_aims(aims: Aims) -> None:
    """Refuse objectives and constraints in a study that has targets."""
    if aims:
        raise InputError(
            "A study either matches targets or optimises. Leave out the targets, or else minimize, "
            "maximize and constraints."
        )


def matching_settings(
    targets: Any, responses: Names, strategy: Strategy, aims: Aims, space: Space
) -> tuple[Document, Names]:
    """Return a user's targets as the journal records them, and the responses that they call for."""
    checked = checked_targets(targets)
    require_no_aims(aims)
    if space.numbered_candidates is None:
        space.require_untied("History matching")
    if strategy.saved_criterion()["name"] != Matching.default_criterion:
        raise InputError(
            "With targets, each wave is spread over what is left, so a criterion has no say. Leave "
            "out the criterion, or the targets."
        )
    named = tuple(checked) if responses == ("y",) else responses
    checked_targets(checked, named)
    return plain_table({name: target.describe() for name, target in checked.items()}), named


class Waves:
    """A study's waves. The journal says which runs each was fitted to, so each can be rebuilt."""

    def __init__(self, space: Space, options: dict[str, Any], threads: int | None) -> None:
        self._space, self._options, self._threads = space, options, threads
        self._matches: dict[tuple[tuple[int, ...], ...], Match] = {}
        """By the runs of every wave up to that one."""

    def match(self, ledger: Ledger) -> Match | None:
        """Return the match after the last whole wave, or None if there has been none."""
        return self._latest(ledger)[0]

    def next_wave(self, ledger: Ledger) -> WaveEnded | None:
        """Return the record that ends this wave and plans the next, or None if it has runs to give.

        Raise ExhaustedError if no run can be given, for now or for good.
        """
        if has_planned_runs(ledger):
            return None
        if ledger.pending:
            raise ExhaustedError(
                f"Wave {len(ledger.waves) + 1} awaits {counted(len(ledger.pending), 'result')}. "
                "Tell them, or record that they failed, and the next wave can be chosen."
            )
        match, runs = self._latest(ledger)
        if match is None:  # too few runs have succeeded, so the design goes on filling gaps
            return None
        if not match.share:
            raise NothingLeftError(match.diagnostics()[-1])
        settings = ledger.settings
        made = [*ledger.failing_sites(), *(ledger.counts if match.model.is_deterministic else ())]
        seed = derive_seed(settings.seed, "wave", ledger.next_id)
        sites = match.remainder.spread(settings.wave or 1, seed, ledger.matrix(made))
        if not len(sites):
            raise ExhaustedError("Every site that is not ruled out has been run.")
        return WaveEnded(runs, dict(match.left_out), match.share, list(map(tuple, sites.tolist())))

    def _latest(self, ledger: Ledger) -> tuple[Match | None, list[int]]:
        """Return the last match, and the runs of a whole wave that the journal has yet to end."""
        match, key = None, ()
        for record in ledger.waves:
            if record.runs:
                key = (*key, tuple(record.runs))  # type: ignore[assignment]
                match = self._after(ledger, match, key, record.left_out)
        if ledger.plan is None or ledger.pending or has_planned_runs(ledger):
            return match, []
        sites = ledger.data()[0]
        is_left = np.ones(len(sites), bool) if match is None else match.measure(sites) <= CUTOFF
        left = [run for run, is_kept in zip(ledger.results, is_left, strict=True) if is_kept]
        runs = [run.id for run in left]
        fewest = min(3 + len(self._space.names), ledger.settings.initial)
        if len({run.site for run in left}) < max(fewest, 2) or (key and key[-1] == tuple(runs)):
            return match, []
        return self._after(ledger, match, (*key, tuple(runs)), None), runs

    def _after(
        self,
        ledger: Ledger,
        before: Match | None,
        key: tuple[tuple[int, ...], ...],
        left_out: dict[str, str] | None,
    ) -> Match:
        """Add a wave to those `before`. It is judged and announced, unless `left_out` is known."""
        if key in self._matches:
            return self._matches[key]
        settings, entries = ledger.settings, [ledger.entries[run] for run in key[-1]]
        X, y = ledger.runs(entries)
        box = self._space if before is None else _box_around(self._space, X)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EmulantWarning)  # the wave has a check of its own
            model = fit_runs(settings, box.labelled(X), y, box, self._options, self._threads)[0]
        targets = checked_targets(settings.targets)
        wave = Wave(
            model, targets, badly_emulated(model, targets) if left_out is None else left_out
        )
        waves = (*(before.waves if before else ()), wave)
        seed = derive_seed(settings.seed, "match")
        match = self._matches[key] = Match(waves, self._space, CUTOFF, seed)
        if left_out is None:
            logger.info("Wave %d leaves %s of the space.", len(waves), match.describe_share())
            for concern in match.diagnostics():
                warnings.warn(concern, EmulantWarning, stacklevel=2)
        return match


def _box_around(space: Space, X: Array) -> Space:
    """The part of the space that a later wave's runs fill, which sets its emulator's scales."""
    inputs: dict[str, Input] = dict(space.inputs)
    for (name, given), column in zip(space.inputs.items(), X.T, strict=True):
        if isinstance(given, Real) and np.ptp(column) > 0:
            ends = given.on_scale(np.array([column.min(), column.max()]))
            low, high = given.snap(
                given.off_scale(ends + np.ptp(ends) * _MARGIN * np.array([-1, 1]))
            )
            inputs[name] = Real(low, high, given.log, given.unit) if low < high else given
    return Space(inputs)
