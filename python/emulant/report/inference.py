"""The reports of a calibration, a history match and a propagation."""

import os
from collections.abc import Mapping, Sequence

from emulant import plot
from emulant.analysis import Match, Posterior, Propagation, SobolIndices
from emulant.data.wording import joined
from emulant.model import Model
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

Path = str | os.PathLike[str]

_MOST_ROWS = 200


def write_calibration(path: Path, posterior: Posterior, *, title: str = "Calibration") -> None:
    """Write the report of a calibration, with its intervals, its warnings and its pictures.

    Args:
        path: Where to write the HTML file, which holds all its pictures and has no script.
        posterior: A result of `emulant.calibrate`.
        title: The heading of the page.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> measured = {"rate": [0.2, 0.5, 0.8], "y": [0.86, 1.30, 0.98]}
        >>> posterior = emulant.calibrate(model, measured, noise_sd=0.02, effort=0.2)
        >>> emulant.report.write_calibration("calibration.html", posterior)
    """
    likelihood, rows = posterior.likelihood, posterior.summary()
    data, errors = likelihood.data, likelihood.errors
    observed = joined([posterior.model.output_names[at] for at in data.outputs], 6)
    noise = "estimated" if errors.estimates_noise.any() else "given"
    flaw = "allows for a discrepancy between the simulator and reality"
    sentences = [
        f"The calibration of {joined(posterior.names)} rests on "
        f"{counted(int(data.count.sum()), 'observation')} of {observed}.",
        f"The measurement noise is {noise}. The posterior allows for the emulator's error, and "
        + (flaw if errors.has_discrepancy else "assumes that the simulator has no discrepancy")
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
        "Posterior": [
            table(["", "Median", "2.5%", "97.5%", "R-hat", "Effective size"], cells),
            picture(plot.corner(posterior), "The posterior of each input, and of each pair."),
        ],
        "Reality": [picture(plot.reality(posterior), "The observations beside the prediction.")],
    }
    _write(
        path, title, posterior.model, sentences, posterior.diagnostics(), tiles(figures), sections
    )


_KINDS_OF_OBSERVATION = {
    True: "An observation is taken to be of the simulator's mean.",
    False: "An observation is taken to be one more noisy run of the simulator.",
    None: "No replicates show the emulator's noise, so it counts as part of the emulator's error.",
}


def write_match(path: Path, match: Match, *, title: str = "History match") -> None:
    """Write the report of a history match, with what is left and the waves that led there.

    Args:
        path: Where to write the HTML file, which holds all its pictures and has no script.
        match: A result of `emulant.history_match`.
        title: The heading of the page.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> match = emulant.history_match(emulant.fit(x, np.sin(3 * x)), {"y": (0.8, 0.9)})
        >>> emulant.report.write_match("match.html", match)
    """
    answer = WhatIsLeft(match)
    figures = tiles(answer.headlines())
    _write(
        path, title, match.model, answer.findings(), answer.cautions(), figures, answer.sections()
    )


def write_propagation(
    path: Path,
    spread: Propagation,
    *,
    title: str = "Propagation",
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    limits: Mapping[str, float] | None = None,
    indices: SobolIndices | None = None,
) -> None:
    """Write the report of a propagation, with the spread of each output.

    Args:
        path: Where to write the HTML file, which holds all its pictures and has no script.
        spread: A result of `emulant.propagate`.
        title: The heading of the page.
        quantiles: The probability of each quantile to give.
        limits: A dict of limits by output, whose chances of being exceeded are given.
        indices: A result of `emulant.sobol_indices`, to add the inputs that matter.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> spread = emulant.propagate(emulant.fit(x, np.sin(3 * x)))
        >>> emulant.report.write_propagation("spread.html", spread, quantiles=[0.5])
    """
    model, limits = spread.model, dict(limits or {})
    rows = spread.summary(quantiles, [limits] if limits else [])
    cells = [[name, what, *(number(x, 4) for x in ends)] for name, what, *ends in rows[:_MOST_ROWS]]
    sentences = [
        f"Each figure has a {100 * spread.level:g}% interval, which shows how far it could be out "
        "because the emulator only approximates the simulator.",
        *(
            [f"Inputs that were given no distribution are uniform: {joined(unstated)}."]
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
        "Distributions": pictures,
        "Inputs that matter": [] if indices is None else _sensitivity(model, indices, names),
    }
    figures = table(["Output", "Figure", "Value", "From", "To"], cells)
    _write(path, title, model, sentences, spread.diagnostics(), figures, sections)


_KINDS_OF_FIGURE = {
    True: "The figures are for single runs, and include the simulator's noise.",
    False: "The figures are for the simulator's mean, without its noise.",
}


def _sensitivity(model: Model, indices: SobolIndices, outputs: Sequence[str]) -> list[Html]:
    captions = {
        plot.sobol: "Each input's share of the variance of {}.",
        plot.main_effects: "The main effects on {}.",
    }
    return [
        picture(draw(model, indices, output=name), caption.format(name))
        for name in outputs
        for draw, caption in captions.items()
    ]


def _write(
    path: Path,
    title: str,
    model: Model,
    sentences: Sequence[str],
    cautions: Sequence[str],
    figures: Html,
    sections: Mapping[str, Sequence[Html]],
) -> None:
    """Every answer is only as good as the emulator behind it, so each page judges that too."""
    assessment = Assessment(model)
    cautions = [*findings.about_reliance(assessment), *cautions]
    first = [bullets(sentences), bullets(cautions, "cautions"), figures]
    emulator = [
        bullets(findings.about_model(assessment, None)),
        bullets(model.diagnostics(), "cautions"),
        tag("div", Html(model._repr_html_()), class_="model scroll"),
    ]
    write_page(path, title, {"Findings": first, **sections, "The emulator": emulator})
