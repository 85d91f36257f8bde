"""A model in words."""

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.data.markup import captioned_table
from emulant.data.wording import counted, listed, span
from emulant.model import parameters
from emulant.model.categories import levels_in_words
from emulant.model.diagnostics.performance import UNCHECKED, Performance
from emulant.model.outputs.groups import Groups
from emulant.model.process import Process
from emulant.model.state import State

_DETAILED_GROUPS = 3  # of more groups, each gets a single line
_PREDICTED_SITES, _EXTREME_SITES = 2000, 32
_LISTED = 12  # longer lists are cut short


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


def _of_kernel(state: State) -> list[tuple[str, str]]:
    """The kernel with its own parameters, or for a sum or a product a line for each part."""
    layout, name = state.layout, registry.name_of("kernel", state.choice.kernel)
    values = {
        key: " ".join(f"{x:.3g}" for x in np.atleast_1d(value)[:_LISTED])
        for key, value in parameters.of_kernel(state).items()
    }
    if not layout.is_composite:
        return [("kernel", ", ".join([name, *(f"{key} {text}" for key, text in values.items())]))]
    by_part: dict[str, list[str]] = {}
    for key, text in values.items():
        part, _, parameter = key.rpartition(".")
        by_part.setdefault(part, []).append(f"{parameter} {text}")
    formula = " + ".join(layout.name_of(term) for term in layout.terms[:_LISTED])
    formula += " + ..." * (len(layout.terms) > _LISTED)
    lines = [("  part", f"{part}: {', '.join(texts)}") for part, texts in by_part.items()]
    return [("kernel", formula), *lines[: 2 * _LISTED]]


def _of_solver(state: State) -> list[tuple[str, str]]:
    """The approximation, if there is one."""
    if (counts := state.core.sparsity(0)) is None:
        return []
    return [("solver", "sparse, with {:,} inducing points and {:,} neighbours".format(*counts))]


def _by_input(state: State, values: np.ndarray) -> str:
    return listed(
        [f"{n} {value:.3g}" for n, value in zip(state.labels.inputs, values, strict=True)]
    )


def _of_noise(state: State) -> str:
    """The noise model, with the standard deviation that predictions at the sites give it."""
    facts, noise = state.facts, registry.name_of("noise", state.choice.noise)
    if facts["is_deterministic"]:
        noise += f", nugget {facts['nugget']:.2g}"
        if state.allowance:
            sd = span(np.sqrt(state.allowance) * state.coding.scales)
            noise += f"; between the sites, predictions allow for noise of sd {sd}"
            noise += ", once transformed" * state.scales.has_transform
    else:
        noise += f", sd {span(_noise_sds(state))}"
        if facts["is_constant"] and facts["gain_over_constant"] is not None:
            noise += " (fell back to constant, which is more likely)"
    if state.discounted:
        noise += f"; discounts rows {listed(state.discounted)}, counting from 0"
    return noise


def _noise_sds(state: State) -> Array:
    """Among very many sites, only those with about the least and the most noise are predicted."""
    sites = state.runs.sites
    if len(sites) > _PREDICTED_SITES:
        fitted = parameters.noise_variances(state).reshape(len(sites), -1)[
            :, state.coding.outputs[0]
        ]
        sites = sites[np.roll(np.argsort(fitted), _EXTREME_SITES)[: 2 * _EXTREME_SITES]]
    return np.sqrt(Process(state).predict(sites).noise_variance)


def _reworded(reason: str) -> str:
    """Older model files hold this advice in words that could be read as "repair it"."""
    return reason.replace("Fix it with ", "To always use it, pass ")


def _rows(state: State) -> list[tuple[str, str]]:
    """Labelled lines on one process."""
    options, facts = state.options, state.facts
    process = options.process
    if facts["process_dof"] is not None:
        process += f", {facts['process_dof']:.3g} degrees of freedom"
    trend = "a function" if callable(options.trend) else options.trend
    found = [
        *_of_outputs(state),
        *_of_kernel(state),
        ("lengthscales", _by_input(state, parameters.lengthscales(state))),
        *(("levels", each) for each in levels_in_words(state.coding, state.choice.levels)),
        ("warp", _by_input(state, parameters.warp(state)) if facts["warp"] else "none"),
        (
            "signal sd",
            span(np.sqrt(parameters.signal_variance(state)))
            + ", once transformed" * state.scales.has_transform,
        ),
        ("noise", _of_noise(state)),
        ("trend", trend if isinstance(trend, str) else listed(["constant", *trend])),
        ("process", process),
        ("prior", registry.name_of("prior", options.prior)),
        *_of_solver(state),
        ("log likelihood", f"{parameters.log_likelihood(state, False):.6g}"),
        ("search ended", facts["stop"].replace("_", " ")),
    ]
    return found + [("auto", _reworded(reason)) for reason in state.reasons]


def rows(groups: Groups, performance: Performance | None) -> list[tuple[str, str]]:
    """Labelled lines on the whole model: how good it is, and then what it is made of."""
    found = [("accuracy", str(performance.accuracy.verdict() if performance else UNCHECKED))]
    if performance and performance.coverage:
        found.append(("intervals", str(performance.coverage.verdict())))
    return found + _of_processes(groups)


def _of_processes(groups: Groups) -> list[tuple[str, str]]:
    if len(groups.each) == 1:
        return _rows(groups.largest)
    found = [("auto", reason) for reason in groups.reason]
    for number, state in enumerate(groups.states[: 5 * _LISTED], 1):
        own, names = _rows(state), listed(state.labels.outputs, 6)
        if len(groups.each) <= _DETAILED_GROUPS:
            found += [(f"group {number}", names), *((f"  {key}", text) for key, text in own)]
        else:
            brief = (
                f"{key} {text}" for key, text in own if key in ("transform", "kernel", "noise")
            )
            found.append((f"group {number}", f"{names}: {'; '.join(brief)}"))
    if len(groups.each) > _DETAILED_GROUPS:
        found.append(("details", "model.select(name) has the summary of any one output."))
    return found


def headline(groups: Groups) -> str:
    """The size of the problem."""
    labels, runs = groups.labels, groups.largest.runs
    return (
        f"Emulator of {listed(list(labels.outputs))}: {counted(int(runs.counts.sum()), 'run')} "
        f"at {counted(len(runs.counts), 'site')} in {counted(len(labels.inputs), 'input')}"
    )


def as_text(groups: Groups, lines: list[tuple[str, str]]) -> str:
    """The summary for a terminal."""
    width = 15 if len(groups.each) == 1 else 17
    return "\n".join([headline(groups), *(f"  {key:<{width}}{text}" for key, text in lines)])


def as_html(groups: Groups, lines: list[tuple[str, str]]) -> str:
    """The summary for a notebook or a report."""
    return str(captioned_table(headline(groups), lines))
