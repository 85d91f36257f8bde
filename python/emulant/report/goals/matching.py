"""The goal of ruling out the inputs that cannot meet a set of targets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from emulant import plot
from emulant.analysis.matching import Match, Wave
from emulant.data.arrays import Names
from emulant.data.space import Input
from emulant.model import Model
from emulant.report.goals.goal import Answer, Goal
from emulant.report.page import Html, number, picture, table
from emulant.report.phrases import joined


class Matching(Goal):
    """History matching. Its answer rests on every wave's emulator, so `latest` supplies it."""

    default_criterion = "imspe"  # which is not used: each wave is a space-filling design

    def __init__(self, responses: Names, latest: Callable[[], Match | None]) -> None:
        super().__init__(responses)
        self._latest = latest

    def answer(self, model: Model) -> Answer:
        match = self._latest()
        return Answer() if match is None else WhatIsLeft(match)


@dataclass(frozen=True)
class WhatIsLeft(Answer):
    """The share of the space that is not ruled out, and where it lies."""

    match: Match

    def console_lines(self) -> list[str]:
        return self.findings()[:1] + [f"  {name}: {extent}" for name, extent, _ in self._extents()]

    def findings(self) -> list[str]:
        match, waves = self.match, len(self.match.waves)
        after = f"After {waves} waves" if waves > 1 else "After one wave"
        targets = joined(list(match.targets), 6)
        return [f"{after}, {match.describe_share()} of the space is left that may match {targets}."]

    def cautions(self) -> list[str]:
        earlier = [
            f"Wave {number} left out {name}: {why}."
            for number, wave in enumerate(self.match.waves[:-1], 1)
            for name, why in wave.left_out.items()
        ]
        return [*self.match.diagnostics(), *earlier]

    def headlines(self) -> dict[str, str]:
        return {"Space left": self.match.describe_share(), "Waves": number(len(self.match.waves))}

    def sections(self) -> dict[str, list[Html]]:
        match = self.match
        targets = [[name, str(target)] for name, target in match.targets.items()]
        waves = [
            [str(count), wave.model.n_runs, share, joined(list(wave.left_out)) or "–"]
            for count, wave, share in self._waves()
        ]
        caption = (
            "Pairs of inputs. Below the diagonal is the share of the other inputs' values that is "
            "left, and above it the least implausibility found among them."
        )
        extents = self._extents()
        return {
            "What is left": [
                table(["Input", "Left", "Range"], extents) if extents else Html(),
                picture(plot.implausibility(match), caption),
            ],
            "Targets and waves": [
                table(["Output", "Target"], targets),
                table(["Wave", "Runs fitted", "Space left", "Outputs left out"], waves),  # type: ignore[arg-type]
            ],
        }

    def _waves(self) -> list[tuple[int, Wave, str]]:
        match = self.match
        return [
            (count, wave, match.after(count).describe_share())
            for count, wave in enumerate(match.waves, 1)
        ]

    def _extents(self) -> list[list[str]]:
        """For each input that varies, the values that are left and those that there were."""
        space, points = self.match.space, self.match.remainder.points
        rows = []
        for (name, kind), column in zip(space.inputs.items(), points.T, strict=True):
            if len(column) and kind.level_count > 1:
                ends = (column, kind.grid() if kind.labels else kind.bounds)
                rows.append([name, *(_extent(kind, values) for values in ends)])
        return rows


def _extent(kind: Input, values: Any) -> str:
    if kind.labels:
        return joined([kind.text(level) for level in sorted(set(values))])
    return f"{kind.text(min(values), 4)} to {kind.text(max(values), 4)}"
