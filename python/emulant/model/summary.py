"""A model in words."""

import html

import numpy as np

from emulant import registry
from emulant.model.properties import Properties
from emulant.model.state import State

_LISTED = 12  # longer lists are cut short


def listed(items: list[str], most: int = _LISTED) -> str:
    """The items with commas between, cut short if there are many."""
    more = f", and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def place(state: State, x: np.ndarray) -> str:
    """One point, with each input's name and value."""
    return listed(
        [f"{name} = {value:.6g}" for name, value in zip(state.labels.inputs, x, strict=True)]
    )


def _of_outputs(state: State) -> list[tuple[str, str]]:
    """The transforms and limits, if there are any."""
    scales, names = state.scales, state.labels.outputs
    is_shared = len(scales.each) < len(names)
    pairs = list(zip(("y",) if is_shared else names, scales.each, strict=True))
    formulas = [scale.formula(name) for name, scale in pairs if scale.transform != "none"]
    limits = [
        f"{name} {sign} {limit:g}"
        for name, scale in pairs
        for sign, limit in ((">=", scale.low), ("<=", scale.high))
        if limit is not None
    ]
    return [
        (key, listed(items))
        for key, items in (("transform", formulas), ("limits", limits))
        if items
    ]


def span(values: np.ndarray) -> str:
    """From the least to the greatest."""
    low, high = (f"{value:.3g}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def _by_input(model: Properties, values: np.ndarray) -> str:
    return listed([f"{n} {value:.3g}" for n, value in zip(model.input_names, values, strict=True)])


def rows(model: Properties, state: State) -> list[tuple[str, str]]:
    """Labelled lines."""
    options, facts = state.options, state.facts
    noise = model.noise_name
    if model.is_deterministic:
        noise += f", nugget {model.nugget:.2g}"
    else:
        noise += f", sd {span(np.sqrt(model.noise_variances))}"
        if facts["is_constant"] and facts["gain_over_constant"] is not None:
            noise += " (fell back to constant, which is more likely)"
    if state.discounted:
        noise += (
            f"; discounts rows {listed([str(row) for row in state.discounted])}, counting from 0"
        )
    kernel = [model.kernel_name, *(f"{k} {v:.3g}" for k, v in model.kernel_parameters.items())]
    process = options.process
    if facts["process_dof"] is not None:
        process += f", {facts['process_dof']:.3g} degrees of freedom"
    trend = "a function" if callable(options.trend) else options.trend
    found = [
        *_of_outputs(state),
        ("kernel", ", ".join(kernel)),
        ("lengthscales", _by_input(model, model.lengthscales)),
        ("warp", _by_input(model, model.warp) if facts["warp"] else "none"),
        (
            "signal sd",
            span(np.sqrt(model.signal_variance))
            + ", once transformed" * state.scales.has_transform,
        ),
        ("noise", noise),
        ("trend", trend if isinstance(trend, str) else listed(["constant", *trend])),
        ("process", process),
        ("prior", registry.name_of("prior", options.prior)),
        ("log likelihood", f"{model.log_likelihood:.6g}"),
        ("search ended", facts["stop"].replace("_", " ")),
    ]
    return found + [("auto", reason) for reason in state.reasons]


def headline(model: Properties) -> str:
    """The size of the problem."""
    return (
        f"Emulator of {listed(list(model.output_names))}: {model.n_runs:,} runs at "
        f"{model.n_sites:,} sites in {len(model.input_names)} input(s)"
    )


def as_text(model: Properties, state: State) -> str:
    """For a terminal."""
    return "\n".join([headline(model), *(f"  {key:<15}{text}" for key, text in rows(model, state))])


def as_html(model: Properties, state: State) -> str:
    """For a notebook."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    lines = (cell("th", key) + cell("td", html.escape(text)) for key, text in rows(model, state))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{html.escape(headline(model))}</caption>{body}</table>"
