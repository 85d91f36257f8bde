"""A model in words: its summary, and the concerns that a user should know of."""

import html
import math
from typing import TYPE_CHECKING

import numpy as np

from emulant import registry
from emulant.interfaces import Estimate
from emulant.model.state import State

if TYPE_CHECKING:
    from emulant.model.model import Model

_LISTED = 12  # longer lists are cut short
_WILD_GAP = 3  # an outlier lies so many times the other runs' range beyond it
_LEAST_RUNS_FOR_OUTLIER = 12


def _listed(items: list[str]) -> str:
    more = f", and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _span(values: np.ndarray) -> str:
    low, high = (f"{value:.3g}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def _by_input(model: "Model", values: np.ndarray) -> str:
    return _listed([f"{n} {value:.3g}" for n, value in zip(model.input_names, values, strict=True)])


def rows(model: "Model", state: State) -> list[tuple[str, str]]:
    """Labelled lines."""
    options, facts = state.options, state.facts
    noise = model.noise_name
    if model.is_deterministic:
        noise += f", nugget {model.nugget:.2g}"
    else:
        noise += f", sd {_span(np.sqrt(model.noise_variances))}"
        if facts["is_constant"] and facts["gain_over_constant"] is not None:
            noise += " (fell back to constant, which is more likely)"
    kernel = [model.kernel_name, *(f"{k} {v:.3g}" for k, v in model.kernel_parameters.items())]
    process = options.process
    if facts["process_dof"] is not None:
        process += f", {facts['process_dof']:.3g} degrees of freedom"
    trend = "a function" if callable(options.trend) else options.trend
    found = [
        ("kernel", ", ".join(kernel)),
        ("lengthscales", _by_input(model, model.lengthscales)),
        ("warp", _by_input(model, model.warp) if state.choice.warp else "none"),
        ("signal sd", _span(np.sqrt(model.signal_variance))),
        ("noise", noise),
        ("trend", trend if isinstance(trend, str) else _listed(["constant", *trend])),
        ("process", process),
        ("prior", registry.name_of("prior", options.prior)),
        ("log likelihood", f"{model.log_likelihood:.6g}"),
        ("search ended", facts["stop"].replace("_", " ")),
    ]
    return found + [("auto", reason) for reason in state.reasons]


def headline(model: "Model") -> str:
    """The size of the problem."""
    return (
        f"Emulator of {_listed(list(model.output_names))}: {model.n_runs:,} runs at "
        f"{model.n_sites:,} sites in {len(model.input_names)} input(s)"
    )


def as_text(model: "Model", state: State) -> str:
    """For a terminal."""
    return "\n".join([headline(model), *(f"  {key:<15}{text}" for key, text in rows(model, state))])


def as_html(model: "Model", state: State) -> str:
    """For a notebook."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    lines = (cell("th", key) + cell("td", html.escape(text)) for key, text in rows(model, state))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{html.escape(headline(model))}</caption>{body}</table>"


def concerns(model: "Model", state: State) -> list[str]:
    """Sentences, each with a remedy."""
    if model.n_sites < 3:
        return [f"With only {model.n_sites} site(s), predictions elsewhere are a guess. Add runs."]
    if not state.coding.scales.any():
        return [
            "Every run gave the same output, so the model predicts it everywhere, with no doubt."
        ]
    return _outliers(state) + _on_bounds(state) + _calibration(model)


def _outliers(state: State) -> list[str]:
    """Judged without the model, which a wild run bends until that run no longer stands out."""
    inputs, outputs = state.labels.inputs, state.labels.outputs
    X, y = state.runs.sites, state.runs.means
    if state.observed is not None:
        X, y = np.hsplit(state.observed, [len(inputs)])
    if len(y) < _LEAST_RUNS_FOR_OUTLIER or len(outputs) > _LISTED:
        return []
    found = []
    for name, values in zip(outputs, y.T, strict=True):
        row = np.argmax(abs(values - np.median(values)))
        others = np.delete(values, row)
        if 0 < _WILD_GAP * np.ptp(others) < np.min(abs(others - values[row])):
            where = _listed([f"{each} = {x:.6g}" for each, x in zip(inputs, X[row], strict=True)])
            found.append(
                f"At {where}, {name} is {values[row]:.6g}: an outlier, since all else lies from "
                f"{_span(others)}. Drop that run if it failed; if it is real, fit a logarithm."
            )
    return found


def _on_bounds(state: State) -> list[str]:
    kernel, coding = state.choice.kernel, state.coding
    names = [coding.space.names[i] for i in coding.inputs]
    given = Estimate.each(kernel.lengthscales, "lengthscales", coding.space.names)
    slots = [f"the lengthscale of {name!r}" for name in names]
    slots += [f"the kernel's {name}" for name in kernel.parameters]
    slots += [f"the warp of {name!r}" for name in names if state.choice.warp]
    slots += ["the noise level", "the signal variance", "the degrees of freedom"]
    resting = []
    for slot, is_upper in state.facts["on_bounds"]:
        # The widest bound only marks an input as inert, which `relevance` reports.
        is_inert = slot < len(names) and is_upper and kernel.bounds == "wide"
        if not is_inert or given[coding.inputs[slot]].upper is not None:
            resting.append(f"{slots[slot]} ({'upper' if is_upper else 'lower'})")
    if not resting:
        return []
    return [
        f"On a bound: {_listed(resting)}. The data would go further, so widen that bound, or "
        "reconsider the kernel or the noise model."
    ]


def _calibration(model: "Model") -> list[str]:
    """Warn only beyond what chance explains: three standard errors."""
    left_out, n = model.leave_one_out(), model.n_sites
    size = math.sqrt(np.mean(left_out.residuals**2))
    is_narrow = left_out.coverage < min(0.9, 0.95 - 3 * math.sqrt(0.95 * 0.05 / n))
    if is_narrow or size > 1.3 + 3 / math.sqrt(n):
        return [
            f"Poor calibration: leave-one-out 95% intervals cover {left_out.coverage:.0%} of the "
            f"sites, and errors are {size:.2g} times as large as predicted. Intervals may be too "
            "narrow: look for outliers, try other noise or a rougher kernel, or add runs."
        ]
    if size < 0.3 and n >= 20 and not model.is_deterministic:
        return [
            f"Poor calibration: leave-one-out errors are only {size:.2g} times as large as "
            "predicted, so intervals may be too wide. Check any variance that was fixed."
        ]
    return []
