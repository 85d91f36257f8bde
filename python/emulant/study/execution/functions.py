"""Python functions named as `file.py:name` or `module:name`."""

import functools
import hashlib
import importlib
import importlib.util
import inspect
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from emulant.errors import InputError, unknown_name

_LOADING = threading.RLock()


class NamedFunction:
    """A function that travels to workers as its name, and is called with `options` as keywords."""

    def __init__(self, reference: str, here: Path, options: Mapping[str, Any]) -> None:
        self.reference, self.here, self.options = reference, here, dict(options)

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        """Imported on first use: a scheduler that only passes it on need not have its libraries."""
        return _load(self.reference, self.here)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments, **self.options)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, (self.reference, self.here, self.options)


def check_call(named: NamedFunction, what: str, parameters: tuple[str, ...]) -> None:
    """Import a named function, and check that it takes these parameters and its own options."""
    check_signature(named.function, named.options, what, parameters)


def check_signature(
    function: Callable[..., object],
    options: Mapping[str, object],
    what: str,
    parameters: tuple[str, ...],
) -> None:
    """Raise InputError unless `function` can be called with these parameters and options."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled functions often have none
    if all(each.kind != each.VAR_KEYWORD for each in signature.parameters.values()):
        valid = list(signature.parameters)[len(parameters) :]
        for name in options.keys() - valid:
            raise unknown_name(f"option of {what}", name, valid)
    try:
        signature.bind(*parameters, **options)
    except TypeError as error:
        raise InputError(
            f"{what} is called as f({', '.join(parameters)}), but takes {signature}: {error}."
        ) from None


def _load(reference: str, here: Path) -> Callable[..., Any]:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f"Name a function as file.py:name or module:name, not {reference!r}.")
    is_file = place.endswith(".py")
    if is_file and not (here / place).is_file():
        error = unknown_name("file", place, sorted(path.name for path in here.glob("*.py")))
        raise InputError(f"{error} Paths start from {here}.")
    with _LOADING:
        # As for a script, the modules beside it can be imported.
        folder = str((here / place).parent if is_file else here)
        if folder not in sys.path:
            sys.path.append(folder)
        try:
            found: Any = _import_file(here / place) if is_file else importlib.import_module(place)
        except (Exception, SystemExit) as error:
            raise InputError(f"Cannot import {place}: {_failure(error)}") from error
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if key[0] != "_" and callable(getattr(found, key))]
            raise unknown_name(f"function in {place}", part, public)
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f"{reference} is not a function.")
    return found  # type: ignore[no-any-return]


def _import_file(path: Path) -> ModuleType:
    # Its own stem could hide a module of the standard library, or another study's model.py.
    identity = hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]
    name = f"{path.stem}_{identity}".replace(".", "_")
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _failure(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>"]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
