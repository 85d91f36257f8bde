"""All that one fitted Gaussian process holds."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, Indices
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.scales import OutputScales
from emulant.data.space import Space
from emulant.data.wording import listed
from emulant.model.adapters import NoiseAdapter
from emulant.model.hyperparameters import Choice
from emulant.model.kernel_layout import KernelLayout
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.resources import placement
from emulant.model.trend import Trend


@dataclass(frozen=True)
class State:
    """The runs, the options that were given, and the fit that the core made of them."""

    labels: Labels
    options: Options
    runs: Runs
    order: Indices
    """The core's sites, as positions in `runs`."""
    coding: Coding
    trend: Trend
    choice: Choice
    core: _core.Emulator
    reasons: tuple[str, ...]
    allowance: float
    cold_runs: float
    """The number of runs at the last fit from nothing."""
    threads: int | None = None
    observed: Array | None = None
    """Each run's inputs and then outputs, for plots; None if summarised, or too many to keep."""
    scales: OutputScales = field(default_factory=OutputScales)
    rescaled: Runs | None = None
    """`runs` as the core sees them, if an output is transformed or a run is discounted."""
    corrupted: tuple[int, ...] = ()
    """The rows of the runs that seem corrupted."""

    @property
    def modelled(self) -> Runs:
        """The runs on the outputs' scales, without any that are discounted."""
        return self.rescaled or self.runs

    @property
    def discounted(self) -> tuple[int, ...]:
        """The rows of the runs that have no say in the fit."""
        return self.corrupted if self.options.noise.discounts else ()

    def single_runs(self) -> Runs | None:
        """Each run on a row of its own, in the user's units, if the model still knows them all."""
        if self.runs.precisions is not None:
            return None
        if self.observed is None:
            return self.runs if self.runs.counts.max() == 1 else None
        return Runs.single(*np.hsplit(self.observed, [len(self.labels.inputs)]))

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The core's parameters, and its record of the fit."""
        facts: dict[str, Any] = json.loads(self.core.facts())
        return facts | dict(facts["record"])

    @cached_property
    def layout(self) -> KernelLayout:
        """Where the kernel's parameters lie among the core's."""
        return KernelLayout(self.choice.kernel, self.coding)

    @cached_property
    def space(self) -> Space:
        """The user's space, or else the box around the sites."""
        return self.labels.box(self.runs.sites)

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The coded box that holds both the space and the sites."""
        sites = self.coding.code(self.runs.sites)
        return np.minimum(sites.min(axis=0), 0.0), np.maximum(sites.max(axis=0), 1.0)

    @cached_property
    def variance_units(self) -> Array:
        """For each output, the variance on its modelled scale that a ratio of 1 stands for."""
        return self.coding.for_all_outputs(self.core.scales()[1] * self.coding.units**2)

    @cached_property
    def latent_ceilings(self) -> Array | None:
        """For each output, the most that its modelled latent variance may be; None if no limit.

        Under a logarithm, variance multiplies the mean by exp(variance / 2), which would be absurd
        where the process extrapolates. The doubt is held to the runs' own spread, or a factor of e.
        A plugin's transform may be as steep, on a scale that has no natural unit.
        """
        if not self.options.is_open or not self.scales.has_transform:
            return None
        kinds = np.array([self.scales[j].transform for j in range(len(self.labels.outputs))])
        spreads = self.modelled.means.var(axis=0)
        of_others = np.where(kinds == "supplied", 4 * spreads, np.inf)
        return np.where(kinds == "log", np.maximum(spreads, 1.0), of_others)

    @cached_property
    def calls_python(self) -> bool:
        """Whether predicting calls a plugin or a function of the user's."""
        twin = self.choice.noise.native(self.coding, self.modelled, "fit")
        return self.choice.kernel.native() is None or callable(self.trend.native()) or twin is None

    def pool(self, points: float, threads: int | None = None, calls_python: bool = False) -> int:
        """Where to run a job that solves for so many points."""
        n, d = self.runs.sites.shape
        operations = points * (n + 10) * (n + 20 * d + len(self.coding.outputs))
        threads = self.threads if threads is None else threads
        return placement(threads, n, operations, calls_python or self.calls_python)

    def shaped(self, by_output: Array) -> Any:
        """Without the last axis, which runs over outputs, if y had none."""
        return by_output[..., 0][()] if self.labels.is_flat else by_output

    def place(self, x: Array) -> str:
        """Write out one point, with each input's name and value."""
        return listed([f"{name} = {text}" for name, text in self.coding.space.texts(x).items()])

    def by_site(self, in_core_order: Array) -> Array:
        """Rows in the order of the model's sites."""
        return in_core_order[np.argsort(self.order)]


def restored(*, core: str, **fields: Any) -> State:
    """A state from its fields, with the core factored anew from its saved form."""
    coding, choice = fields["coding"], fields["choice"]
    runs = (fields["rescaled"] or fields["runs"]).take(fields["order"])
    kernel, trend = KernelLayout(choice.kernel, coding).for_core(), fields["trend"].native()
    is_native = choice.noise.native(coding, runs, "fit") is not None
    noise = None if is_native else NoiseAdapter(choice.noise, coding)
    n, calls_python = len(runs.counts), not isinstance(kernel, str) or not isinstance(trend, str)
    threads = placement(fields["threads"], n, n**3 / 3, calls_python)
    return State(
        core=_core.restore(core, coding.data(runs), kernel, trend, noise, threads), **fields
    )
