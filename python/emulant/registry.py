"""Finding parts by name, and turning them into plain data and back."""

import functools
import importlib
import inspect
import logging
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pluggy

from emulant import hookspecs, interfaces
from emulant.errors import EmulantWarning, InputError, PluginError, unknown_name

KINDS: dict[str, tuple[str, type[interfaces.Part]]] = {
    "kernel": ("emulant_kernels", interfaces.Kernel),
    "prior": ("emulant_priors", interfaces.Prior),
    "noise": ("emulant_noise_models", interfaces.NoiseModel),
    "optimizer": ("emulant_optimizers", interfaces.Optimizer),
    "criterion": ("emulant_criteria", interfaces.Criterion),
    "simulator": ("emulant_simulators", interfaces.Simulator),
    "transform": ("emulant_transforms", interfaces.Transform),
}
_LOG = logging.getLogger("emulant")
_BUILT_IN = ("kernels", "priors", "noise", "optimizers", "criteria", "simulators", "transforms")


@dataclass(frozen=True)
class Entry:
    """A registered part."""

    kind: str
    name: str
    cls: type[interfaces.Part]
    package: str

    @property
    def options(self) -> dict[str, Any]:
        """Each option's default; `inspect.Parameter.empty` if it must be given."""
        return self.cls.defaults()

    @property
    def summary(self) -> str:
        """The first line of the class's docstring."""
        return (self.cls.__doc__ or "").strip().partition("\n")[0]


def _offered(plugin: object, package: str) -> list[Entry]:
    """All of a plugin's parts, or an error."""
    hooks = ", ".join(hook for hook, _ in KINDS.values())
    manager = pluggy.PluginManager("emulant")  # its own, so that each answer has a known source
    manager.add_hookspecs(hookspecs)
    try:
        manager.register(plugin, package)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        raise PluginError(f"{package}: {error}. The hooks are {hooks}.") from error
    found = []
    for kind, (hook, base) in KINDS.items():
        for offer in getattr(manager.hook, hook)():
            if not isinstance(offer, Mapping) or not all(
                isinstance(name, str) and isinstance(cls, type) and issubclass(cls, base)
                for name, cls in offer.items()
            ):
                raise PluginError(
                    f"{hook} of {package} must return a mapping of name to subclass of "
                    f"emulant.{base.__name__}, not {offer!r}."
                )
            found += [Entry(kind, name, cls, package) for name, cls in offer.items()]
    if not found:
        raise PluginError(f"{package} offers no part. Mark one of {hooks} with @emulant.hookimpl.")
    return found


def _joined(known: list[Entry], offered: list[Entry]) -> list[Entry]:
    """A class that is defined again, as in a notebook, takes the place of its former self."""

    def identity(entry: Entry) -> tuple[str, ...]:
        return entry.kind, entry.name, entry.package, entry.cls.__module__, entry.cls.__qualname__

    present = {(entry.kind, entry.name, entry.cls) for entry in known}
    new = [entry for entry in offered if (entry.kind, entry.name, entry.cls) not in present]
    return list({identity(entry): entry for entry in known + new}.values())


def _clash(known: list[Entry], kind: str, name: str) -> str | None:
    claims = [entry for entry in known if entry.name == name and entry.kind == kind]
    if len(claims) < 2:
        return None
    rivals = " and ".join(f"{each.package} ({each.cls.__qualname__})" for each in claims)
    return f"The {kind} name {name!r} is claimed by both {rivals}. Rename or uninstall one."


class _Registry:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.failures: dict[str, str] = {}
        self.lock = threading.RLock()
        self.is_loaded = False

    def loaded(self) -> "_Registry":
        """Installed plugins are imported on first use, so that `import emulant` stays quick."""
        with self.lock:
            if not self.is_loaded:
                self.is_loaded = True  # first, as a plugin may use emulant while it is imported
                try:
                    self._load()
                except BaseException:
                    self.is_loaded = False  # after Ctrl-C, the next use finds the rest
                    raise
                for package, why in self.failures.items():
                    message = f"The plugin {package} is skipped, as it failed to load: {why}"
                    warnings.warn(message, EmulantWarning, stacklevel=2)
        return self

    def _load(self) -> None:
        from importlib.metadata import entry_points

        for name in _BUILT_IN:
            offered = _offered(importlib.import_module(f"emulant.{name}"), "emulant")
            self.entries = _joined(self.entries, offered)
        for point in entry_points(group="emulant"):
            package = point.dist.name if point.dist else point.name
            try:
                offered = _offered(point.load(), package)
            except (Exception, SystemExit) as error:
                self.failures[package] = f"{type(error).__name__}: {error}"
                _LOG.debug("The plugin %s failed to load.", package, exc_info=True)
            else:
                self.entries = _joined(self.entries, offered)


_REGISTRY = _Registry()


def register(plugin: object) -> None:
    """Add the parts of a plugin that is not installed as a package, such as one in a notebook.

    Args:
        plugin: A module, or any object, whose functions are marked with `emulant.hookimpl`.

    Raises:
        PluginError: If it offers no part, or claims a name that another plugin has.

    Examples:
        >>> class Gentle(emulant.Prior):
        ...     def log_density(self, lengthscales, noise_ratio):
        ...         return -np.sum(np.log(lengthscales) ** 2)
        >>> class Plugin:
        ...     @emulant.hookimpl
        ...     def emulant_priors(self):
        ...         return {"gentle_example": Gentle}
        >>> emulant.register(Plugin())
        >>> x = np.linspace(0, 1, 12)
        >>> model = emulant.fit(x, np.sin(3 * x), prior="gentle_example")
    """
    registry = _REGISTRY.loaded()
    offered = _offered(plugin, getattr(plugin, "__name__", type(plugin).__name__))
    with registry.lock:
        joined = _joined(registry.entries, offered)
        for entry in offered:
            if clash := _clash(joined, entry.kind, entry.name):
                raise PluginError(clash)
        registry.entries = joined


def entries() -> list[Entry]:
    """Every registered part, by kind."""
    return sorted(_REGISTRY.loaded().entries, key=lambda entry: list(KINDS).index(entry.kind))


def failures() -> dict[str, str]:
    """By package: why an installed plugin failed to load, or a name that it claims with another."""
    known = entries()
    clashes = {x.package: why for x in known if (why := _clash(known, x.kind, x.name))}
    clashes.pop("emulant", None)  # the built-in parts came first
    return clashes | _REGISTRY.failures


def find(kind: str, name: str) -> Entry:
    """The entry of that name."""
    known = [entry for entry in _REGISTRY.loaded().entries if entry.kind == kind]
    if clash := _clash(known, kind, name):
        raise PluginError(clash)
    for entry in known:
        if entry.name == name:
            return entry
    error = unknown_name(kind, name, (entry.name for entry in known))
    skipped = (f" The plugin {p} failed to load ({why})." for p, why in _REGISTRY.failures.items())
    raise InputError(f"{error}{''.join(skipped)}")


def entry_of(kind: str, part: object) -> Entry | None:
    """The entry of a part's class, if that is registered."""
    known = _REGISTRY.loaded().entries
    return next((each for each in known if each.cls is type(part) and each.kind == kind), None)


def name_of(kind: str, part: object) -> str:
    """A part's registered name, or else its class's."""
    entry = entry_of(kind, part)
    return entry.name if entry else type(part).__name__


def create(kind: str, spec: Any, options: Mapping[str, Any] | None = None) -> Any:
    """A part from its name, from a mapping of `name` and options, from a class and `options`,
    or from itself."""
    base = KINDS[kind][1]
    if isinstance(spec, base):
        return spec
    if isinstance(spec, type) and issubclass(spec, base):
        return _construct(spec, f"{kind} {spec.__name__}", dict(options or {}))
    given = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    name = given.pop("name", None)
    if not isinstance(name, str):
        raise InputError(
            f"The {kind} must be a name, an emulant.{base.__name__}, or a mapping with 'name' and "
            f"options, not {spec!r}."
        )
    return _construct(find(kind, name).cls, f"{kind} {name!r}", given)


@functools.cache
def _defaults(cls: type[interfaces.Part]) -> dict[str, Any]:
    return cls.defaults()


def _construct(cls: type[interfaces.Part], label: str, options: dict[str, Any]) -> Any:
    defaults = _defaults(cls)
    for option in set(options) - set(defaults):
        raise unknown_name(f"option of the {label}:", option, defaults)
    for option, default in defaults.items():
        if default is inspect.Parameter.empty and option not in options:
            raise InputError(
                f"The {label} needs the option {option!r}, as in {cls.__name__}({option}=...)."
            )
    if inspect.isabstract(cls):
        raise PluginError(f"The {label} must define {', '.join(sorted(cls.__abstractmethods__))}.")
    for option, kind in cls.nested.items():
        if isinstance(given := options.get(option), list | tuple):
            options[option] = [create(kind, each) for each in given]
        elif option in options:
            options[option] = create(kind, given)
    return cls(**options)


def describe(kind: str, part: Any, stand_ins: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The plain data from which `create` makes this part again.

    `stand_ins` take the place of options that plain data cannot hold.
    """
    part = create(kind, part)
    entry = entry_of(kind, part)
    if entry is None:
        raise InputError(
            f"The {kind} {type(part).__name__} has no registered name, so it cannot be stored. "
            f"Return it from the hook {KINDS[kind][0]}, and pass that module to emulant.register."
        )
    label = f"the {kind} {entry.name!r}"
    options = part.given() | dict(stand_ins or {})
    return {"name": entry.name} | {key: plain(value, label) for key, value in options.items()}


def plain(value: Any, owner: str) -> Any:
    """An option as JSON and TOML hold it."""
    if isinstance(value, interfaces.Estimate):
        return value.scaled(1)
    for kind, (_, base) in KINDS.items() if isinstance(value, interfaces.Part) else ():
        if isinstance(value, base):
            return describe(kind, value)
    if isinstance(value, Mapping):
        return {str(key): plain(each, owner) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, owner) for each in value]
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist(), owner)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"An option of {owner} cannot be stored: {value!r}. Use numbers, text, lists and mappings."
    )
