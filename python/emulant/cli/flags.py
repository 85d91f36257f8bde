"""Groups of flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from typer import Argument, Option

from emulant.data.tables import TableOptions

Command: TypeAlias = Callable[..., None]

ModelFile = Annotated[Path, Argument(help="A model that fit or run saved.", metavar="MODEL")]
CsvOut = Annotated[Path | None, Option("--out", "-o", help="Write here, not to standard output.")]
Seed = Annotated[int, Option(help="Equal data and seed give equal results.", min=0)]
Threads = Annotated[int | None, Option(help="Default: EMULANT_THREADS, or every core.", min=1)]


def flag_group(parameter: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator that gives a command the flags of `build`, and its result as `parameter`."""
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            built = build(**{name: arguments.pop(name) for name in flags})
            command(**arguments, **{parameter: built})

        own = inspect.signature(command, eval_str=True).parameters
        merged = [
            each.replace(kind=each.KEYWORD_ONLY)
            for name, each in (*own.items(), *flags.items())
            if name != parameter
        ]
        with_flags.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in merged}
        return with_flags

    return decorate


def panel(title: str) -> Callable[..., Any]:
    """A maker of options that --help lists under `title`."""

    def option(text: str, *spellings: str, metavar: str | None = None) -> Any:
        return Option(
            *spellings, help=text, metavar=metavar, rich_help_panel=title, show_default=False
        )

    return option


_reading = panel("Reading tables (found from the file unless given)")


def _table_options(
    delimiter: Annotated[
        str | None, _reading("comma, semicolon, tab, bar, space or one character.", metavar="MARK")
    ] = None,
    decimal: Annotated[str | None, _reading("point or comma.", metavar="MARK")] = None,
    encoding: Annotated[str | None, _reading("Such as cp1252.", metavar="NAME")] = None,
    header: Annotated[
        bool | None, _reading("Whether the first row names the columns.", "--header/--no-header")
    ] = None,
    row_names: Annotated[
        bool | None,
        _reading("Whether the first column only labels the rows.", "--row-names/--no-row-names"),
    ] = None,
    skip: Annotated[int, _reading("Lines to pass over at the top.", metavar="N")] = 0,
    skip_footer: Annotated[
        int | None, _reading("Rows to leave out at the bottom.", metavar="N")
    ] = None,
    units_row: Annotated[
        bool | None,
        _reading("Whether the row below the header gives units.", "--units-row/--no-units-row"),
    ] = None,
    sheet: Annotated[
        str | None, _reading("A workbook's sheet, by name or number.", metavar="NAME")
    ] = None,
    missing: Annotated[
        list[str] | None, _reading("Another spelling of a missing value.", metavar="TEXT")
    ] = None,
    drop_missing: Annotated[
        bool, _reading("Leave out rows that lack a value.", "--drop-missing")
    ] = False,
) -> TableOptions:
    return TableOptions(
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        row_names=row_names,
        skip=skip,
        skip_footer=skip_footer,
        units_row=units_row,
        sheet=sheet,
        missing=tuple(missing or ()),
        drop_missing=drop_missing,
    )


table_flags = flag_group("table_options", _table_options)
"""Decorates a command that has the keyword-only parameter `table_options: TableOptions`."""
