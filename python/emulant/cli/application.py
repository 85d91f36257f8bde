"""The list of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from emulant.cli import inference, study_commands
from emulant.cli.fit import fit
from emulant.cli.plugins import plugins
from emulant.cli.predict import predict
from emulant.cli.suggest import suggest


def runnable() -> Any:
    """The application as a command to run, whose help shows no value after a switch."""
    top: Any = typer.main.get_command(build())
    for each in (top, *top.commands.values()):
        each.get_params = _without_values_for_switches(each.get_params)
    return top


def _without_values_for_switches(
    get_params: Callable[[Any], list[Any]],
) -> Callable[[Any], list[Any]]:
    """Typer would list `--check <bool>`. Its own --help is made late, so this wraps the getter."""

    def params(context: Any) -> list[Any]:
        found = get_params(context)
        for each in found:
            if getattr(each, "is_flag", False):
                each.metavar = ""
        return found

    return params


def build() -> typer.Typer:
    """The application. Commands import their libraries when they run, so that it starts quickly."""
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["--help", "-h"]}
    )
    app.callback()(_top)
    for command in (
        fit,
        predict,
        suggest,
        inference.calibrate,
        inference.match,
        inference.propagate,
    ):
        app.command()(command)
    study_commands.add_to(app)
    app.command()(plugins)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        import emulant

        print(f"emulant {emulant.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Emulate a slow simulator with a Gaussian process, and choose which runs to make next."""
