"""A report's findings, in sentences."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from emulant.data.wording import counted, joined, number
from emulant.model import Coverage, Scores, share_in_words
from emulant.report.assessment import Assessment
from emulant.report.phrases import site_in_words
from emulant.report.records import Failure, History


def about_model(assessment: Assessment, scores: Scores | None) -> Iterator[str]:
    """Say what the emulator rests on, how far to trust it, and which inputs matter."""
    model, varying = assessment.model, len(assessment.view.varying)
    still = len(model.input_names) - varying
    fixed = f" (with {still:,} more held fixed)" if still else ""
    yield (
        f"The emulator predicts {joined(model.output_names, 6)} from "
        f"{counted(varying, 'input')}{fixed}, and rests on {counted(model.n_runs, 'run')} "
        f"at {counted(model.n_sites, 'site')}."
    )
    yield from (f"{lead} {verdict}." for lead, verdict in assessment.verdicts.items())
    yield from () if scores is None else _on_test_runs(scores)
    yield from _noise(assessment)
    yield from _inputs(assessment)


def about_study(history: History | None, failures: Sequence[Failure]) -> Iterator[str]:
    """How the runs were chosen, which failed, and why they ended."""
    if history is not None and len(history.runs):
        repeats = int(np.sum(history.is_replicate))
        yield (
            f"The criterion chose {counted(len(history.runs), 'run')}: "
            f"{counted(len(history.runs) - repeats, 'new site')} and "
            f"{counted(repeats, 'replicate')}."
        )
    if failures:
        cause, times = Counter(headline(each.cause) for each in failures).most_common(1)[0]
        share = "The cause" if times == len(failures) else f"The commonest cause ({times:,})"
        yield f"{counted(len(failures), 'run')} failed, and stayed out of the fit. {share}: {cause}"
    if history is not None and history.stop_reason:
        yield history.stop_reason


def headline(cause: str) -> str:
    """The line of a failure's cause that says most: the last of a traceback, else the first."""
    lines = cause.strip().splitlines() or ["unknown"]
    return lines[-1 if lines[0].startswith("Traceback") else 0][:200]


def about_reliance(assessment: Assessment) -> Iterator[str]:
    """The caution that an answer needs if the emulator behind it fails its own checks."""
    faults = [f"{lead} {x.grade}." for lead, x in assessment.verdicts.items() if x.misleads]
    if faults:
        yield (
            f"These results rest on an emulator that fails its own checks. {' '.join(faults)} "
            "Add runs, and fit it again, before relying on them."
        )


def _on_test_runs(scores: Scores) -> Iterator[str]:
    each = {k: x for k, x in scores.by_output.items() if not math.isnan(x.explained)}
    pooled = ", over all the outputs" * (len(scores.by_output) > 1)
    sentence = (
        f"On the test runs its error is {number(scores.rmse)} (root mean square{pooled}), and its "
        f"score is {number(scores.score, 4)} (higher is better)."
    )
    if each:
        worst = min(each, key=lambda name: each[name].explained)
        of = f"the variation of {worst}, its worst output" if pooled else "their variation"
        sentence += f" It explains {share_in_words(each[worst].explained)} of {of}."
    yield sentence
    each = each or {"": scores}
    figures = np.array([(x.coverage, x.error_ratio, math.nan) for x in each.values()])
    coverage = Coverage(list(each), max(scores.runs, 1), "test runs", scores.level, *figures.T)
    yield f"On the test runs its intervals are {coverage.verdict()}."


def _noise(assessment: Assessment) -> Iterator[str]:
    model, sd = assessment.model, assessment.noise_sd
    of = "" if assessment.has_one_output else f" of {model.output_names[0]}"
    if model.is_deterministic:
        yield "The simulator is taken to have no noise, so the emulator passes through every run."
    elif not assessment.view.has_noise:
        groups = (x for x in model.output_groups if not model.select(x[0]).is_deterministic)
        noisy = [name for group in groups for name in group]
        names = joined(noisy) if len(noisy) <= 6 else f"{len(noisy):,} of the outputs"
        yield f"There is noise in {names}. The emulator passes through every run of the others."
    elif assessment.has_even_noise:
        yield (
            f"The noise{of} is taken to be the same everywhere, with a standard deviation of "
            f"{number(float(sd.mean()))}."
        )
    else:
        loudest = site_in_words(assessment.view, model.sites[sd.argmax()], 3)
        yield (
            f"The noise{of} varies: over the sites, its standard deviation runs from "
            f"{number(sd.min())} to {number(sd.max())}, and is largest near {loudest}."
        )


def _inputs(assessment: Assessment) -> Iterator[str]:
    if len(assessment.view.varying) < 2 or assessment.performance is None:
        return
    relevance, sobol, varying = (
        assessment.model.relevance(),
        assessment.sobol,
        assessment.view.varying,
    )
    names = relevance.names
    # An input that was never varied may matter a great deal.
    inert = [each for each in varying if names[each] in relevance.inert]
    if sobol is not None:
        order = [each for each in np.argsort(-sobol.total)[:3] if sobol.total[each] >= 0.01]
        shares = joined([f"{names[each]} ({sobol.total[each]:.0%})" for each in order])
        sentence = f"The largest shares of the variation, with interactions, go to {shares}."
        inert = [each for each in inert if sobol.total[each] < 0.01]
    else:
        order = assessment.view.inputs(None, min(3, len(varying) - 1))
        first = assessment.model.output_names[0]
        sentence = f"The mean of {first} changes most with {joined([names[i] for i in order])}."
        inert = [each for each in inert if each not in order]
    if assessment.performance.accuracy.verdict().misleads:
        sentence += " An emulator this poor may have missed the inputs that matter."
    elif inert:
        sentence += f" Little or nothing depends on {joined([names[each] for each in inert])}."
    yield sentence
