"""A report's findings, in sentences."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.tables.table import listed
from emulant.report.evidence import Evidence
from emulant.report.page import counted, number
from emulant.report.records import Failure, History

_NOMINAL = 0.95


def about_model(evidence: Evidence, scores: Any) -> Iterator[str]:
    """The answer to the study's question first, then how far to trust it."""
    yield from _goal(evidence)
    model, varying = evidence.model, len(evidence.view.varying)
    still = len(model.input_names) - varying
    fixed = f" (with {still:,} more held fixed)" if still else ""
    yield (
        f"The emulator predicts {_and(model.output_names, 6)} from "
        f"{counted(varying, 'input')}{fixed}, and rests on {counted(model.n_runs, 'run')} "
        f"at {counted(model.n_sites, 'site')}."
    )
    yield from _accuracy(evidence)
    if scores is not None:
        warning = ": too few, so allow for larger errors than it states" * (scores.coverage < 0.9)
        yield (
            f"On the test runs its error is {number(scores.rmse)} (root mean square), and its "
            f"score is {number(scores.score, 4)} (higher is better). Its 95% intervals hold "
            f"{scores.coverage:.1%} of them{warning}."
        )
    yield from _noise(evidence)
    yield from _inputs(evidence)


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


def place(inputs: Mapping[str, float], most: int = 12) -> str:
    """A point, in words."""
    return listed([f"{name} = {number(value, 4)}" for name, value in inputs.items()], most)


def _site(evidence: Evidence, x: Array, most: int = 12) -> str:
    row = evidence.model.space.row(x)
    names = evidence.model.input_names
    return place({names[each]: row[names[each]] for each in evidence.view.inputs(None, most)}, most)


def _goal(evidence: Evidence) -> Iterator[str]:
    name, best, above = evidence.model.output_names[0], evidence.optimum, evidence.exceedance
    if best is not None:
        yield (
            f"The estimated {evidence.goal} of the mean of {name} is {number(best.mean, 4)} "
            f"(sd {number(best.sd, 2)}), at {_site(evidence, best.x)}."
        )
    if above is not None:
        space = evidence.model.space
        is_narrowed = space.feasible is not None or space.candidates is not None
        doubtful = np.mean((above > 0.025) & (above < 0.975))
        yield (
            f"The mean of {name} exceeds {evidence.threshold:g} in about {np.mean(above):.0%} of "
            f"the {'feasible ' * is_narrowed}space. In {doubtful:.0%} of it, the side of that "
            "threshold is still in doubt."
        )


def _accuracy(evidence: Evidence) -> Iterator[str]:
    check, sites = evidence.check, evidence.model.n_sites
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
        if evidence.has_one_output
        else "for the median output"
    )
    if evidence.has_one_output and not evidence.model.is_deterministic:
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


def _noise(evidence: Evidence) -> Iterator[str]:
    model, sd = evidence.model, evidence.noise_sd
    of = "" if evidence.has_one_output else f" of {model.output_names[0]}"
    if model.is_deterministic:
        yield "The simulator is taken to have no noise, so the emulator passes through every run."
    elif evidence.has_even_noise:
        yield f"The noise{of} is even, with a standard deviation of {number(float(sd.mean()))}."
    else:
        loudest = _site(evidence, model.sites[sd.argmax()], 3)
        yield (
            f"The noise{of} varies: over the sites, its standard deviation runs from "
            f"{number(sd.min())} to {number(sd.max())}, and is largest near {loudest}."
        )


def _inputs(evidence: Evidence) -> Iterator[str]:
    if len(evidence.view.varying) < 2 or evidence.check is None:
        return
    relevance, sobol, varying = evidence.model.relevance(), evidence.sobol, evidence.view.varying
    names = relevance.names
    # An input that was never varied may matter a great deal.
    inert = [each for each in varying if names[each] in relevance.inert]
    if sobol is not None:
        order = [each for each in np.argsort(-sobol.total)[:3] if sobol.total[each] >= 0.01]
        shares = _and([f"{names[each]} ({sobol.total[each]:.0%})" for each in order])
        sentence = f"The largest shares of the variation, with interactions, go to {shares}."
        inert = [each for each in inert if sobol.total[each] < 0.01]
    else:
        order = evidence.view.inputs(None, min(3, len(varying) - 1))
        first = evidence.model.output_names[0]
        sentence = f"The mean of {first} changes most with {_and([names[i] for i in order])}."
        inert = [each for each in inert if each not in order]
    if inert:
        sentence += f" Little or nothing depends on {_and([names[each] for each in inert])}."
    yield sentence


def _and(words: Sequence[str], most: int = 12) -> str:
    if not 2 <= len(words) <= most:
        return listed(words, most)
    return f"{', '.join(words[:-1])} and {words[-1]}"
