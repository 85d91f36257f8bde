"""The option `transform` where it names a plugin, and the scales that such a plugin offers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.data.scales import OutputScale
from emulant.data.supplied_scale import SuppliedScale
from emulant.errors import unknown_name
from emulant.interfaces import Transform
from emulant.model.adapters import Adapter

_WORDS = ("auto", "none")
_STEP = 1e-5  # of a central difference, in spans of the transformed runs


class PluginTransform(str):
    """Reads as the plugin's name and options, and carries the part."""

    part: Transform


def _label(part: Transform) -> str:
    options = ", ".join(f"{name}={value!r}" for name, value in part.given().items())
    return registry.name_of("transform", part) + f"({options})" * bool(options)


def _names() -> dict[str, bool]:
    """Each registered transform, and whether it is built in."""
    return {x.name: x.package == "emulant" for x in registry.entries() if x.kind == "transform"}


def is_one_transform(table: Mapping[Any, Any]) -> bool:
    """Whether a mapping is a plugin's name and options, and not a transform for each output."""
    return isinstance(name := table.get("name"), str) and _names().get(name) is False


def checked_transform(given: Any) -> str:
    """The name of a built-in choice, or else a plugin."""
    if isinstance(given, PluginTransform):
        return given
    if isinstance(given, str) and given in _WORDS:
        return str(given)
    if not isinstance(given, Transform | Mapping | type) and (
        not isinstance(given, str) or given not in _names()
    ):
        raise unknown_name("transform", given, (*_WORDS, *_names()))
    part = registry.create("transform", given)
    if (twin := part.native()) is not None:
        return str(twin["transform"])
    named = PluginTransform(_label(part))
    named.part = part
    return named


def saved_transform(transform: Any) -> Any:
    """The option as a file holds it."""
    if isinstance(transform, dict):
        return {name: saved_transform(each) for name, each in transform.items()}
    is_plugin = isinstance(transform, PluginTransform)
    return registry.describe("transform", transform.part) if is_plugin else transform


def supplied(part: Transform, reach: tuple[float, float]) -> SuppliedScale:
    """The plugin, set up for runs between these two."""
    return SuppliedScale(_label(part), reach, TransformAdapter(part))


def scales_of(
    named: PluginTransform, y: Array, low: float | None, high: float | None
) -> list[OutputScale]:
    """The plugin's candidates that admit these runs."""
    parts, reach = named.part.candidates(y.flatten()), (float(y.min()), float(y.max()))
    if not isinstance(parts, list | tuple) or not all(isinstance(x, Transform) for x in parts):
        problem = f"{parts!r:.60} where a list of transforms is needed"
        raise TransformAdapter(named.part).fault("candidates", problem)
    scales = (
        OutputScale("supplied", low=low, high=high, supplied=supplied(x, reach)) for x in parts
    )
    return [scale for scale in scales if scale.admits(y)]


class TransformAdapter(Adapter):
    kind = "transform"
    part: Transform

    def forward(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.shaped("forward", self.part.forward(y.copy()), y.shape)

    def inverse(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.shaped("inverse", self.part.inverse(z.copy()), z.shape)

    def log_slope(self, y: Array, span: float) -> Array:
        with np.errstate(all="ignore"):
            if (given := self.part.log_slope(y.copy())) is not None:
                return self.shaped("log_slope", given, y.shape)
            z, step = self.forward(y), _STEP * span
            return np.asarray(
                -np.log((self.inverse(z + step) - self.inverse(z - step)) / (2 * step))
            )
