"""The `emulant` command: how it starts, and every way in which it ends."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from emulant.errors import EmulantError, EmulantWarning

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main() -> NoReturn:
    """Run the command that the process was given, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # as in every file that emulant writes
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        # Python would try again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command of the command line in this process.

    A plugin's own exception passes through, with its traceback.

    Args:
        arguments: The words that would follow `emulant` in a shell.

    Returns:
        The exit status, which is 0 for success and 2 for bad input.

    Examples:
        >>> from emulant import cli
        >>> cli.run(["--version"])
        emulant ...
        0
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EmulantWarning)
            warnings.showwarning = _show_warning
            status = _dispatch(list(arguments))
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        _say("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except (EmulantError, OSError) as error:
        _say(f"error: {error}")
    except MemoryError:
        _say("error: Out of memory. Use fewer rows or columns, or a machine with more memory.")
    return BAD_INPUT


def _dispatch(arguments: list[str]) -> int:
    import typer

    from emulant.cli.application import runnable

    command = runnable()
    try:
        with command.make_context("emulant", arguments or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as end:
        return end.exit_code
    except typer.Abort:
        raise KeyboardInterrupt from None
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "emulant")
        _say(f"error: {error.format_message().rstrip('.')}. See '{path} --help'.")
        return BAD_INPUT
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            print(message, file=sys.stderr)
