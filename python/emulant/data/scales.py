"""The scale on which each output is modelled, and the limits that its predictions respect.

The mathematics is in the core. Arrays have a row for each point and a column for each output.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from emulant import _core
from emulant.data.arrays import Array
from emulant.data.supplied_scale import SuppliedScale

Transform = Literal["none", "log", "sqrt", "logit", "supplied"]


class Spread(NamedTuple):
    """A mean, and the variances of the latent part and of the noise about it."""

    mean: Array
    latent: Array
    noise: Array


@dataclass(frozen=True)
class OutputScale:
    """The process models `transform((y - origin) / unit)`, mirrored if the unit is negative."""

    transform: Transform = "none"
    origin: float = 0.0
    unit: float = 1.0
    low: float | None = None
    high: float | None = None
    is_shifted: bool = False
    """Whether the origin was set from the runs, rather than at zero or at a stated bound."""
    supplied: SuppliedScale | None = None
    """The plugin, if the transform is "supplied"."""

    def for_core(self) -> dict[str, Any]:
        """The fields that the core reads."""
        fields = {
            name: getattr(self, name) for name in ("transform", "origin", "unit", "low", "high")
        }
        return fields | ({"transform": {"supplied": self.supplied.table}} if self.supplied else {})

    @property
    def name(self) -> str:
        """The value of the option `transform` that asks for a scale of this kind."""
        if self.supplied:
            return self.supplied.label
        return "shifted_" * self.is_shifted + self.transform

    @property
    def is_sound(self) -> bool:
        """Whether a scale that was read from a file defines an increasing map."""
        is_ordered = self.low is None or self.high is None or self.low < self.high
        if (self.transform == "supplied") != bool(self.supplied and self.supplied.table):
            return False
        is_identity = self.transform not in ("none", "supplied") or (self.origin, self.unit) == (
            0,
            1,
        )
        is_bounded = 1e-150 < abs(self.unit) < 1e150 and abs(self.origin) < 1e150
        return is_ordered and is_identity and is_bounded

    def admits(self, y: Array) -> bool:
        """Whether all these values lie within the limits, and where the transform is finite."""
        least, most = y.min(), y.max()
        if (self.low is not None and least < self.low) or (
            self.high is not None and most > self.high
        ):
            return False
        if self.supplied:
            return self.supplied.admits(y)
        ends = (np.array([least, most]) - self.origin) / self.unit
        top = 1.0 if self.transform == "logit" else np.inf
        return self.transform == "none" or bool(ends.min() > 0 and ends.max() < top)

    def formula(self, y: str) -> str:
        """The transform, applied to an output of this name."""
        origin, end = self.origin, self.origin + self.unit
        if self.transform == "none":
            return "none"
        if self.supplied:
            return f"{self.supplied.label} of {y}"
        if self.transform == "logit":
            return f"logit of {y} between {origin:.6g} and {end:.6g}"
        if self.unit < 0:
            return f"{self.transform}({f'{origin:.6g} - ' if origin else '-'}{y})"
        shift = f" {'-' if origin > 0 else '+'} {abs(origin):.6g}" if origin else ""
        return f"{self.transform}({y}{shift})"


@dataclass(frozen=True)
class OutputScales:
    """One scale for each output, or a single one that they all share."""

    each: tuple[OutputScale, ...] = (OutputScale(),)

    @classmethod
    def of(cls, each: Sequence[OutputScale]) -> "OutputScales":
        """From a scale for each output."""
        return cls(tuple(each[:1] if len(set(each)) == 1 else each))

    def __getitem__(self, output: int) -> OutputScale:
        return self.each[min(output, len(self.each) - 1)]

    def __reduce__(self) -> tuple[object, ...]:
        return OutputScales, (self.each,)

    @cached_property
    def is_plain(self) -> bool:
        """Whether no output has a transform or a limit."""
        return all(scale == OutputScale() for scale in self.each)

    @cached_property
    def has_transform(self) -> bool:
        """Whether any output is transformed."""
        return any(scale.transform != "none" for scale in self.each)

    @cached_property
    def core(self) -> _core.OutputScales:
        """The core's functions of these scales."""
        return _core.OutputScales(json.dumps([scale.for_core() for scale in self.each]))

    def admit(self, y: Array) -> bool:
        """Whether each output's scale admits its column."""
        if len(self.each) == 1:
            return self.each[0].admits(y)
        return all(scale.admits(column) for scale, column in zip(self.each, y.T, strict=True))

    def forward(self, y: Array) -> Array:
        """Outputs on the modelled scales."""
        if not self.has_transform:
            return y
        return self._exactly(y, self.core.forward, lambda each, y: each.transform.forward(y))

    def log_slopes(self, y: Array) -> Array:
        """The log of the derivative of `forward`."""
        return self._exactly(y, self.core.log_slopes, SuppliedScale.log_slope)

    def _exactly(
        self,
        y: Array,
        of_core: Callable[[Array], Array],
        of_plugin: Callable[[SuppliedScale, Array], Array],
    ) -> Array:
        """With a plugin's own values in its columns, in place of those of its table."""
        if len(self.each) == 1 and (shared := self.each[0].supplied):
            return of_plugin(shared, y.ravel()).reshape(y.shape)
        values = of_core(y)
        for j, scale in enumerate(self.each):
            if scale.supplied:
                values[:, j] = of_plugin(scale.supplied, y[:, j])
        return values

    def inverse(self, z: Array) -> Array:
        """Values on the modelled scales, in the user's units and within the limits."""
        return z if self.is_plain else self.core.run_means(z, np.broadcast_to(0.0, z.shape))

    def run_means(self, f: Array, noise: Array) -> Array:
        """The mean of a run whose latent value is f, under noise of this variance."""
        return f if self.is_plain else self.core.run_means(f, np.broadcast_to(noise, f.shape))

    def moments(self, z: Spread) -> Spread:
        """The moments in the user's units, from those on the modelled scales."""
        return z if self.is_plain else Spread(*self.core.moments(z))

    def run_normals(self, z: Spread) -> tuple[Array, Array]:
        """The mean and the sd of the variable that `inverse` turns into a new run."""
        if self.is_plain:
            return z.mean, np.sqrt(z.latent + z.noise)
        means, sds = self.core.run_normals(z)
        return means, sds

    def moment_gradients(self, z: Spread, slopes: Spread) -> Spread:
        """The gradients of the moments in the user's units, from those on the modelled scales.

        Each gradient is (points, inputs, outputs).
        """
        sizes = (np.sqrt(z.latent + z.noise) + 1e-4 * abs(z.mean), z.latent, z.noise)
        total = np.zeros((3, *slopes.mean.shape))
        for position, (size, slope) in enumerate(zip(sizes, slopes, strict=True)):
            # A variance that is lost beside the mean needs a longer step, and only upward.
            step = 1e-4 * size if position == 0 else np.maximum(1e-4 * size, 1e-9 * sizes[0] ** 2)
            above, below = list(z), list(z)
            above[position] = z[position] + step
            below[position] = z[position] - (step if position == 0 else np.minimum(step, size))
            rise = np.subtract(self.moments(Spread(*above)), self.moments(Spread(*below)))
            run = above[position] - below[position]
            total += (rise / np.where(run > 0, run, np.inf))[:, :, None] * slope
        return Spread(*total)

    def covariances(self, modelled: Array, at_a: Spread, at_b: Spread) -> Array:
        """Latent covariances (A, B, outputs) in the user's units, by Mehler's formula."""
        sds = np.sqrt(at_a.latent)[:, None] * np.sqrt(at_b.latent)
        correlations = np.clip(modelled / np.where(sds > 0, sds, np.inf), -1, 1)
        total = np.zeros(modelled.shape)
        for a, b in zip(
            self.core.expansions(at_a)[::-1], self.core.expansions(at_b)[::-1], strict=True
        ):
            total = correlations * (total + a[:, None] * b)
        return total

    def correlations(self, modelled: Array, z: Spread) -> Array:
        """Correlations (points, outputs, outputs) of the outputs, from modelled covariances."""
        terms = self.core.expansions(z)
        norms = np.sqrt(np.square(terms).sum(axis=0))
        sds = np.sqrt(z.latent[:, :, None] * z.latent[:, None, :])
        of_normals = np.clip(modelled / np.where(sds > 0, sds, np.inf), -1, 1)
        total = np.zeros(modelled.shape)
        for term in (terms / np.where(norms > 0, norms, np.inf))[::-1]:
            total = of_normals * (total + term[:, :, None] * term[:, None, :])
        diagonal = np.arange(modelled.shape[1])
        total[:, diagonal, diagonal] = 1.0
        return total
