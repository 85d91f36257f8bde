"""Command-line options that several benchmarks share."""

import argparse
import json
from collections.abc import Iterable
from typing import Any


def parser_with_only(description: str | None, names: Iterable[str]) -> argparse.ArgumentParser:
    """A parser whose `only` lists the chosen names, by default all of them."""
    choices = list(names)
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=choices,
        default=choices,
        metavar="NAME",
        help=f"any of: {', '.join(choices)}",
    )
    return parser


def fit_option(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is JSON or else a plain word."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, as in warp=false, not {text!r}")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def describe_options(options: dict[str, Any]) -> str:
    """Fit options as a table shows them."""
    return ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "defaults"
