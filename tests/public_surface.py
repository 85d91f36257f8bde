"""All that a program can rely on: import paths, arguments, members, flags and TOML keys.

At a release, `python tests/public_surface.py > tests/fixtures/releases/VERSION.json` records it.
"""

import dataclasses
import importlib
import inspect
import json
import typing

import pydantic
import typer

from emulant import registry
from emulant.cli.application import build
from emulant.study.experiment import schema

MODULES = ["", ".analysis", ".criteria", ".design", ".interfaces", ".kernels", ".model", ".noise"]
MODULES += [".optimizers", ".plot", ".priors", ".report", ".simulators", ".sklearn", ".study"]
MODULES += [".testing", ".data.tables", ".errors", ".hookspecs", ".cli"]


def arguments_of(function):
    """Each argument's name, kind and default. A default that is an object counts as "object"."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "object"

    parameters = inspect.signature(function).parameters.values()
    return [f"{each.name} {each.kind.name} {default(each.default)}" for each in parameters]


def members_of(cls):
    fields = (
        [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    ours = (base for base in cls.__mro__ if base.__module__.startswith("emulant"))
    names = {name for base in ours for name in vars(base)} | set(fields)
    return sorted(name for name in names if name in ("__init__", "__call__") or name[0] != "_")


def python_names():
    """From each dotted path to its arguments, or to None if it is not a function."""
    found = {}
    for module in (importlib.import_module(f"emulant{name}") for name in MODULES):
        defined = [
            n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__
        ]
        for name in getattr(module, "__all__", [n for n in defined if n[0] != "_"]):
            paths = {f"{module.__name__}:{name}": (value := getattr(module, name))}
            if inspect.isclass(value):
                for member in members_of(value):
                    paths[f"{module.__name__}:{name}.{member}"] = getattr(value, member, None)
            for path, each in paths.items():
                found[path] = (
                    arguments_of(each)
                    if inspect.isfunction(each) or inspect.ismethod(each)
                    else None
                )
    return found


def flags():
    """For each command, its arguments in order and then its flags."""
    commands = typer.main.get_command(build()).commands
    return {
        name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        for name, command in commands.items()
    }


def toml_keys(section=schema.ExperimentFile, prefix=""):
    def sections(annotation):
        if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
            return [annotation]
        return [found for each in typing.get_args(annotation) for found in sections(each)]

    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        for inner in sections(field.annotation):
            keys += toml_keys(inner, f"{prefix}{name}.")
    if not prefix:
        keys += toml_keys(schema.InputTable, "inputs.x.") + toml_keys(schema.Program, "simulator.")
    return keys


def parts():
    """The options of each built-in part."""
    built_in = (each for each in registry.entries() if each.package == "emulant")
    return {f"{each.kind} {each.name}": list(each.options) for each in built_in}


def surface():
    return {"python": python_names(), "flags": flags(), "toml": toml_keys(), "parts": parts()}


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
