"""The list of commands."""

from typing import Annotated

import typer

from emulant.cli import inference, study_commands
from emulant.cli.fit import fit
from emulant.cli.plugins import plugins
from emulant.cli.predict import predict
from emulant.cli.suggest import suggest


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
