"""`emulant fit`: from a table of runs to a model."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import emulant
from emulant.cli.aims import Linear
from emulant.cli.flags import Seed, Threads, table_flags
from emulant.cli.levels import Levels, level_flags
from emulant.cli.output import is_standard, note, refuse_overwrite
from emulant.cli.parts import model_flags
from emulant.cli.progress import FitProgress
from emulant.cli.ranges import Ranges, assignments, chosen, range_flags, with_units
from emulant.cli.runs import Columns, column_flags
from emulant.data.frames import NumberedSites
from emulant.data.space import Space
from emulant.data.tables import TableOptions, read_table
from emulant.data.tables.selection import Runs
from emulant.errors import InputError

if TYPE_CHECKING:
    from emulant import Model, Scores

_MOST_OUTPUTS_SHOWN = 20


@table_flags
@model_flags
@level_flags
@range_flags
@column_flags
def fit(
    file: Annotated[
        Path, Argument(help="The runs: CSV, text or a workbook; - for a pipe.", metavar="RUNS")
    ],
    out: Annotated[Path | None, Option("--out", "-o", help="Save the model here.")] = None,
    test: Annotated[Path | None, Option(help="Score the model on these held-out runs.")] = None,
    folds: Annotated[
        int | None,
        Option(
            help="Also score it by cross-validation, which fits N more times.", metavar="N", min=2
        ),
    ] = None,
    report: Annotated[Path | None, Option(help="Write an HTML report here.")] = None,
    unit: Annotated[
        list[str] | None,
        Option(
            "--unit",
            "--output-units",
            help="The unit of an input or an output, for plots.",
            metavar="NAME=UNIT",
        ),
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    linear: Linear = None,
    *,
    columns: Columns,
    ranges: Ranges,
    categories: Levels,
    model_options: dict[str, Any],
    table_options: TableOptions,
) -> None:
    """Fit an emulator to a table of runs, and print what was found."""
    if any(path is not None and is_standard(path) for path in (out, report)):
        raise InputError("--out and --report need the name of a file, not '-'.")
    refuse_overwrite([out, report], [file, test])
    table = read_table(file, table_options)
    runs, variances = columns.training_runs(table, categories)
    if variances is not None:
        if model_options.get("noise") not in (None, {"name": "known"}):
            raise InputError("--variance gives the noise, so leave out --noise and its options.")
        model_options["noise"] = emulant.noise.Known(variances)
    held = columns.test_runs(read_table(test, table_options), table, runs) if test else None
    units = {column.name: column.unit for column in table.columns if column.unit}
    units.update(assignments("--unit", unit, (*runs.input_names, *runs.output_names), "NAME=UNIT"))
    space = _space(runs, ranges, units, linear)
    names = runs.input_names
    found = NumberedSites(runs.X, {names.index(k): given for k, given in runs.categories.items()})
    X = found if space is None else space.labelled(runs.X)
    options: dict[str, Any] = model_options | {
        "space": space,
        "input_names": runs.input_names,
        "output_names": runs.output_names,
        "output_units": {name: units.get(name, "") for name in runs.output_names},
        "seed": seed,
        "threads": threads,
    }
    with FitProgress() as progress:
        model = emulant.fit(X, _squeezed(runs), progress=progress, **options)
    if out is not None:
        model.save(out)  # before anything else can fail
    print(_summary(model))
    scores = None
    if held is not None:
        held = dataclasses.replace(held, X=model.space.labelled(held.X))
        scores = model.evaluate(held.X, _squeezed(held))
        print(_describe_scores(scores, f"On {scores.runs:,} test runs"))
    if folds is not None:
        with FitProgress() as progress:
            crossed = emulant.cross_validate(
                X, _squeezed(runs), folds, progress=progress, **options
            )
        print(_describe_scores(crossed, f"By {folds}-fold cross-validation"))
    note(f"Saved the model to {out}" if out else "The model is not saved; --out FILE saves it.")
    if report is not None:
        from emulant.report import write_report

        title = f"Emulator fitted to {Path(table.source).name}"
        write_report(report, model, title=title, scores=scores)
        note(f"Wrote the report to {report}")


def _squeezed(runs: Runs) -> Any:
    return runs.y[:, 0] if len(runs.output_names) == 1 else runs.y


def _space(
    runs: Runs, ranges: Ranges, units: dict[str, str], linear: list[str] | None
) -> Space | None:
    names = runs.input_names
    if ranges == Ranges() and not linear and not units.keys() & set(names):
        return None
    for name in chosen(ranges.integer, names):
        column = runs.X[:, names.index(name)]
        for value in column[column % 1 != 0][:1]:
            raise InputError(f"--integer names {name!r}, but a run has it at {value:g}.")
    box = Space.around(runs.X, names, runs.categories)
    return Space(with_units(ranges.applied_to(box), units), linear=linear)


def _summary(model: "Model") -> str:
    """The model's own summary, with its advice spelt as flags."""

    def with_flags(reason: re.Match[str]) -> str:
        text = re.sub(r"\b(kernel|noise|warp|transform|outputs)='?(\w+)'?", r"--\1 \2", reason[0])
        text = re.sub(r"correlation and own_means.*", "--correlation and --own-means.", text)
        return text.replace("with output_bounds", "with --output-bounds")

    return re.sub(r"(?m)^ +auto  .*$", with_flags, repr(model))


def _describe_scores(scores: "Scores", heading: str) -> str:
    has_table = 1 < len(scores.by_output) <= _MOST_OUTPUTS_SHOWN
    return "\n".join(
        [
            f"\n{heading}",
            f"  score            {scores.score:.4f}",
            f"  rmse             {scores.rmse:.5g}",
            f"  crps             {scores.crps:.5g}",
            f"  coverage         {scores.coverage:.3f}  (of 95% intervals)",
            f"  interval length  {scores.interval_length:.5g}",
            *([_scores_by_output(scores)] if has_table else []),
        ]
    )


def _scores_by_output(scores: "Scores") -> str:
    width = max(map(len, ("output", *scores.by_output)))
    lines = [
        f"  {name:{width}}  {each.rmse:10.5g}  {each.coverage:8.3f}  {each.crps:10.5g}"
        for name, each in scores.by_output.items()
    ]
    return "\n".join([f"\n  {'output':{width}}  {'rmse':>10}  coverage  {'crps':>10}", *lines])
