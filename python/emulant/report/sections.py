"""The report of one fit or study, section by section."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant import plot, registry
from emulant.interfaces.kernel import Combination
from emulant.model import share_in_words
from emulant.plot.sensitivity import draw_sobol
from emulant.plot.series import is_series
from emulant.report import findings
from emulant.report.assessment import Assessment, if_possible
from emulant.report.charts import history_chart
from emulant.report.goals import Answer, Goal, goal_of
from emulant.report.page import Html, bullets, number, picture, table, tag, tiles, write_page
from emulant.report.phrases import inputs_in_words
from emulant.report.records import Failure, History

if TYPE_CHECKING:
    from emulant.model import Model, Scores

_MOST_ROWS = 50


def write_report(
    path: str | os.PathLike[str],
    model: Model | None,
    *,
    title: str = "Emulator report",
    history: History | None = None,
    failures: Sequence[Failure] = (),
    criterion: Any = None,
    scores: Scores | None = None,
    goal: Goal | None = None,
) -> None:
    """Write the report of a fit or a study: its findings in words, and the pictures behind them.

    Args:
        path: Where to write the HTML file, which holds all its pictures and has no script.
        model: The emulator, or None for a study that has too few runs to fit one.
        title: The heading of the page.
        history: The `History` of the runs that a study chose.
        failures: A `Failure` for each run that gave no result.
        criterion: The acquisition function that chose the runs, as `emulant.suggest` takes it. It
            tells the report whether to look for an optimum or a contour.
        scores: The result of `model.evaluate` on test runs.
        goal: The question that the report begins by answering, as a study supplies it. By default
            it is that of the criterion.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> emulant.report.write_report("fit.html", emulant.fit(x, np.sin(3 * x)), title="A wave")
    """
    about_study = list(findings.about_study(history, failures))
    if model is None:
        early = (goal and if_possible(goal.answer_from_runs)) or Answer()
        words = bullets(
            [*early.findings(), "Too few runs have finished to fit an emulator.", *about_study]
        )
        write_page(path, title, {"Findings": [words], "Failures": list(_failures(failures))})
        return
    part = None if criterion is None else registry.create("criterion", criterion)
    purpose = goal or goal_of(part, model.output_names)
    answer = if_possible(lambda: purpose.answer(model)) or Answer()
    assessment = Assessment(model)
    answered = answer.findings()
    reliance = findings.about_reliance(assessment) if answered else ()
    sections: dict[str, Iterable[Html]] = {
        "Findings": [
            bullets([*answered, *findings.about_model(assessment, scores), *about_study]),
            bullets([*answer.cautions(), *reliance, *model.diagnostics()], "cautions"),
            _headlines(answer, assessment, scores, failures),
        ],
        **answer.sections(),
        "The curve": _curve(model),
        "Mean and noise": _by_output(assessment, partial(_mean_and_noise, assessment)),
        "Runs and replicates": _placement(assessment, failures),
        "Course of the study": _search_history(history, part),
        "Left-out sites": _calibration(assessment),
        "Inputs that matter": _relevance(assessment),
        "Levels": _levels(assessment),
        "Failures": _failures(failures),
        "Model": [tag("div", Html(model._repr_html_()), class_="model scroll")],
    }
    write_page(path, title, {name: list(parts) for name, parts in sections.items()})


def _headlines(
    answer: Answer, assessment: Assessment, scores: Scores | None, failures: Sequence[Failure]
) -> Html:
    figures = answer.headlines()
    figures |= {"Runs": number(assessment.model.n_runs), "Sites": number(assessment.model.n_sites)}
    pooled = "" if assessment.has_one_output else ", all outputs"
    if scores is not None:
        figures[f"Test RMSE{pooled}"] = number(scores.rmse)
        figures[f"Test runs in {100 * scores.level:g}% intervals"] = f"{scores.coverage:.1%}"
    elif assessment.performance is not None and assessment.performance.coverage is not None:
        accuracy, coverage = assessment.performance.accuracy, assessment.performance.coverage
        if assessment.has_one_output:
            figures["Leave-one-out RMSE"] = number(accuracy.rmse[0])
        else:  # errors in different units cannot be added
            figures["Least variation explained"] = share_in_words(np.nanmin(accuracy.explained))
        figures["Sites in 95% intervals"] = coverage.percentage
    if failures:
        figures["Failed runs"] = number(len(failures))
    return tiles(figures)


def _by_output(assessment: Assessment, draw: Callable[[int], Iterable[Html]]) -> Iterator[Html]:
    """Each output's pictures; those after the first are folded away."""
    names = assessment.model.output_names
    if assessment.has_one_output:
        yield from draw(0)
        return
    if len(assessment.drawn) < len(names):
        yield tag("p", f"Pictures of {len(assessment.drawn)} of the {len(names):,} outputs.")
    for output in assessment.drawn:
        state = {} if output else {"open": ""}
        yield tag("details", tag("summary", names[output]), *draw(output), **state)


def _curve(model: Model) -> Iterator[Html]:
    if is_series(model):
        caption = "All the outputs as one curve, at the middle of the inputs' ranges."
        yield picture(plot.curves(model), caption)


def _mean_and_noise(assessment: Assessment, output: int) -> Iterator[Html]:
    model, inputs = assessment.model, len(assessment.view.varying)
    if assessment.view.curve_and_category:
        yield picture(plot.fit(model, output=output), "The mean at each level, with the runs.")
    elif inputs > 1 and (output == 0 or inputs == 2):
        over = "both inputs" if inputs == 2 else "the two inputs that matter most"
        yield picture(plot.maps(model, output=output), f"The emulator over {over}.")
    if output == 0 or inputs != 2:
        where = "with the runs" if inputs == 1 else "along one input at a time"
        yield picture(plot.slices(model, output=output), f"The mean and its bands, {where}.")
    if output == 0 and isinstance(model.kernel, Combination) and len(model.output_groups) == 1:
        yield picture(plot.terms(model), "The part of the mean that each term of the kernel makes.")
    if output == 0 and inputs != 2 and not (model.is_deterministic or assessment.has_even_noise):
        yield picture(
            plot.noise(model),
            "The noise beside the uncertainty of the mean. More runs reduce that uncertainty, but "
            "not the noise.",
        )


def _placement(assessment: Assessment, failures: Sequence[Failure]) -> Iterator[Html]:
    model, names = assessment.model, assessment.model.input_names
    lost = [[f.inputs[name] for name in names] for f in failures if set(names) <= set(f.inputs)]
    replicated = int(np.sum(model.counts > 1))
    caption = "Where the runs went" + ", over the two inputs that matter most" * (
        len(assessment.view.varying) > 2
    )
    detail = f"Sites with replicates: {replicated:,}" if replicated else "No site has replicates"
    yield picture(plot.runs(model, failed=lost), f"{caption}. {detail}.")


def _search_history(history: History | None, criterion: Any) -> Iterator[Html]:
    if history is not None and len(history.runs):
        names = (entry.name for entry in registry.entries() if entry.cls is type(criterion))
        horizons = (
            "The horizon is how many runs the search looks ahead; a longer one favours replicates."
            if len(set(history.horizons)) > 1
            else f"The horizon was {history.horizons[0]} throughout."
        )
        yield picture(history_chart(history, next(names, "")), f"Each choice, in order. {horizons}")


def _calibration(assessment: Assessment) -> Iterator[Html]:
    model, performance = assessment.model, assessment.performance
    if performance is None:
        return
    if not assessment.has_one_output:
        accuracy, coverage = performance
        held = dict(zip(coverage.names, coverage.held, strict=True)) if coverage else {}
        figures = zip(accuracy.names[:_MOST_ROWS], accuracy.rmse, accuracy.explained, strict=False)
        rows = [
            [
                name,
                rmse,
                *((share_in_words(share), f"{held[name]:.0%}") if name in held else ("–", "–")),
            ]
            for name, rmse, share in figures
        ]
        yield table(["Output", "RMSE", "Variation explained", "In 95% intervals"], rows)
    caption = (
        "The mean at each site, predicted from all the other sites. With honest intervals, about "
        "one site in twenty lies beyond the band, and the Q-Q plot follows its line."
    )
    yield from _by_output(
        assessment, lambda output: [picture(plot.leave_one_out(model, output=output), caption)]
    )


def _relevance(assessment: Assessment) -> Iterator[Html]:
    if len(assessment.view.varying) < 2:
        return
    if assessment.sobol is not None:
        yield picture(
            draw_sobol(assessment.view, *assessment.sobol),
            "How much of the mean's variation each input causes, with all inputs spread evenly "
            "over their ranges. "
            + "The shares are averaged over the outputs. " * (not assessment.has_one_output)
            + assessment.view.undeclared_integers(),
        )
    yield picture(
        plot.relevance(assessment.model),
        "How quickly the emulator bends along each input. A strong but straight effect ranks low.",
    )


def _levels(assessment: Assessment) -> Iterator[Html]:
    view = assessment.view
    if any(view.space.is_categorical[each] and view.high[each] > 0 for each in view.varying):
        of = "" if assessment.has_one_output else f", for {assessment.model.output_names[0]}"
        caption = (
            f"How alike the levels are{of}. A run at one level informs those that are like it."
        )
        yield picture(plot.levels(assessment.model), caption)


def _failures(failures: Sequence[Failure]) -> Iterator[Html]:
    if len(failures) > _MOST_ROWS:
        yield tag("p", f"The first {_MOST_ROWS} of {len(failures):,}.")
    rows: list[list[str | float]] = [
        [each.run, inputs_in_words(each.inputs), each.attempts, _shortened(each.cause.strip())]
        for each in failures[:_MOST_ROWS]
    ]
    if rows:
        yield table(["Run", "Inputs", "Attempts", "Cause"], rows)


def _shortened(cause: str) -> str:
    return cause if len(cause) <= 600 else f"{cause[:200]} … {cause[-400:]}"
