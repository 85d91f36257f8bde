"""`emulant plugins`: the parts that are installed."""

import json
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from typer import Argument

from emulant.cli.output import note
from emulant.errors import EmulantWarning, unknown_name


def plugins(
    kind: Annotated[
        str | None, Argument(help="Only this kind: kernel, noise, criterion, ...", metavar="KIND")
    ] = None,
) -> None:
    """List the installed parts, each with its package, description and options."""
    from emulant import registry

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmulantWarning)  # failures are listed last, to be seen
        entries = registry.entries()
    kinds = list(dict.fromkeys(entry.kind for entry in entries))
    if kind is not None and kind not in kinds:
        raise unknown_name("kind of part", kind, kinds)
    sections = []
    for each in [kind] if kind else kinds:
        chosen = [entry for entry in entries if entry.kind == each]
        width = max(len(entry.name) for entry in chosen)
        lines = [each]
        for entry in chosen:
            lines += _wrapped(f"  {entry.name:{width}}  ", f"{entry.summary} [{entry.package}]")
            if entry.options:
                lines += _wrapped(
                    " " * (width + 4), f"options: {', '.join(_options(entry.options))}"
                )
        sections.append("\n".join(lines))
    print("\n\n".join(sections))
    for plugin, message in registry.failures().items():
        note(f"warning: plugin {plugin} cannot be used: {message}")


def _wrapped(start: str, text: str) -> list[str]:
    """Whole lines in a pipe, for grep."""
    if not (sys.stdout and sys.stdout.isatty()):
        return [start + text]
    width = max(shutil.get_terminal_size().columns, len(start) + 30)
    return textwrap.wrap(text, width, initial_indent=start, subsequent_indent=" " * len(start))


def _options(options: Mapping[str, Any]) -> Iterator[str]:
    """Each option with its default, spelt as in TOML, if it has one."""
    for name, default in options.items():
        plain = isinstance(default, bool | int | float | str | list | tuple)
        yield f"{name}={json.dumps(default, default=str)}" if plain else name
