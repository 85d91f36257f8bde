"""The reports of a calibration, a history match and a propagation."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulant import plot
from emulant.analysis import Match, Posterior, Propagation, SobolIndices, Uncertain
from emulant.data.labels import label_text
from emulant.model import Model
from emulant.plot.sensitivity import draw_sobol
from emulant.plot.view import View
from emulant.report import findings
from emulant.report.assessment import MOST_OUTPUTS_DRAWN, Assessment
from emulant.report.goals.matching import WhatIsLeft
from emulant.report.page import (
    Html,
    bullets,
    counted,
    number,
    picture,
    table,
    tag,
    tiles,
    write_page,
)
from emulant.report.phrases import joined

Path = str | os.PathLike[str]

_MOST_ROWS = 200


def write_calibration(path: Path, posterior: Posterior, *, title: str = "Calibration") -> None:
    """Write one HTML file with a posterior's intervals, its warnings and its pictures."""
    likelihood, rows = posterior.likelihood, posterior.summary()
    data, errors = likelihood.data, likelihood.errors
    observed = joined([posterior.model.output_names[at] for at in data.outputs], 6)
    noise = "estimated" if errors.estimates_noise.any() else "given"
    flaw = "allows for a discrepancy between the simulator and reality"
    sentences = [
        f"The calibration of {joined(posterior.names)} rests on "
        f"{counted(int(data.count.sum()), 'observation')} of {observed}.",
        f"The measurement noise is {noise}. The posterior allows for the emulator's error, and "
        + (flaw if errors.has_discrepancy else "takes the simulator to be right at some values")
        + ".",
        *([] if posterior.model.is_deterministic else [_KINDS_OF_OBSERVATION[data.latent]]),
    ]
    figures = {
        "Draws": number(len(posterior.numbered)),
        "Largest R-hat": f"{posterior.r_hat.max():.3f}",
        "Least effective size": number(round(posterior.effective_size.min())),
    }
    cells = [
        [
            name,
            *(x if isinstance(x, str) else number(x, 4) for x in ends),
            f"{r_hat:.3f}",
            round(size),
        ]
        for name, *ends, r_hat, size in rows
    ]
    sections = {
        "Findings": [
            bullets(sentences),
            bullets(posterior.diagnostics(), "cautions"),
            tiles(figures),
        ],
        "Posterior": [
            table(["", "Median", "2.5%", "97.5%", "R-hat", "Effective size"], cells),
            picture(plot.corner(posterior), "The posterior of each input, and of each pair."),
        ],
        "Reality": [picture(plot.reality(posterior), "The observations beside the prediction.")],
    }
    write_page(path, title, sections | _emulator(posterior.model))


_KINDS_OF_OBSERVATION = {
    True: "An observation is taken to be of the simulator's mean.",
    False: "An observation is taken to be one more noisy run of the simulator.",
    None: "No replicates show the emulator's noise, so it counts as part of the emulator's error.",
}


def write_match(path: Path, match: Match, *, title: str = "History match") -> None:
    """Write one HTML file with what is left of the space, and the waves that led there."""
    answer = WhatIsLeft(match)
    first = [
        bullets(answer.findings()),
        bullets(answer.cautions(), "cautions"),
        tiles(answer.headlines()),
    ]
    write_page(path, title, {"Findings": first, **answer.sections(), **_emulator(match.model)})


def write_propagation(
    path: Path,
    spread: Propagation,
    *,
    title: str = "Propagation",
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    limits: Mapping[str, float] | None = None,
    indices: SobolIndices | None = None,
) -> None:
    """Write one HTML file with each output's spread, and any `limits` and Sobol `indices`."""
    model, limits = spread.model, dict(limits or {})
    rows = figures_of(spread, quantiles, [limits] if limits else [])
    cells = [[name, what, *(number(x, 4) for x in ends)] for name, what, *ends in rows[:_MOST_ROWS]]
    sentences = [
        f"The intervals are at {spread.level:.0%}. They show how far each figure could be out "
        "because the emulator is not the simulator.",
        *(
            [f"Nothing was said of {joined(unstated)}, so each is uniform over its range."]
            if (unstated := spread.inputs.unstated)
            else []
        ),
        *([] if model.is_deterministic else [_KINDS_OF_FIGURE[spread.has_noise]]),
    ]
    names = sorted(model.output_names, key=lambda name: name not in limits)[:MOST_OUTPUTS_DRAWN]
    pictures = [
        picture(plot.propagation(spread, limits.get(name), output=name), f"The spread of {name}.")
        for name in names
    ]
    sections = {
        "Findings": [
            bullets(sentences),
            bullets(spread.diagnostics(), "cautions"),
            table(["Output", "Figure", "Value", "From", "To"], cells),
        ],
        "Distributions": pictures,
        "Inputs that matter": [] if indices is None else _sensitivity(model, indices, names),
    }
    write_page(path, title, sections | _emulator(model))


_KINDS_OF_FIGURE = {
    True: "The figures are for single runs, and include the simulator's noise.",
    False: "The figures are for the simulator's mean, without its noise.",
}


def figures_of(
    spread: Propagation, quantiles: Sequence[float], limits: Sequence[Mapping[str, float]]
) -> list[list[Any]]:
    """A row for each figure of each output: its name, what it is, its value and its interval."""
    names = spread.model.output_names
    figures: list[tuple[Mapping[str, str], Uncertain]] = [
        (dict.fromkeys(names, "mean"), spread.mean),
        (dict.fromkeys(names, "sd"), spread.sd),
        *((dict.fromkeys(names, f"quantile {p:g}"), spread.quantile(p)) for p in quantiles),
        *(
            (
                {k: f"chance above {label_text(x)}" for k, x in each.items()},
                spread.chance_above(each),
            )
            for each in limits
        ),
    ]
    return [
        [name, words[name], *(float(np.ravel(x)[at]) for x in vars(figure).values())]
        for at, name in enumerate(names)
        for words, figure in figures
        if name in words
    ]


def _sensitivity(model: Model, indices: SobolIndices, outputs: Sequence[str]) -> list[Html]:
    parts = []
    for name in outputs:
        view = View(model, name)
        first, total = map(view.of_output, (indices.first, indices.total))
        ends = tuple(map(view.of_output, indices.total_interval))
        parts += [
            picture(
                draw_sobol(view, first, total, None, ends),
                f"Each input's share of the variance of {name}.",
            ),
            picture(plot.main_effects(model, indices, output=name), f"The main effects on {name}."),
        ]
    return parts


def _emulator(model: Model) -> dict[str, list[Html]]:
    """Every answer is only as good as the emulator behind it."""
    return {
        "The emulator": [
            bullets(findings.about_model(Assessment(model), None)),
            bullets(model.diagnostics(), "cautions"),
            tag("div", Html(model._repr_html_()), class_="model scroll"),
        ]
    }
