"""All that a fitted model holds."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, Indices, Names
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.model.options import Options
from emulant.model.request import Choice
from emulant.model.resources import placement
from emulant.model.trend import Basis, Monomials


@dataclass(frozen=True)
class Labels:
    """What the user said of the columns."""

    inputs: Names
    outputs: Names
    inputs_are_named: bool
    outputs_are_named: bool
    is_flat: bool
    """Whether y was one-dimensional, so that results are too."""
    space: Space | None


@dataclass(frozen=True)
class State:
    labels: Labels
    options: Options
    runs: Runs
    order: Indices
    """The core's sites, as positions in `runs`."""
    coding: Coding
    trend: Monomials | Basis
    choice: Choice
    core: _core.Emulator
    reasons: tuple[str, ...]
    allowance: float
    cold_runs: float
    """The number of runs at the last fit from nothing."""
    threads: int | None = None
    observed: Array | None = None
    """Each run's inputs and then outputs, for plots; None if summarised, or too many to keep."""

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The core's parameters, and its record of the fit."""
        facts: dict[str, Any] = json.loads(self.core.facts())
        return facts | dict(facts["record"])

    @cached_property
    def space(self) -> Space:
        """The user's space, or else the box around the sites."""
        return self.labels.space or Space.around(self.runs.sites, self.labels.inputs)

    @cached_property
    def variance_units(self) -> Array:
        """For each output, the variance that a ratio of 1 stands for."""
        return self.coding.for_all_outputs(self.core.scales()[1] * self.coding.units**2)

    @cached_property
    def calls_python(self) -> bool:
        """Whether predicting does."""
        twin = self.choice.noise.native(self.coding, self.runs, "fit")
        return self.choice.kernel.native() is None or isinstance(self.trend, Basis) or twin is None

    def pool(self, points: float, threads: int | None = None, calls_python: bool = False) -> int:
        """Where to run a job that solves for so many points."""
        n, d = self.runs.sites.shape
        operations = points * (n + 10) * (n + 20 * d + len(self.coding.outputs))
        threads = self.threads if threads is None else threads
        return placement(threads, n, operations, calls_python or self.calls_python)

    def shaped(self, by_output: Array) -> Any:
        """Without the last axis, which runs over outputs, if y had none."""
        return by_output[..., 0][()] if self.labels.is_flat else by_output

    def by_site(self, in_core_order: Array) -> Array:
        """Rows in the order of the model's sites."""
        return in_core_order[np.argsort(self.order)]
