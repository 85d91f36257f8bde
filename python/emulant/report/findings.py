"""A report's findings, in sentences."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from emulant.model import Scores
from emulant.report.assessment import Assessment
from emulant.report.page import counted, number
from emulant.report.phrases import joined, site_in_words
from emulant.report.records import Failure, History

_NOMINAL = 0.95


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
    yield from _accuracy(assessment)
    if scores is not None:
        warning = ": too few, so allow for larger errors than it states" * (scores.coverage < 0.9)
        yield (
            f"On the test runs its error is {number(scores.rmse)} (root mean square), and its "
            f"score is {number(scores.score, 4)} (higher is better). Its 95% intervals hold "
            f"{scores.coverage:.1%} of them{warning}."
        )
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


def _accuracy(assessment: Assessment) -> Iterator[str]:
    check, sites = assessment.check, assessment.model.n_sites
    if check is None:
        yield "There are too few sites to check it against itself: treat it as a first guess."
        return
    if np.isnan(check.explained).all():
        yield "The mean result is the same at every site."
        return
    explained = float(np.nanmedian(check.explained))
    share = "over 99.9%" if explained > 0.999 else f"{explained:.1%}" if explained > 0 else "none"
    detail = (
        f"with an error of {number(check.rmse[0])} (root mean square)"
        if assessment.has_one_output
        else "for the median output"
    )
    if assessment.has_one_output and not assessment.model.is_deterministic:
        is_noise = check.noise[0] > 0.95 * check.rmse[0]
        floor = f"; noise alone would leave {number(check.noise[0])}"
        detail += ", nearly all of it noise" if is_noise else floor
    yield (
        f"Predicting each site from all the others, it explains {share} of the variation between "
        f"sites, {detail}."
    )
    coverage = check.overall_coverage
    chance = max(2 * math.sqrt(_NOMINAL * (1 - _NOMINAL) / sites), 0.02)
    if coverage < _NOMINAL - chance:
        verdict = "they are too narrow, so allow for larger errors than it states"
    elif coverage > _NOMINAL + chance:
        verdict = "they are wider than they need to be"
    else:
        verdict = "about as they should" if sites >= 30 else "so few sites are only a rough check"
    yield f"Its 95% intervals hold {coverage:.0%} of those left-out sites: {verdict}."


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
        yield f"The noise{of} is even, with a standard deviation of {number(float(sd.mean()))}."
    else:
        loudest = site_in_words(assessment.view, model.sites[sd.argmax()], 3)
        yield (
            f"The noise{of} varies: over the sites, its standard deviation runs from "
            f"{number(sd.min())} to {number(sd.max())}, and is largest near {loudest}."
        )


def _inputs(assessment: Assessment) -> Iterator[str]:
    if len(assessment.view.varying) < 2 or assessment.check is None:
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
    if inert:
        sentence += f" Little or nothing depends on {joined([names[each] for each in inert])}."
    yield sentence
