"""The suite's report: medians by problem, and then the criteria that the defaults must meet."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benches.peers import PEERS
from benches.suite.outcomes import Outcome
from benches.suite.problems import Problem
from benches.timing import format_seconds, print_table, verdict

_PACKAGES = ["emulant", *PEERS]


@dataclass(frozen=True)
class Result:
    """Every package's outcome on each draw of one problem."""

    problem: Problem
    draws: Sequence[dict[str, Outcome]]

    def over_draws(
        self, package: str, measure: str, summary: Callable[[list[float]], float]
    ) -> float:
        """A summary of the draws that did not fail, which flatters a package that fails."""
        values = [getattr(d[package], measure) for d in self.draws if not d[package].failure]
        return summary(values) if values else math.nan

    def median(self, package: str, measure: str) -> float:
        return self.over_draws(package, measure, statistics.median)

    def medians(self, measure: str, style: str) -> list[str]:
        return [_cell(self.median(package, measure), style) for package in _PACKAGES]

    def worst_score(self, package: str) -> float:
        return self.over_draws(package, "score", min)

    @property
    def lead(self) -> float:
        return self.median("emulant", "score") - self.median("hetGPy", "score")

    @property
    def rmse_ratio(self) -> float:
        peers = [rmse for peer in PEERS if not math.isnan(rmse := self.median(peer, "rmse"))]
        return self.median("emulant", "rmse") / min(peers, default=math.nan)

    @property
    def label(self) -> str:
        return self.problem.name + (" (held)" if self.problem.is_held else "")

    @property
    def chose(self) -> str:
        counts = Counter(d["emulant"].chose or "failed" for d in self.draws)
        return ", ".join(f"{count} {choice}" for choice, count in counts.most_common())


def _cell(value: float, style: str) -> str:
    if math.isnan(value):
        return "–"
    return format(value, ".2g" if abs(value) >= 1000 else style)


def print_report(results: Sequence[Result]) -> None:
    noisy = [result for result in results if result.problem.noise]
    exact = [result for result in results if not result.problem.noise]
    print_table(
        "Noisy problems: median score (higher is better)",
        ["Problem", "Inputs", "Sites × runs", "Noise", *_PACKAGES, "Lead on hetGPy"],
        ([*_description(r), *r.medians("score", ".3f"), _cell(r.lead, "+.3f")] for r in noisy),
    )
    print_table(
        "Noisy problems: median RMSE over the truth's sd, coverage of 95% intervals, worst score",
        [
            "Problem",
            *_PACKAGES,
            *("Coverage", "hetGPy's", "Worst draw", "hetGPy's", "Noise chosen"),
        ],
        (_noisy_row(result) for result in noisy),
    )
    print_table(
        "Deterministic problems: median RMSE over the truth's sd",
        [
            *("Problem", "Inputs", "Sites"),
            *_PACKAGES,
            *("Over best peer", "Worst draw", "Coverage", "Noise chosen"),
        ],
        (_exact_row(result) for result in exact),
    )
    print_table(
        "Median time of a fit on one thread (a guide: the peers' times come from the cache)",
        ["Problems", *_PACKAGES],
        (_time_row(*kind) for kind in (("Noisy", noisy), ("Deterministic", exact)) if kind[1]),
    )
    print_table(
        "Draws without a result, left out of the medians",
        ["Problem", "Package", "Reason", "Draws"],
        (row for result in results for row in _failure_rows(result)),
    )
    failed = [r for r in results if any(draw["emulant"].failure for draw in r.draws)]
    criteria = [
        *(_noisy_criteria(noisy) if noisy else []),
        *(_exact_criteria(exact) if exact else []),
        _on_each("Every emulant fit succeeds", results, failed),
    ]
    print_table("Criteria", ["Criterion", "Reached", "Verdict"], criteria)


def _description(result: Result) -> list[object]:
    problem = result.problem
    assert problem.noise is not None
    least, most = problem.replicates
    runs = f"{least}" if least == most else f"{least}–{most}"
    return [result.label, problem.inputs, f"{problem.sites} × {runs}", problem.noise.kind]


def _noisy_row(result: Result) -> list[str]:
    pair = ("emulant", "hetGPy")
    return [
        result.label,
        *result.medians("rmse", ".3f"),
        *(_cell(result.median(package, "coverage"), ".1%") for package in pair),
        *(_cell(result.worst_score(package), ".2f") for package in pair),
        result.chose,
    ]


def _exact_row(result: Result) -> list[object]:
    return [
        *(result.label, result.problem.inputs, result.problem.sites),
        *result.medians("rmse", ".3g"),
        _cell(result.rmse_ratio, ".2f"),
        _cell(result.over_draws("emulant", "rmse", max), ".3g"),
        _cell(result.median("emulant", "coverage"), ".1%"),
        result.chose,
    ]


def _time_row(kind: str, results: Sequence[Result]) -> list[str]:
    row = [kind]
    for package in _PACKAGES:
        times = [t for r in results if not math.isnan(t := r.median(package, "seconds"))]
        row.append(format_seconds(statistics.median(times)) if times else "–")
    return row


def _failure_rows(result: Result) -> list[list[object]]:
    counts = Counter((p, d[p].failure) for d in result.draws for p in _PACKAGES if d[p].failure)
    return [[result.label, *key, count] for key, count in counts.items()]


def _on_each(text: str, results: Sequence[Result], misses: Sequence[Result]) -> list[str]:
    reached = f"{len(results) - len(misses)} of {len(results)}"
    if misses:
        reached += "; not " + ", ".join(result.problem.name for result in misses)
    return [text, reached, verdict(not misses)]


def _noisy_criteria(results: Sequence[Result]) -> list[list[str]]:
    # Comparisons are negated, so that a missing figure counts as a miss.
    behind = [r for r in results if not r.lead > 0]
    far_behind = [r for r in results if not r.lead >= -0.05]
    miscovered = [r for r in results if not 0.92 <= r.median("emulant", "coverage") <= 0.98]
    most = _on_each("Median score above hetGPy's on five problems in six", results, behind)
    rows = [
        [*most[:2], verdict(6 * len(behind) <= len(results))],
        _on_each("Median score never more than 0.05 below hetGPy's", results, far_behind),
        _on_each("95% intervals cover 92% to 98% at the median", results, miscovered),
    ]
    if tiny := [r for r in results if r.problem.sites <= 12]:
        worse = [r for r in tiny if not r.worst_score("emulant") >= r.worst_score("hetGPy")]
        rows.append(_on_each("On a dozen sites, worst draw no worse than hetGPy's", tiny, worse))
    return rows


def _exact_criteria(results: Sequence[Result]) -> list[list[str]]:
    # The sine wave's tiny ratio would flatter the mean.
    ratios = [result.rmse_ratio for result in results if result.problem.name != "sine_wave"]
    mean = math.exp(statistics.fmean(map(math.log, ratios or [math.nan])))
    narrow = [result for result in results if not result.median("emulant", "coverage") >= 0.88]
    above = [result for result in results if not result.rmse_ratio <= 1.2]
    text = "Median RMSE over the best peer's"
    return [
        [f"{text}: geometric mean at most 0.6", _cell(mean, ".3f"), verdict(mean <= 0.6)],
        _on_each("95% intervals cover at least 88% at the median", results, narrow),
        _on_each(f"{text}: never above 1.2", results, above),
    ]


def print_invariance(problems: Sequence[Problem], changes: Sequence[list[float]]) -> None:
    """The largest change over the problems, for each way of presenting the same data."""
    ways = ("Rows shuffled", "× 1e-9 + 1e-9", "× 1e9 − 1e9", "+ 1e9", "+ 1e9 − 1e9: its rounding")
    rows = []
    for way, by_problem in zip(ways, zip(*changes, strict=True), strict=True):
        largest, name = max(zip(by_problem, (p.name for p in problems), strict=True))
        rows.append([way, f"{largest:.1e} ({name})", verdict(largest < 1e-4)])
    print_table(
        "Invariance: the largest change in a prediction, in sds of the output",
        ["Inputs and outputs", "Change", "Under 1e-4"],
        rows,
    )
