"""`emulant calibrate`, `emulant match` and `emulant propagate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import emulant
from emulant.cli import questions
from emulant.cli.flags import ModelFile, table_flags
from emulant.cli.output import emit, is_standard, note, refuse_overwrite
from emulant.data.tables import TableOptions, format_csv
from emulant.errors import InputError

Report = Annotated[Path | None, Option(help="Write an HTML report here.", metavar="FILE")]
Seed = Annotated[int | None, Option(help="Equal data and seed give equal results.", min=0)]


def _listed(help: str, metavar: str, *spellings: str) -> Any:
    return Option(*spellings, help=help, metavar=metavar, show_default=False)


@table_flags
def calibrate(
    model_file: ModelFile,
    file: Annotated[
        Path, Argument(help="The observations: a table, or a TOML file.", metavar="OBSERVATIONS")
    ],
    noise_sd: Annotated[
        list[str] | None,
        _listed("The sd of a measurement. By default it is estimated.", "[NAME=]SD"),
    ] = None,
    discrepancy: Annotated[
        bool, Option("--discrepancy", help="Estimate the simulator's own error.")
    ] = False,
    prior: Annotated[
        list[str] | None,
        _listed("As in 'rate=norm(1, 0.1)'.", "NAME=DISTRIBUTION", "--prior", "--priors"),
    ] = None,
    latent: Annotated[
        bool | None,
        Option(
            "--latent/--no-latent",
            help="Whether an observation is of the mean, or is one more run.",
            show_default=False,
        ),
    ] = None,
    effort: Annotated[float | None, Option(help="Multiplies the sampler's work.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="Write the draws here, as CSV.")] = None,
    report: Report = None,
    seed: Seed = None,
    *,
    table_options: TableOptions,
) -> None:
    """Find the inputs that agree with measurements."""
    keys = ("observations", "noise_sd", "discrepancy", "priors", "latent", "effort", "seed")
    given, table = _read(file, keys, "observations", [out, report], model_file)
    model = emulant.load(model_file)
    if table is not None:
        others = tuple(dict.fromkeys((*model.output_names, "output", "value", "sd")))
        given["observations"] = questions.columns_in(table, table_options, model.space, others)
    elif isinstance(given.get("observations"), dict):
        given["observations"] = {k: _observed(k, x) for k, x in given["observations"].items()}
    priors = questions.distributions(given.get("priors", {}), model.space, "priors")
    flagged = questions.by_name("--prior", prior, model.input_names)
    given["priors"] = priors | questions.distributions(flagged, model.space, "--prior")
    sds = questions.numbers_by_name("--noise-sd", noise_sd, model.output_names)
    flags = {"noise_sd": sds or None, "discrepancy": discrepancy or None, "latent": latent}
    given |= _stated(flags | {"effort": effort, "seed": seed})
    posterior = emulant.calibrate(model, given.pop("observations", None), **given)
    if out is not None:
        emit(format_csv(posterior.names, posterior.samples.tolist()), out)
    _say(repr(posterior), out)
    if report is not None:
        emulant.report.write_calibration(report, posterior, title=f"Calibration to {file.name}")
        note(f"Wrote the report to {report}")


@table_flags
def match(
    model_file: ModelFile,
    file: Annotated[
        Path, Argument(help="The targets: a table, or a TOML file.", metavar="TARGETS")
    ],
    discrepancy: Annotated[
        list[str] | None, _listed("The sd of the simulator's own error.", "[NAME=]SD")
    ] = None,
    cutoff: Annotated[
        float | None, Option(help="The implausibility that rules out; 3 by default.")
    ] = None,
    latent: Annotated[
        bool, Option("--latent", help="The targets are for the mean, without a run's noise.")
    ] = False,
    previous: Annotated[
        list[Path] | None, _listed("The model of each earlier wave, in order.", "MODEL")
    ] = None,
    sample: Annotated[
        int | None, Option(help="Give so many points of what is left, as CSV.", metavar="N")
    ] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="Write those points here.")] = None,
    report: Report = None,
    seed: Seed = None,
    *,
    table_options: TableOptions,
) -> None:
    """Rule out the inputs that cannot meet a set of targets."""
    from emulant.report.goals.matching import WhatIsLeft

    keys = ("targets", "discrepancy", "cutoff", "latent", "seed")
    given, table = _read(file, keys, "targets", [out, report], model_file, *(previous or ()))
    if out is not None and sample is None:
        raise InputError("--out is for a sample of what is left. Say how large, with --sample N.")
    models = [emulant.load(path) for path in (*(previous or ()), model_file)]
    targets = given.pop("targets", None)
    targets = targets if table is None else questions.targets_in(table, table_options)
    sds = questions.numbers_by_name("--discrepancy", discrepancy, models[-1].output_names)
    given |= _stated(
        {"discrepancy": sds or None, "cutoff": cutoff, "latent": latent or None, "seed": seed}
    )
    found = None
    for model in models:
        found = emulant.history_match(model, targets, previous=found, **given)
    assert found is not None
    _say("\n".join(WhatIsLeft(found).console_lines()), None if sample is None else out or Path("-"))
    if report is not None:
        emulant.report.write_match(report, found, title=f"History match to {file.name}")
        note(f"Wrote the report to {report}")
    if sample is not None:
        rows = found.sample(sample, given.get("seed", 0))
        emit(format_csv(found.space.names, [found.space.row(row).values() for row in rows]), out)


@table_flags
def propagate(
    model_file: ModelFile,
    file: Annotated[
        Path | None, Argument(help="A table of sampled inputs, or a TOML file.", metavar="[INPUTS]")
    ] = None,
    given_inputs: Annotated[
        list[str] | None,
        _listed("As in 'rate=norm(1, 0.1)'.", "NAME=DISTRIBUTION", "--input", "--inputs"),
    ] = None,
    quantile: Annotated[
        list[float] | None,
        _listed("By default 0.05, 0.5 and 0.95.", "P", "--quantile", "--quantiles"),
    ] = None,
    above: Annotated[
        list[str] | None, _listed("Give the chance of exceeding this limit.", "[NAME=]LIMIT")
    ] = None,
    sobol: Annotated[bool, Option("--sobol", help="Add Sobol indices.")] = False,
    latent: Annotated[
        bool, Option("--latent", help="For the mean, without a run's noise.")
    ] = False,
    level: Annotated[
        float | None, Option(help="The probability of each interval; 0.95 by default.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", help="Write here, not to standard output.")
    ] = None,
    report: Report = None,
    seed: Seed = None,
    *,
    table_options: TableOptions,
) -> None:
    """Find how the outputs are spread when the inputs are uncertain."""
    from emulant.analysis.columns import by_output

    keys = ("inputs", "sample", "quantiles", "above", "sobol", "latent", "level", "seed")
    given, table = _read(file, keys, "sample", [out, report], model_file)
    model = emulant.load(model_file)
    space, names = model.space, model.output_names
    inputs = {} if table is None else questions.columns_in(table, table_options, space, ())
    inputs |= questions.distributions(given.get("inputs", {}), space, "inputs")
    inputs |= questions.distributions(
        questions.by_name("--input", given_inputs, space.names), space, "--input"
    )
    limits = [questions.numbers_by_name("--above", [each], names) for each in above or ()]
    if not limits and "above" in given:
        limits = [_stated(by_output(given["above"], names, names, "above"))]
    quantiles = quantile or given.get("quantiles", [0.05, 0.5, 0.95])
    quantiles = quantiles if isinstance(quantiles, list) else [quantiles]
    given |= _stated(
        {"sobol": sobol or None, "latent": latent or None, "level": level, "seed": seed}
    )
    if given.get("sobol") and table is not None:
        raise InputError(
            "Sobol indices need independent inputs, so give distributions, not a sample."
        )
    common = {key: given[key] for key in ("level", "seed") if key in given}
    spread = emulant.propagate(model, inputs, latent=given.get("latent", False), **common)
    if unstated := spread.inputs.unstated:
        note(f"Taken to be uniform over their ranges: {', '.join(unstated)}.")
    rows = spread.summary(quantiles, limits)
    indices = emulant.sobol_indices(model, inputs, **common) if given.get("sobol") else None
    rows += [] if indices is None else _rows_of(indices, names)
    emit(format_csv(["output", "figure", "value", "low", "high"], rows), out)
    if report is not None:
        merged = {name: limit for each in limits for name, limit in each.items()}
        emulant.report.write_propagation(
            report, spread, quantiles=quantiles, limits=merged, indices=indices
        )
        note(f"Wrote the report to {report}")


def _read(
    file: Path | None,
    keys: tuple[str, ...],
    table_key: str,
    outputs: list[Path | None],
    *models: Path,
) -> tuple[dict[str, Any], Path | None]:
    """The settings in a TOML file, and the table that it names or that stands in its place."""
    if outputs[-1] is not None and is_standard(outputs[-1]):
        raise InputError("--report needs the name of a file, not '-'.")
    settings, table = {}, file
    if file is not None and questions.is_toml(file):
        settings = questions.settings_in(file, keys)
        table = questions.table_named(settings, table_key, file)
    refuse_overwrite(outputs, [*models, *{file, table}])
    return settings, table


def _stated(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _observed(name: str, given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    if not given.keys() <= {"value", "sd"} or "value" not in given:
        raise InputError(
            f"observations.{name} takes a value and an sd, not {', '.join(given) or 'nothing'}."
        )
    return emulant.Observed(**given) if "sd" in given else given["value"]


def _rows_of(indices: Any, outputs: tuple[str, ...]) -> list[list[Any]]:
    kinds = {
        "first-order": (indices.first, *indices.first_interval),
        "total": (indices.total, *indices.total_interval),
    }
    return [
        [output, f"{kind} index of {name}", *(float(x[at].reshape(-1)[column]) for x in figures)]
        for column, output in enumerate(outputs)
        for kind, figures in kinds.items()
        for at, name in enumerate(indices.names)
    ]


def _say(summary: str, table: Path | None) -> None:
    """A summary is the result, unless a table takes standard output."""
    text = "".join(each if each.isprintable() or each == "\n" else " " for each in summary)
    if table is not None and is_standard(table):
        note(text)
    else:
        emit(text + "\n", None)
