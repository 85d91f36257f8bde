"""The one place where users' units become the core's: the unit cube and standardised outputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulant.data.arrays import Array, Indices, Mask, Rows
from emulant.data.inputs import Categorical
from emulant.data.runs import Runs
from emulant.data.space import Space

ROUNDING = 1e-15  # a spread this small beside the values themselves is no variation
FARTHEST = 1e30  # in widths of the box; the powers of a trend stay finite


@dataclass(frozen=True)
class Coding:
    """Inputs and outputs that do not vary are kept from the core, and put back on the way out."""

    space: Space
    offsets: Array  # (k,)
    scales: Array  # (k,); 0 for a constant output

    @classmethod
    def of(cls, runs: Runs, space: Space, centred: bool) -> "Coding":
        """Outputs are `centred` unless the trend is zero."""
        first = runs.means[0]
        offsets = first + np.mean(runs.means - first, axis=0) if centred else 0 * first
        squares = (runs.means - offsets) ** 2 + runs.squares / runs.counts[:, None]
        scales = np.sqrt(np.mean(squares, axis=0))
        return cls(space, offsets, np.where(scales > ROUNDING * abs(offsets), scales, 0.0))

    @cached_property
    def _ends(self) -> Array:
        return self.space.on_scale(np.array([self.space.low, self.space.high]))

    @cached_property
    def varies(self) -> Mask:
        """Whether each input does."""
        low, high = self._ends
        return np.asarray(high - low > ROUNDING * np.maximum(abs(low), abs(high)))

    @cached_property
    def inputs(self) -> Indices:
        """The inputs that the core sees. It needs one, even if none varies."""
        return _at_least_one(self.varies)

    @cached_property
    def categories(self) -> dict[int, Categorical]:
        """The categorical inputs that vary, by their positions among the core's inputs."""
        given = [self.space.inputs[self.space.names[i]] for i in self.inputs]
        found = {at: each for at, each in enumerate(given) if isinstance(each, Categorical)}
        return {at: each for at, each in found.items() if each.level_count > 1}

    @cached_property
    def is_categorical(self) -> Mask:
        """Whether each of the core's inputs is one of the `categories`."""
        return np.array([at in self.categories for at in range(len(self.inputs))])

    @cached_property
    def outputs(self) -> Indices:
        """The outputs that the core sees."""
        return _at_least_one(self.scales > 0)

    @cached_property
    def widths(self) -> Array:
        """Of the core's inputs, on their own scales; infinite for one that does not vary."""
        return np.where(self.varies, self._ends[1] - self._ends[0], np.inf)[self.inputs]

    @cached_property
    def units(self) -> Array:
        """What 1 stands for in each of the core's outputs."""
        stand_in = np.where(self.offsets == 0, 1.0, abs(self.offsets))
        return np.where(self.scales > 0, self.scales, stand_in)[self.outputs]

    def code(self, X: Array) -> Array:
        """Points for the core."""
        return self.code_scaled(self.space.on_scale(X))

    def code_scaled(self, X: Array) -> Array:
        """As `code`, for points whose log-scaled inputs are logarithms already."""
        with np.errstate(over="ignore"):
            coded: Array = (X - self._ends[0])[:, self.inputs] / self.widths
        return np.clip(coded, -FARTHEST, FARTHEST, out=coded)

    def on_scale(self, coded: Array) -> Array:
        """All inputs of coded points, with log-scaled ones left as logarithms."""
        X = np.tile(self._ends[0], (len(coded), 1))
        X[:, self.inputs] += coded * np.where(self.varies[self.inputs], self.widths, 0.0)
        return X

    def decode(self, coded: Array) -> Array:
        """The inverse of `code`."""
        return self.space.off_scale(self.on_scale(coded))

    def for_users(self, coded: Array) -> Rows:
        """Coded points as a user's function or a plugin receives them."""
        return self.space.labelled(self.decode(coded))

    def for_all_inputs(self, values: Array, otherwise: float) -> Array:
        """Values along the last axis for the core's inputs, spread over the user's."""
        spread = np.full((*values.shape[:-1], len(self.varies)), otherwise)
        spread[..., self.inputs] = values
        spread[..., ~self.varies] = otherwise
        return spread

    def for_all_outputs(self, values: Array) -> Array:
        """Values along the last axis for the core's outputs, with 0 for the constant ones."""
        if len(self.outputs) == len(self.scales):
            return values
        spread = np.zeros((*values.shape[:-1], len(self.scales)))
        spread[..., self.outputs] = values
        return spread

    def means(self, coded: Array) -> Array:
        """(m, k) in the user's units."""
        return self.for_all_outputs(coded * self.units) + self.offsets

    def data(self, runs: Runs) -> tuple[Array, Array, Array, Array]:
        """Sites, counts, means and squares for the core."""
        means = (runs.means - self.offsets)[:, self.outputs] / self.units
        squares = runs.squares[:, self.outputs] / self.units**2
        return self.code(runs.sites), runs.counts, means, squares


def _at_least_one(chosen: Mask) -> Indices:
    return np.flatnonzero(chosen) if chosen.any() else np.zeros(1, np.intp)
