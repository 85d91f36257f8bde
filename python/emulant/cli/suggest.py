"""`emulant suggest`: the next runs for a saved model, as CSV."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

import emulant
from emulant.cli.aims import Constraints, Linear, Minimize, limits_of
from emulant.cli.flags import CsvOut, ModelFile, Seed, Threads, table_flags
from emulant.cli.levels import narrowed
from emulant.cli.output import emit, note, refuse_overwrite
from emulant.cli.parts import part
from emulant.cli.ranges import Ranges, range_flags
from emulant.criteria.optimising import default_for
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Rows
from emulant.data.space import Real, Space
from emulant.data.tables import TableOptions, format_csv
from emulant.data.tables.header import EmptyTableError
from emulant.data.tables.reading import read_points
from emulant.data.tables.table import listed
from emulant.data.wording import counted
from emulant.errors import InputError

if TYPE_CHECKING:
    from emulant import Model


@table_flags
@range_flags
def suggest(
    model_file: ModelFile,
    maximized: Annotated[
        list[str] | None, Argument(help="The outputs named after --maximize.", metavar="[NAME]...")
    ] = None,
    batch: Annotated[int, Option("--batch", "-n", help="How many runs.", min=1)] = 1,
    criterion: Annotated[
        str | None,
        Option(
            help="See 'emulant plugins'. Default: imspe, or what suits the goal.", metavar="NAME"
        ),
    ] = None,
    criterion_option: Annotated[
        list[str] | None, Option(help="An option of the criterion.", metavar="KEY=VALUE")
    ] = None,
    threshold: Annotated[float | None, Option(help="The level of a contour criterion.")] = None,
    maximize: Annotated[
        bool, Option("--maximize", help="Maximise the output named next; or with ei, the only one.")
    ] = False,
    minimize: Minimize = None,
    constraints: Constraints = None,
    linear: Linear = None,
    horizon: Annotated[
        str,
        Option(
            help="-1 never replicates; 0, 1, ... look further ahead; or adapt; or target=RATIO.",
            metavar="H",
        ),
    ] = "0",
    pending: Annotated[Path | None, Option(help="A table of runs that are under way.")] = None,
    failed: Annotated[Path | None, Option(help="A table of sites to keep away from.")] = None,
    candidates: Annotated[Path | None, Option(help="A table of the only sites allowed.")] = None,
    fix: Annotated[
        list[str] | None, Option(help="Hold an input at one value.", metavar="NAME=VALUE")
    ] = None,
    levels: Annotated[
        list[str] | None, Option(help="The only levels of a category to use.", metavar="NAME=A,B")
    ] = None,
    out: CsvOut = None,
    seed: Seed = 0,
    threads: Threads = None,
    *,
    ranges: Ranges,
    table_options: TableOptions,
) -> None:
    """Choose the next runs: new sites, or replicates of old ones."""
    refuse_overwrite([out], [model_file, pending, failed, candidates])
    if maximized and not maximize:
        raise InputError(f"{maximized[0]!r} follows no flag. To maximise it, put --maximize first.")
    aims = Aims.of(minimize, maximized, limits_of(constraints))
    settings = [*(criterion_option or ()), *["maximize=true"] * (maximize and not maximized)]
    if threshold is not None:
        settings.append(f"threshold={threshold!r}")
    model = emulant.load(model_file)
    names = model.input_names
    allowed = read_points(candidates, table_options, model.space) if candidates else None
    space = _space(model, ranges, fix or [], levels or [], allowed)
    space = Space(space.inputs, candidates=space.candidates, linear=linear or model.space.linear)
    chosen = emulant.suggest(
        model,
        criterion=part("criterion", criterion or default_for(aims)["name"], settings)
        if criterion or settings
        else None,
        **aims.describe(),
        horizon=_horizon(horizon),
        batch=batch,
        seed=seed,
        space=space,
        pending=_sites(pending, model.space, table_options),
        failed=_sites(failed, model.space, table_options),
        threads=threads,
    )
    _note_whole_inputs(model, space, ranges, chosen.X)
    rows = (
        [*space.row(x).values(), bool(is_replicate)]
        for x, is_replicate in zip(chosen.X, chosen.is_replicate, strict=True)
    )
    emit(format_csv([*names, "is_replicate"], rows), out)
    if isinstance(chosen.next_horizon, emulant.Target):
        target = chosen.next_horizon
        note(f"Next time give --horizon target={target.ratio:g},{target.horizon}")


def _horizon(text: str) -> Any:
    word, _, rest = text.strip().lower().partition("=")
    try:
        if word == "target":
            ratio, _, current = rest.partition(",")
            settings = float(ratio), int(current or 0)
        else:
            return "adapt" if (word, rest) == ("adapt", "") else int(text)
    except ValueError:
        raise InputError(
            f"--horizon takes a whole number from -1, adapt, or target=RATIO, not {text!r}."
        ) from None
    return emulant.Target(*settings)


def _sites(path: Path | None, space: Space, options: TableOptions) -> Rows | None:
    try:
        return space.labelled(read_points(path, options, space)) if path else None
    except EmptyTableError:
        return None  # a script's list of pending runs is often empty


def _space(
    model: "Model", ranges: Ranges, fixed: list[str], levels: list[str], allowed: Array | None
) -> Space:
    if allowed is None:
        return Space(narrowed(ranges.applied_to(model.space, fixed), levels, fixed))
    # Candidates may lie beyond the runs; the flags then say which of them to consider.
    inputs = narrowed(ranges.applied_to(model.space, fixed, reach=allowed), levels, fixed)
    box = Space(inputs).numbered_as(model.space, allowed)
    inside = (box.snap(allowed) == allowed).all(axis=1)
    if not inside.any():
        raise InputError("No candidate meets --bounds, --fix, --levels and --integer. Loosen them.")
    if not inside.all():
        note(f"Left out {counted(int(np.sum(~inside)), 'candidate')} not among the inputs' values.")
    return Space(inputs, candidates=model.space.labelled(allowed[inside]))


def _note_whole_inputs(model: "Model", space: Space, ranges: Ranges, X: Rows) -> None:
    """Whole numbers so far may be chance, so they earn a hint and no rounding."""
    spoken_of = ranges.mentioned(space.names)
    sites, X = model.space.numbered(model.sites), space.numbered(X)
    whole = [
        name
        for (name, given), old, new in zip(space.inputs.items(), sites.T, X.T, strict=True)
        if isinstance(given, Real) and name not in spoken_of
        if np.all(old == np.round(old)) and np.any(new != np.round(new))
    ]
    if whole:
        note(f"The runs have only whole numbers in {listed(whole)}; --integer keeps them so.")
