"""One call of the core's fit: coded data, and each part as its native twin or an adapter."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from emulant import _core
from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.errors import InputError
from emulant.interfaces import Estimate, Kernel, NoiseModel
from emulant.interfaces.kinds import Stage
from emulant.model import adapters
from emulant.model.adapters import to_json
from emulant.model.options import Options
from emulant.model.resources import placement, require_memory
from emulant.model.trend import Basis, Monomials
from emulant.noise import coded_variance

Progress: TypeAlias = Callable[[str, int], None]

_UNLEARNED_LENGTHSCALE = 0.5  # in ranges, where the data say nothing of it
_PLAIN_MATRICES = 5.5  # the factors and scratch of the two processes, at their peak
_PLUGIN_MATRICES = 6  # a guess at a NumPy kernel's temporaries


@dataclass(frozen=True)
class Choice:
    """What `auto` can choose, as chosen."""

    kernel: Kernel
    noise: NoiseModel
    warp: bool


@dataclass(frozen=True)
class Request:
    """What the core reads. A part is JSON for its native twin, or an adapter."""

    data: tuple[Array, Array, Array, Array]
    kernel: Any
    trend: Any
    prior: Any
    noise: Any
    optimizer: Any
    options: str

    @property
    def calls_python(self) -> bool:
        parts = (self.kernel, self.trend, self.prior, self.noise, self.optimizer)
        return not all(isinstance(part, str) for part in parts)


def core_kernel(kernel: Kernel, coding: Coding) -> Any:
    """The twin's JSON, or an adapter."""
    return _twin_or(kernel.native(), lambda: adapters.KernelAdapter(kernel, coding))


def core_trend(trend: Monomials | Basis) -> Any:
    """The terms as JSON, or a function."""
    return to_json(trend.terms) if isinstance(trend, Monomials) else trend.columns


def _twin_or(twin: Any, adapter: Callable[[], Any]) -> Any:
    return adapter() if twin is None else to_json(twin)


@dataclass(frozen=True)
class Problem:
    """Data in the core's order of sites, and all else that stays the same between trial fits."""

    runs: Runs
    coding: Coding
    trend: Monomials | Basis
    options: Options
    threads: int | None = None
    progress: Progress | None = None
    output_step: int = 1
    """The core sees every so-manyth output."""

    @cached_property
    def data(self) -> tuple[Array, Array, Array, Array]:
        sites, counts, means, squares = self.coding.data(self.runs)
        return sites, counts, means[:, :: self.output_step], squares[:, :: self.output_step]

    @property
    def size(self) -> int:
        return len(self.runs.counts)

    def require_memory(self) -> None:
        """Refuse a problem that would not fit."""
        (n, d), options = self.runs.sites.shape, self.options
        matrices = _PLAIN_MATRICES + options.prior.matrices(d)
        matrices += _PLUGIN_MATRICES * (options.kernel.native() is None)
        require_memory(
            matrices * n * n + 8 * self.runs.means.size,
            f"A fit to {n:,} distinct sites",
            "Memory grows as their square: fit fewer, or round the inputs so that close runs "
            "become replicates, which cost nothing.",
        )

    def subset(self, sites: int, outputs: int) -> "Problem":
        """So many sites at most, evenly through the core's order, which is by output."""
        step = -(-len(self.coding.outputs) // outputs)
        if self.size <= sites:
            return self if step == 1 else dataclasses.replace(self, output_step=step)
        rows = np.round(np.linspace(0, self.size - 1, sites)).astype(np.intp)
        columns = self.trend.columns(self.data[0][rows])
        if columns.shape[1] > 1 and np.linalg.matrix_rank(columns) < max(columns.shape[1], 2):
            return self  # the trend could not be fitted to these sites
        if 2 * columns.shape[1] > sites:
            return self
        return dataclasses.replace(self, runs=self.runs.take(rows), output_step=step)

    def fit(
        self,
        choice: Choice,
        label: str,
        start: _core.Emulator | None = None,
        *,
        stage: Stage = "fit",
        **settings: Any,
    ) -> _core.Emulator:
        """One fit, warm from `start` if there is one; `settings` amend the core's options."""
        request, report = self.request(choice, stage, **settings), self.progress
        if report:
            report(label, 0)
        operations = 200.0 * self.size**2 * (self.size + 10 * sum(self.runs.sites.shape[1:]))
        operations += 200.0 * self.size * self.data[2].size
        threads = placement(self.threads, self.size, operations, request.calls_python)
        return _core.fit(request, start, threads, report and (lambda count: report(label, count)))

    def request(self, choice: Choice, stage: Stage = "fit", **settings: Any) -> Request:
        """The core's arguments."""
        options, coding = self.options, self.coding
        if len(coding.outputs) > 1 and (
            choice.noise.is_absolute or choice.kernel.signal_variance is not None
        ):
            raise InputError(
                "Many outputs share one matrix, so their noise must be in one proportion to each "
                "output's own estimated signal variance. A variance in output units cannot serve "
                "them all: set the noise's ratio, or fit each output alone."
            )
        noise = choice.noise.native(coding, self.runs, stage)
        if noise is not None and "conditioning" in noise:
            settings["conditioning"] = noise.pop("conditioning")
        return Request(
            self.data,
            core_kernel(choice.kernel, coding),
            core_trend(self.trend),
            _twin_or(options.prior.native(coding), lambda: adapters.PriorAdapter(options.prior)),
            _twin_or(noise, lambda: adapters.NoiseAdapter(choice.noise, coding)),
            _twin_or(
                options.optimizer.native(self.size),
                lambda: adapters.OptimizerAdapter(options.optimizer),
            ),
            to_json(self._core_options(choice) | settings),
        )

    def _core_options(self, choice: Choice) -> dict[str, Any]:
        kernel, options, dof = choice.kernel, self.options, self.options.degrees_of_freedom
        signal = Estimate.of(kernel.signal_variance, "signal_variance")
        return {
            "lengthscales": self._lengthscales(kernel),
            "shared": kernel.shared,
            "bounds": kernel.bounds,
            "shape": [estimate.scaled(1) for estimate in kernel.estimates().values()],
            "signal": coded_variance(signal, self.coding, "signal_variance") or None,
            "warp": self._warps() if choice.warp else [],
            "dof": None if dof is None else dof.scaled(1),
            "restricted": options.likelihood == "restricted",
            "widen": options.widens,
            "seed": options.seed,
        }

    def _lengthscales(self, kernel: Kernel) -> list[dict[str, float]]:
        coding, (sites, *_) = self.coding, self.data
        given = Estimate.each(kernel.lengthscales, "lengthscales", coding.space.names)
        is_learned = (np.ptp(sites, axis=0) > 0) & coding.scales.any()
        if kernel.shared:
            is_learned[:] = is_learned.any()
        ranges, unlearned = [], Estimate.of(_UNLEARNED_LENGTHSCALE, "").scaled(1)
        for position, width, learned in zip(coding.inputs, coding.widths, is_learned, strict=True):
            coded = given[position].scaled(width) if np.isfinite(width) else {}
            if any(not 1e-12 < value < 1e12 for value in coded.values()):
                name = coding.space.names[position]
                raise InputError(
                    f"The lengthscale of {name!r} is out of all proportion to its range, "
                    f"{width:g}. Lengthscales are in the input's own units."
                )
            ranges.append(coded if coded or learned else unlearned)
        return ranges

    def _warps(self) -> list[dict[str, float]]:
        given, names = self.options.warp, self.coding.space.names
        if not isinstance(given, list):
            # Between two values of an input there is nothing to bend.
            bends = (len(np.unique(column)) > 2 for column in self.data[0].T)
            return [{} if bend else {"lower": 0.0, "upper": 0.0} for bend in bends]
        if len(given) != len(names):
            raise InputError(f"warp has {len(given)} strengths, but there are {len(names)} inputs.")
        return [{"lower": given[i], "upper": given[i]} for i in self.coding.inputs]
