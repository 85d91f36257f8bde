"""The suite's report: medians by problem, and a tally that keeps the untuned problems apart."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from benches.peers import KERNELS, NOISY_PEERS, PEERS
from benches.suite.outcomes import Outcome
from benches.suite.problems import Problem
from benches.timing import print_table


@dataclass(frozen=True)
class Result:
    """The outcome of emulant, and of each peer with each kernel, on each draw of one problem."""

    problem: Problem
    draws: Sequence[dict[str, Outcome]]

    def median(self, entrant: str, measure: str) -> float:
        """Over the draws that did not fail, which flatters a package that fails."""
        found = [draw[entrant] for draw in self.draws if entrant in draw]
        values = [getattr(outcome, measure) for outcome in found if not outcome.failure]
        return statistics.median(values) if values else math.nan

    def best(self, peers: Sequence[str], measure: str, kernels: Sequence[str] = KERNELS) -> float:
        """The best median of these peers and kernels. It is chosen in hindsight, as no user can."""
        medians = [self.median(f"{peer} {kernel}", measure) for peer in peers for kernel in kernels]
        choose = max if measure == "score" else min
        return choose((x for x in medians if not math.isnan(x)), default=math.nan)

    def cells(self, peers: Sequence[str], measure: str, style: str) -> list[str]:
        """emulant's median, and each peer's with Matérn 5/2 and with its best kernel."""
        theirs = [
            ", ".join(_cell(self.best([peer], measure, x), style) for x in (KERNELS[:1], KERNELS))
            for peer in peers
        ]
        return [_cell(self.median("emulant", measure), style), *theirs]

    def wins(self, kernels: Sequence[str]) -> bool:
        """Whether emulant beats every peer: by its score if there is noise, and else its error."""
        if self.problem.noise:
            return self.median("emulant", "score") > self.best(NOISY_PEERS, "score", kernels)
        return self.rmse_ratio(kernels) < 1

    def rmse_ratio(self, kernels: Sequence[str] = KERNELS) -> float:
        return self.median("emulant", "rmse") / self.best(list(PEERS), "rmse", kernels)

    def row(self) -> list[object]:
        problem = self.problem
        closing = [_cell(self.rmse_ratio(), ".2f"), f"{self.median('emulant', 'coverage'):.1%}"]
        if not problem.noise:
            cells = self.cells(list(PEERS), "rmse", ".3g")
            return [f"`{problem.name}`", problem.inputs, problem.sites, *cells, *closing]
        least, most = problem.replicates
        runs = f"{problem.sites} × {least}" + f"–{most}" * (most > least)
        cells = self.cells(NOISY_PEERS, "score", ".3f")
        return [f"`{problem.name}`", problem.inputs, runs, problem.noise.kind, *cells, *closing]


def _cell(value: float, style: str) -> str:
    if math.isnan(value):
        return "–"
    return format(value, ".2g" if abs(value) >= 1000 else style).replace("-", "−")


def print_report(results: Sequence[Result]) -> None:
    closing = ["RMSE over the best peer's", "Coverage"]
    kinds = {
        "Noisy": ("score", ["Sites × runs", "Noise", "emulant", *NOISY_PEERS]),
        "Deterministic": ("RMSE over the truth's sd", ["Sites", "emulant", *PEERS]),
    }
    tally = []
    for kind, (measure, columns) in kinds.items():
        for is_held, tuned in ((True, "not tuned on"), (False, "tuned on")):
            own = [
                result
                for result in results
                if bool(result.problem.noise) == (kind == "Noisy")
                and result.problem.is_held == is_held
            ]
            if own:
                header = ["Problem", "Inputs", *columns, *closing]
                print_table(f"{kind}, {tuned}: {measure}", header, [x.row() for x in own])
                wins = [sum(x.wins(kernels) for x in own) for kernels in (KERNELS[:1], KERNELS)]
                tally.append([f"{kind}, {tuned}", len(own), *wins])
    header = ["Problems", "Count", "Peers with Matérn 5/2", "Peers with their best kernels"]
    print_table("The problems on which emulant beats every peer", header, tally)
    failures = Counter(
        (result.problem.name, entrant, outcome.failure)
        for result in results
        for draw in result.draws
        for entrant, outcome in draw.items()
        if outcome.failure
    )
    print_table(
        "Draws without a result, left out of the medians",
        ["Problem", "Package", "Reason", "Draws"],
        ([*key, count] for key, count in failures.items()),
    )


def print_invariance(problems: Sequence[Problem], changes: Sequence[list[float]]) -> None:
    """The largest change over the problems, for each way of presenting the same data."""
    ways = ("Rows shuffled", "× 1e-9 + 1e-9", "× 1e9 − 1e9", "+ 1e9", "+ 1e9 − 1e9: its rounding")
    rows = []
    for way, by_problem in zip(ways, zip(*changes, strict=True), strict=True):
        largest, name = max(zip(by_problem, (p.name for p in problems), strict=True))
        rows.append([way, f"{largest:.1e} ({name})"])
    print_table(
        "Invariance: the largest change in a prediction, in sds of the output",
        ["Inputs and outputs", "Change"],
        rows,
    )
