"""Finding parts by name, and turning them into plain data and back."""

import functools
import importlib
import inspect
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
}
_BUILT_IN = ("kernels", "priors", "noise", "optimizers", "criteria", "simulators")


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


class _Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("emulant")
        self.manager.add_hookspecs(hookspecs)
        self.claims: dict[tuple[str, str], list[Entry]] = {}
        self.failures: dict[str, str] = {}
        self.lock = threading.RLock()
        self.is_loaded = False

    def loaded(self) -> "_Registry":
        """Installed plugins are imported on first use, so that `import emulant` stays quick."""
        with self.lock:
            if not self.is_loaded:
                self.is_loaded = True  # first, as a plugin may use emulant while it is imported
                for name in _BUILT_IN:
                    self.add(importlib.import_module(f"emulant.{name}"), "emulant")
                self._add_installed()
        return self

    def _add_installed(self) -> None:
        from importlib.metadata import entry_points

        for point in entry_points(group="emulant"):
            package = point.dist.name if point.dist else point.name
            try:
                self.add(point.load(), package)
            except (Exception, SystemExit) as error:
                self.failures[package] = f"{type(error).__name__}: {error}"
                message = f"The plugin {package} is skipped, as it failed to load: {error!r}"
                warnings.warn(message, EmulantWarning, stacklevel=2)

    def add(self, plugin: object, package: str) -> list[Entry]:
        """All of a plugin's parts, or none."""
        if self.manager.is_registered(plugin):
            return []
        try:
            self.manager.register(plugin, f"{package}:{id(plugin)}")
            self.manager.check_pending()
            found = [entry for kind in KINDS for entry in self._offered(plugin, kind, package)]
        except BaseException as error:
            self.manager.unregister(plugin)
            if isinstance(error, pluggy.PluginValidationError):
                hooks = ", ".join(hook for hook, _ in KINDS.values())
                raise PluginError(f"{package}: {error}. The hooks are {hooks}.") from error
            raise
        for entry in found:
            claims = self.claims.setdefault((entry.kind, entry.name), [])
            if all(entry.cls is not claim.cls for claim in claims):
                claims.append(entry)
        return found

    def remove(self, plugin: object, entries: list[Entry]) -> None:
        self.manager.unregister(plugin)
        for entry in entries:
            key = (entry.kind, entry.name)
            self.claims[key] = [claim for claim in self.claims[key] if claim is not entry]

    def _offered(self, plugin: object, kind: str, package: str) -> list[Entry]:
        hook, base = KINDS[kind]
        others = [other for other in self.manager.get_plugins() if other is not plugin]
        offer = next(iter(self.manager.subset_hook_caller(hook, others)()), {})
        if not isinstance(offer, Mapping) or not all(
            isinstance(name, str) and isinstance(cls, type) and issubclass(cls, base)
            for name, cls in offer.items()
        ):
            raise PluginError(
                f"{hook} of {package} must return a mapping of name to subclass of "
                f"emulant.{base.__name__}, not {offer!r}."
            )
        return [Entry(kind, name, cls, package) for name, cls in offer.items()]

    def only_claim(self, kind: str, name: str) -> Entry | None:
        claims = self.claims.get((kind, name), [])
        if len(claims) > 1:
            rivals = " and ".join(f"{each.package} ({each.cls.__qualname__})" for each in claims)
            raise PluginError(
                f"The {kind} name {name!r} is claimed by both {rivals}. Rename or uninstall one."
            )
        return claims[0] if claims else None


_REGISTRY = _Registry()


def register(plugin: object) -> None:
    """Add the parts of a module, or of any object with functions marked by `hookimpl`."""
    registry = _REGISTRY.loaded()
    with registry.lock:
        if registry.manager.is_registered(plugin):
            return
        package = getattr(plugin, "__name__", type(plugin).__name__)
        found = registry.add(plugin, package)
        try:
            if not found:
                raise PluginError(
                    f"{package} offers no part. Mark its hooks with emulant.hookimpl."
                )
            for entry in found:
                registry.only_claim(entry.kind, entry.name)
        except PluginError:
            registry.remove(plugin, found)
            raise


def entries() -> list[Entry]:
    """Every registered part, by kind."""
    every = [entry for claims in _REGISTRY.loaded().claims.values() for entry in claims]
    return sorted(every, key=lambda entry: list(KINDS).index(entry.kind))


def failures() -> dict[str, str]:
    """Why each installed plugin that was skipped failed to load, and each clash of names."""
    registry = _REGISTRY.loaded()
    found = dict(registry.failures)
    for (kind, name), claims in registry.claims.items():
        try:
            registry.only_claim(kind, name)
        except PluginError as error:
            found[claims[-1].package] = str(error)
    return found


def find(kind: str, name: str) -> Entry:
    """The entry of that name."""
    registry = _REGISTRY.loaded()
    entry = registry.only_claim(kind, name)
    if entry is None:
        error = unknown_name(kind, name, (each.name for each in entries() if each.kind == kind))
        skipped = "".join(f" The plugin {p} failed: {why}." for p, why in registry.failures.items())
        raise InputError(f"{error}{skipped}")
    return entry


def entry_of(kind: str, part: object) -> Entry | None:
    """The entry of a part's class, if that is registered."""
    claims = (entry for claims in _REGISTRY.loaded().claims.values() for entry in claims)
    return next((each for each in claims if each.kind == kind and each.cls is type(part)), None)


def name_of(kind: str, part: object) -> str:
    """A part's registered name, or else its class's."""
    entry = entry_of(kind, part)
    return entry.name if entry else type(part).__name__


def create(kind: str, spec: Any) -> Any:
    """A part from its name, from a mapping of `name` and options, or from itself."""
    base = KINDS[kind][1]
    if isinstance(spec, base):
        return spec
    if isinstance(spec, type) and issubclass(spec, base):
        return _construct(spec, f"{kind} {spec.__name__}", {})
    options = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    name = options.pop("name", None)
    if not isinstance(name, str):
        raise InputError(
            f"The {kind} must be a name, an emulant.{base.__name__}, or a mapping with 'name' and "
            f"options, not {spec!r}."
        )
    return _construct(find(kind, name).cls, f"{kind} {name!r}", options)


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
    return cls(**options)


def describe(kind: str, part: Any) -> dict[str, Any]:
    """The plain data from which `create` makes this part again."""
    part = create(kind, part)
    entry = entry_of(kind, part)
    if entry is None:
        raise InputError(
            f"The {kind} {type(part).__name__} has no registered name, so it cannot be stored. "
            f"Return it from the hook {KINDS[kind][0]}, and pass that module to emulant.register."
        )
    label = f"the {kind} {entry.name!r}"
    return {"name": entry.name} | {key: plain(value, label) for key, value in part.given().items()}


def plain(value: Any, owner: str) -> Any:
    """An option as JSON and TOML hold it."""
    if isinstance(value, interfaces.Estimate):
        return value.scaled(1)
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
