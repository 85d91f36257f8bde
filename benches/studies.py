"""Sequential designs from start to finish, over several seeds, each beside its target.

Seeds run side by side on one thread each; the ATO study has the whole machine.
"""

import functools
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benches import trials
from benches.options import parser_with_only
from benches.shared_data import MissingDataError
from benches.timing import (
    CORES,
    format_seconds,
    note,
    print_hardware,
    print_table,
    thread_environment,
    verdict,
)

_HEADER = ["Figure", "Reached", "Target", "Verdict"]


def _on_one_thread() -> None:
    os.environ.update(thread_environment(1))


def _over_seeds(trial: Callable[..., trials.Figures], seeds: int, **given: Any) -> dict[str, Any]:
    """Each figure of the trial, as an array over the seeds."""
    note(f"{trial.__name__} {given}, {seeds} seeds")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(CORES, context, initializer=_on_one_thread) as pool:
        ended = list(pool.map(functools.partial(trial, **given), range(seeds)))
    return {name: np.array([figures[name] for figures in ended]) for name in ended[0]}


def _spread(values: Any, style: str) -> str:
    return f"{np.median(values):{style}} ({values.min():{style}} to {values.max():{style}})"


def _print(title: str, seeds: int, rows: list[list[str]]) -> None:
    padded = (row + [""] * (len(_HEADER) - len(row)) for row in rows)
    print_table(f"{title}: median (range) of {seeds} seeds", _HEADER, padded)


def _sir_rows(ended: dict[str, Any]) -> list[list[str]]:
    return [
        ["Score on the test file", _spread(ended["score"], ".3f")],
        ["Sites", _spread(ended["sites"], ".0f")],
        ["Seconds on one thread", _spread(ended["seconds"], ".1f")],
    ]


def sir(small: bool) -> None:
    seeds, budget = (2, 30) if small else (5, 500)
    ended = _over_seeds(trials.sir, seeds, budget=budget, ratio=None)
    rows = _sir_rows(ended)
    rows[0] += ["median ≥ 4.75", verdict(np.median(ended["score"]) >= 4.75)]
    _print(f"SIR from 10 to {budget} runs, adaptive horizon", seeds, rows)


def target(small: bool) -> None:
    seeds, budget = (2, 30) if small else (5, 500)
    ended = _over_seeds(trials.sir, seeds, budget=budget, ratio=0.2)
    ratios = ended["sites"] / budget
    is_met = np.abs(ratios - 0.2).max() <= 0.05 + 1e-12
    ratio_row = ["Sites over runs", _spread(ratios, ".3f"), "each 0.15 to 0.25", verdict(is_met)]
    _print(f"SIR from 10 to {budget} runs, target 0.2", seeds, [ratio_row, *_sir_rows(ended)])


def one_input(small: bool) -> None:
    """The gain is small beside the spread between seeds, so more of them are shown as well."""
    counts, budget = ((2,), 30) if small else ((20, 120), 500)
    ended = _over_seeds(trials.one_input, counts[-1], budget=budget)
    for seeds in counts:
        share, rmse, even = (ended[name][:seeds] for name in ("noisy_share", "rmse", "even_rmse"))
        gathers, is_lower = np.median(share) > 0.5, np.median(rmse) < np.median(even)
        rows = [
            ["Runs in the noisier half", _spread(share, ".0%"), "over half", verdict(gathers)],
            ["RMSE/sd, evenly spaced runs", _spread(even, ".4f")],
            ["RMSE/sd, IMSPE", _spread(rmse, ".4f"), "below the even design's", verdict(is_lower)],
            ["Seeds on which IMSPE is better", f"{np.sum(rmse < even)} of {seeds}"],
        ]
        _print(f"Forrester's noisy curve, {budget} runs, adaptive horizon", seeds, rows)


def ei(small: bool) -> None:
    seeds, budget = (2, 36) if small else (10, 200)
    rows = []
    for name, maximize in (("forrester", False), ("bump", True)):
        ended = _over_seeds(trials.optimum, seeds, budget=budget, name=name, maximize=maximize)
        found = np.sum(ended["distance"] <= 0.05)
        what = f"`{name}`, {'maximum' if maximize else 'minimum'}"
        is_met = found >= 0.8 * seeds
        rows += [
            [f"{what}: found to within 0.05", f"{found} of {seeds}", "4 in 5", verdict(is_met)],
            [f"{what}: true loss at the estimate", _spread(ended["regret"], ".2g")],
        ]
    _print(f"Expected improvement under noise, {budget} runs, horizon 5", seeds, rows)


def contours(small: bool) -> None:
    seeds, budget = (2, 24) if small else (10, 100)
    filling = _over_seeds(trials.contour, seeds, budget=budget, name=None)["wrong"]
    rows = [["Misclassified, maximin design", _spread(filling, ".2%")]]
    for name in ("mee", "mcu", "csur", "icu", "tmse"):
        wrong = _over_seeds(trials.contour, seeds, budget=budget, name=name)["wrong"]
        is_met = np.median(wrong) < np.median(filling)
        rows.append([f"Misclassified, `{name}`", _spread(wrong, ".2%"), "less", verdict(is_met)])
    level = f"{trials.CONTOUR_LEVEL:g}"
    _print(f"Branin's contour at {level}, noise sd 5, {budget} runs", seeds, rows)


def ridge(small: bool) -> None:
    seeds, budget = (2, 24) if small else (5, 100)
    rows = []
    for design, is_sequential in (("maximin design", False), ("half by `active_subspace`", True)):
        ended = _over_seeds(trials.ridge, seeds, budget=budget, is_sequential=is_sequential)
        cosine = ended["cosine"]
        is_met = cosine.min() >= 0.99
        rows.append([f"Cosine, {design}", _spread(cosine, ".4f"), "each ≥ 0.99", verdict(is_met)])
    _print(f"The direction of a ridge function in ten inputs, {budget} runs", seeds, rows)


def ato(small: bool) -> None:
    sites, budget = (20, 110) if small else (100, 2000)
    ended = trials.ato(0, budget, sites)
    seconds, score = ended["seconds"], ended["score"]
    rows = [
        ["Time, all included", format_seconds(seconds), "under 200 s", verdict(seconds < 200)],
        ["Sites", f"{ended['sites']:,}", "", ""],
        ["Score of the study's own model", f"{score:.3f}", "above 4.6", verdict(score > 4.6)],
        ["Its RMSE and coverage", f"{ended['rmse']:.3f}, {ended['coverage']:.1%}", "", ""],
    ]
    title = f"ATO from {5 * sites} runs at {sites} sites to {budget:,}, adaptive horizon"
    print_table(title, _HEADER, rows)


STUDIES = {study.__name__: study for study in (sir, target, one_input, ei, contours, ridge, ato)}


def main() -> None:
    parser = parser_with_only(__doc__, STUDIES)
    parser.add_argument("--small", action="store_true", help="two seeds and few runs, as a check")
    arguments = parser.parse_args()
    print_hardware()
    for name in arguments.only:
        try:
            STUDIES[name](arguments.small)
        except MissingDataError as error:
            note(f"Skipped {name}: {error}.")


if __name__ == "__main__":
    main()
