"""`emulant plugins`: the parts that are installed."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from typer import Argument

from emulant.cli.output import note
from emulant.errors import unknown_name


def plugins(
    kind: Annotated[
        str | None, Argument(help="Only this kind: kernel, noise, criterion, ...")
    ] = None,
) -> None:
    """List the installed parts, each with its package, description and options."""
    from emulant import registry

    entries = list(registry.entries())
    kinds = list(dict.fromkeys(entry.kind for entry in entries))
    if kind is not None and kind not in kinds:
        raise unknown_name("kind of part", kind, kinds)
    name_width = max(len(entry.name) for entry in entries)
    package_width = max(len(entry.package) for entry in entries)
    sections = []
    for each in [kind] if kind else kinds:
        lines = [each]
        for entry in (entry for entry in entries if entry.kind == each):
            start = f"  {entry.name:{name_width}}  {entry.package:{package_width}}  "
            lines.append(start + entry.summary)
            if entry.options:
                lines.append(f"{'':{len(start)}}options: {', '.join(_options(entry.options))}")
        sections.append("\n".join(lines))
    print("\n\n".join(sections))
    for plugin, message in registry.failures().items():
        note(f"warning: plugin {plugin} failed to load and is skipped: {message}")


def _options(options: Mapping[str, Any]) -> Iterator[str]:
    """Each option with its default, spelt as in TOML, if it has one."""
    for name, default in options.items():
        plain = isinstance(default, bool | int | float | str | list | tuple)
        yield f"{name}={json.dumps(default, default=str)}" if plain else name
