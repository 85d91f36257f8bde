"""The goal of an optimising study, whose answer is its best run or its Pareto front."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.design.ranking import BestRun, InfeasibleError, Ranking
from emulant.model import Model
from emulant.report.goals.goal import Answer, Goal
from emulant.report.goals.optimum import EstimatedOptimum
from emulant.report.page import Html, counted, number, picture, table, tag
from emulant.report.phrases import inputs_in_words, joined
from emulant.report.search_charts import front_chart, progress_chart

_MOST_LINES, _MOST_ROWS = 8, 60


class BestRuns(Goal):
    """Optimise. The answer rests on the runs themselves, which `ranking` supplies."""

    def __init__(
        self, responses: Names, ranking: Callable[[], Ranking], failed: Callable[[], Array]
    ) -> None:
        super().__init__(responses)
        self._ranking, self._failed = ranking, failed

    def answer(self, model: Model) -> Answer:
        ranking = self._ranking()
        aims, has_failures = ranking.aims, len(self._failed()) or not ranking.runs.is_sound.all()
        # The emulator's own optimum would take no notice of constraints or of failed runs.
        if len(aims.names) > 1 or aims.constraints or has_failures:
            return Leaders(ranking)
        return Leaders(ranking, EstimatedOptimum(model.select(aims.names[0]), bool(aims.maximize)))

    def answer_from_runs(self) -> Answer:
        return Leaders(self._ranking())


class Leaders(Answer):
    """The best run, the runs on the front, or the one that is nearest to being feasible."""

    def __init__(self, ranking: Ranking, estimate: Answer | None = None) -> None:
        self._ranking, self._aims, self._estimate = ranking, ranking.aims, estimate or Answer()
        self._is_front = len(self._aims.objectives) > 1
        try:
            self._runs, self._lack = ranking.best(), ""
        except InfeasibleError as error:
            self._runs, self._lack = [], str(error)

    def lead(self) -> list[str]:
        if not self._is_front or self._lack:
            return [self._first_sentence]
        step = -(-len(self._runs) // _MOST_LINES)
        rows = [f"  run {run.id}: {self._in_words(run)}" for run in self._runs[::step]]
        return [self._first_sentence, *rows, *["  (These are a sample of them.)"] * (step > 1)]

    def as_data(self) -> dict[str, Any]:
        keys = ("id", "inputs", "results", "means", "sds", "chance_feasible")
        runs = [{key: getattr(run, key) for key in keys} for run in self._runs]
        return {"pareto": runs} if self._is_front else {"best": next(iter(runs), None)}

    def console_lines(self) -> list[str]:
        return [*self.cautions(), *self._estimate.console_lines()]

    def findings(self) -> list[str]:
        found = [self._first_sentence]
        if self._runs and self._aims.constraints:
            limits = joined([self._aims.limit_in_words(name) for name in self._aims.constraints])
            feasible = self._ranking.is_feasible
            found.append(f"{feasible.sum():,} of {counted(len(feasible), 'run')} have {limits}.")
        return [*found, *self._estimate.findings()]

    def cautions(self) -> list[str]:
        found, ranking = [], self._ranking
        if self._runs and (chance := min(run.chance_feasible for run in self._runs)) < 0.9:
            found.append(
                f"Given the noise, the chance that the constraints really hold there is only "
                f"{chance:.0%}. Make more runs, or tighten the limits to leave a margin."
            )
        unsound = np.flatnonzero(~ranking.runs.is_sound).tolist()
        if ids := [str(ranking.runs.ids[row]) for row in unsound]:
            found.append(
                f"{counted(len(ids), 'run')} gave values so far beyond the rest that the search "
                f"took them for failures: {joined(ids)}. The emulator takes them as real, so let "
                "the simulator fail or return NaN there."
            )
        return found

    def headlines(self) -> dict[str, str]:
        if not self._runs or not self._aims.objectives:
            return {"Feasible runs": number(int(self._ranking.is_feasible.sum()))}
        if self._is_front:
            return {"Runs on the front": number(len(self._runs))}
        best = self._runs[0]
        own = {f"Best {self._aims.objectives[0]}": number(best.mean, 5), "Best run": str(best.id)}
        return own | self._estimate.headlines()

    def sections(self) -> dict[str, list[Html]]:
        if not self._runs:
            return {}
        parts = [self._table()]
        if self._is_front:
            caption = "The trade-off. No feasible run beats one on the front in every objective."
            parts.insert(0, picture(front_chart(self._ranking), caption))
        if self._aims.objectives:
            what = "volume that the front dominates" if self._is_front else "best feasible value"
            caption = f"The {what}, as the runs came in. A long level stretch suggests the end."
            if self._ranking.noisy:
                caption += " Each site is judged by the final model's mean."
            parts.append(picture(progress_chart(self._ranking), caption))
        return {
            "Pareto front" if self._is_front else "Best run": parts,
            **self._estimate.sections(),
        }

    @cached_property
    def _first_sentence(self) -> str:
        if self._lack:
            return self._lack
        if self._is_front:
            names = joined(self._aims.objectives)
            return f"The Pareto front of {names} has {counted(len(self._runs), 'run')}."
        best = self._runs[0]
        which = "best" if self._aims.objectives else "most safely feasible"
        basis = " Means with ± one sd are the model's, since runs are noisy." * bool(
            self._ranking.noisy
        )
        return f"The {which} run is run {best.id}: {self._in_words(best)}.{basis}"

    def _in_words(self, run: BestRun) -> str:
        values = ", ".join(f"{name} = {self._value(run, name)}" for name in self._aims.names)
        return f"{values}, at {inputs_in_words(run.inputs)}"

    def _value(self, run: BestRun, name: str) -> str:
        doubt = f" ± {number(run.sds[name], 2)}" if name in self._ranking.noisy else ""
        return number(run.means[name], 5) + doubt

    def _table(self) -> Html:
        aims = self._aims
        space, runs = self._ranking.space, self._runs[:: -(-len(self._runs) // _MOST_ROWS)]
        cells = [
            [
                *(self._value(run, x) for x in aims.names),
                *space.texts(np.array([*run.inputs.values()], object)).values(),
            ]
            for run in runs
        ]
        if not self._is_front:
            kinds = ["result"] * len(aims.names) + ["input"] * len(space.names)
            rows = zip([*aims.names, *space.names], kinds, cells[0], strict=True)
            return table(["Name", "Kind", f"Run {runs[0].id}"], list(rows))
        shown = table(
            ["Run", *aims.names, *space.names],
            [[str(run.id), *row] for run, row in zip(runs, cells, strict=True)],
        )
        is_whole = len(runs) == len(self._runs)
        return (
            shown if is_whole else tag("div", tag("p", f"{len(runs)} of the front's runs."), shown)
        )
