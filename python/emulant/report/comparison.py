"""The report of several strategies, each repeated, on one test set."""

import os
from collections.abc import Sequence

import numpy as np

from emulant.errors import InputError
from emulant.report.charts import Spread, comparison_chart
from emulant.report.page import bullets, counted, number, picture, table, tag, write_page
from emulant.report.records import Curve

_TITLES = {"score": "Score (higher is better)", "rmse": "RMSE (lower is better)", "sites": "Sites"}


def write_comparison(
    path: str | os.PathLike[str],
    curves: Sequence[Curve],
    *,
    title: str = "Comparison of strategies",
) -> None:
    """Write a report that ranks strategies by their test accuracy, at equal numbers of runs.

    Args:
        path: Where to write the HTML file, which holds all its pictures and has no script.
        curves: A `Curve` for each repetition of each strategy.
        title: The heading of the page.

    Examples:
        >>> from emulant.report import Curve, write_comparison
        >>> adaptive = Curve("adaptive", 0, runs=[10, 20], score=[1.0, 3.0], rmse=[0.5, 0.1])
        >>> random = Curve("random", 0, runs=[10, 20], score=[1.0, 2.0], rmse=[0.5, 0.3])
        >>> write_comparison("comparison.html", [adaptive, random])
    """
    groups: dict[str, list[Curve]] = {}
    for curve in curves:
        if not len(curve.runs) == len(curve.score) == len(curve.rmse):
            raise InputError(
                f"A curve of {curve.strategy!r} needs a score and an RMSE at each run."
            )
        if len(curve.runs):
            groups.setdefault(curve.strategy, []).append(curve)
    if not groups:
        raise InputError("No strategy has been scored yet, so there is nothing to compare.")
    with_sites = all(len(c.sites) == len(c.runs) for group in groups.values() for c in group)
    measures = {
        measure: {name: _spread(group, measure) for name, group in groups.items()}
        for measure in ["score", "rmse", *["sites"] * with_sites]
    }
    # Strategies are judged at equal cost: the most runs that all of them reached.
    budget = int(min(max(c.runs[-1] for c in group) for group in groups.values()))
    final = {
        measure: {name: _at(group, measure, budget) for name, group in groups.items()}
        for measure in measures
    }
    ranked = sorted(
        groups, key=lambda name: -np.nan_to_num(_median(final["score"][name]), nan=-np.inf)
    )
    rows: list[list[str | float]] = [
        [
            name,
            len(final["score"][name]),
            *(_median(final[measure][name]) for measure in measures),
            _range(final["score"][name]),
        ]
        for name in ranked
    ]
    names = ["Strategy", "Repetitions", "Score", "RMSE", *["Sites"] * with_sites, "Range of scores"]
    chart = comparison_chart({_TITLES[measure]: each for measure, each in measures.items()})
    caption = (
        "Accuracy on the test set as the runs grow. Lines are medians over the repetitions, and "
        "bands reach from the worst to the best. The score rewards both a close mean and an "
        "honest variance."
    )
    sections = {
        "Findings": [
            bullets(_verdict(ranked, final["score"], final["rmse"], budget)),
            bullets(_left_out(groups, final["score"]), "cautions"),
        ],
        "Accuracy against runs": [picture(chart, caption)],
        "Ranking": [tag("p", f"Medians after {counted(budget, 'run')}."), table(names, rows, 4)],
    }
    write_page(path, title, sections)


def _at(curves: Sequence[Curve], measure: str, runs: float) -> list[float]:
    """The measure after so many runs, in each repetition that got that far."""
    reached = (curve for curve in curves if curve.runs[0] <= runs <= curve.runs[-1])
    values = (float(np.interp(runs, curve.runs, getattr(curve, measure))) for curve in reached)
    return [value for value in values if np.isfinite(value)]


def _median(values: Sequence[float]) -> float:
    return float(np.median(values)) if values else np.nan


def _range(values: Sequence[float]) -> str:
    return f"{number(min(values), 4)} to {number(max(values), 4)}" if len(values) > 1 else "–"


def _spread(curves: Sequence[Curve], measure: str) -> Spread:
    runs = np.unique(np.concatenate([curve.runs for curve in curves]))
    values = [_at(curves, measure, count) or [np.nan] for count in runs]
    return Spread(runs, *np.array([(np.median(each), min(each), max(each)) for each in values]).T)


def _left_out(groups: dict[str, list[Curve]], scores: dict[str, list[float]]) -> list[str]:
    """A strategy whose bad repetitions vanished would look better than it is."""
    return [
        f"{len(group) - len(scores[name])} of the {len(group)} repetitions of “{name}” had no "
        "finite score after that many runs. Its figures leave those out, and may flatter it."
        for name, group in groups.items()
        if len(scores[name]) < len(group)
    ]


def _verdict(
    ranked: list[str], scores: dict[str, list[float]], errors: dict[str, list[float]], budget: int
) -> list[str]:
    best, after = ranked[0], f"After {counted(budget, 'run')}"
    figures = f"{number(_median(scores[best]), 4)}, with an RMSE of {number(_median(errors[best]))}"
    if not scores[best]:
        return [f"{after}, no strategy has a score, so none can be ranked."]
    rivals = [name for name in ranked[1:] if scores[name] and errors[name]]
    if not rivals:
        return [f"{after}, “{best}” has a median score of {figures}."]
    second = rivals[0]
    if _median(scores[best]) == _median(scores[second]):
        tied = number(_median(scores[best]), 4)
        return [f"{after}, “{best}” and “{second}” tie, with a median score of {tied}."]
    sentences = [
        f"{after}, “{best}” has the best median score: {figures}.",
        f"“{second}” comes next, at {number(_median(scores[second]), 4)}.",
    ]
    if min(len(scores[best]), len(scores[second])) < 3:
        sentences.append("With fewer than three repetitions, that order may well be chance.")
    elif min(scores[best]) > max(scores[second]):
        sentences.append(f"Every repetition of “{best}” beats every repetition of “{second}”.")
    else:
        wins = np.mean(np.greater.outer(scores[best], scores[second]))
        sentences.append(
            f"Their repetitions overlap: “{best}” wins {wins:.0%} of all pairings. "
            "More repetitions would tell whether the order is chance."
        )
    closest = min([best, *rivals], key=lambda name: _median(errors[name]))
    if closest != best:
        sentences.append(f"“{closest}” has the lowest RMSE, {number(_median(errors[closest]))}.")
    return sentences
