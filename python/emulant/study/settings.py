"""The settings that define a study, as its journal records them.

Every stored key is spelled out here, so renaming a field or adding an option to `fit` cannot change
the format by accident. A change to the keys needs a migration in `storage/journal_format.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from emulant.analysis.targets import checked_targets
from emulant.data.aims import Aims
from emulant.data.arrays import Names, whole_number
from emulant.data.migrations import Document, Json
from emulant.data.space import Space
from emulant.design.initial import check_method
from emulant.errors import InputError
from emulant.study.documents import (
    as_flag,
    as_integer,
    as_list,
    as_number,
    as_table,
    as_text,
    refuse_other_keys,
)

MOST_INITIAL_RUNS = 10**7
MOST_IN_A_WAVE = 10**5


@dataclass(frozen=True)
class ModelSettings:
    """The options of `fit` that a study uses. Each part is stored as its name and its options."""

    kernel: Document
    noise: Document
    prior: Document
    trend: Json
    optimizer: Document
    warp: Json
    process: str
    likelihood: str
    transform: Json
    output_bounds: Json
    outputs: Json
    solver: Json

    @classmethod
    def from_document(cls, document: Document) -> "ModelSettings":
        """Parse stored options. Raise KeyError or ValueError if they are malformed."""
        settings = cls(
            kernel=as_table(document["kernel"]),
            noise=as_table(document["noise"]),
            prior=as_table(document["prior"]),
            trend=document["trend"],
            optimizer=as_table(document["optimizer"]),
            warp=document["warp"],
            process=as_text(document["process"]),
            likelihood=as_text(document["likelihood"]),
            transform=document["transform"],
            output_bounds=document["output_bounds"],
            outputs=document.get("outputs"),
            solver=document.get("solver", "auto"),
        )
        refuse_other_keys(document, settings.to_document() | {"outputs": None, "solver": None})
        return settings

    def to_document(self) -> Document:
        """Return the options as they are stored, under the names that `fit` gives them."""
        optional: Document = {} if self.outputs is None else {"outputs": self.outputs}
        optional |= {} if self.solver == "auto" else {"solver": self.solver}
        return {
            "kernel": self.kernel,
            "noise": self.noise,
            "prior": self.prior,
            "trend": self.trend,
            "optimizer": self.optimizer,
            "warp": self.warp,
            "process": self.process,
            "likelihood": self.likelihood,
            "transform": self.transform,
            "output_bounds": self.output_bounds,
        } | optional


@dataclass(frozen=True)
class Settings:
    """The settings of a study. A Python function is recorded only by its name."""

    title: str
    inputs: dict[str, Document]
    """The saved form of each input, which `Space` writes and reads."""
    candidates: list[list[Any]] | None
    has_feasible: bool
    responses: Names
    """The results that the goal needs. They are recorded so that telling a run loads no plugin."""
    output_units: dict[str, str]
    simulator: Document | None
    seed: int
    initial: int
    method: str
    replicates: int
    model: ModelSettings
    criterion: Document
    horizon: int | str | Document
    targets: Document | None = None
    """For history matching, the saved form of each target, by the response that it is for."""
    wave: int | None = None
    """The number of sites in each wave after the first."""
    aims: Aims = field(default_factory=Aims)
    """The objectives and constraints that were stated, apart from any that the criterion has."""
    linear: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("initial", 1), ("replicates", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        if self.initial * self.replicates > MOST_INITIAL_RUNS:
            raise InputError(f"An initial design has at most {MOST_INITIAL_RUNS:,} runs.")
        check_method(self.method)
        if (self.targets is None) != (self.wave is None):
            raise InputError("wave is the size of a wave of history matching, so give targets too.")
        if self.targets is not None:
            checked_targets(self.targets, self.responses)
            object.__setattr__(self, "wave", whole_number(self.wave, "wave", 2, MOST_IN_A_WAVE))
        self.aims.require_among(self.responses, "response")
        if not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r}.")
        if not self.responses or len(set(map(str, self.responses))) < len(self.responses):
            raise InputError(f"response must name each result once, not {list(self.responses)}.")
        for response in self.responses:
            if not isinstance(response, str) or not response or response in self.inputs:
                raise InputError(
                    f"response must be a name that no input has, not {response!r}. Choose another."
                )

    @classmethod
    def from_document(cls, document: Document) -> "Settings":
        """Parse stored settings. Raise KeyError, TypeError or ValueError if they are malformed."""
        candidates, simulator = document["candidates"], document["simulator"]
        horizon, response = document["horizon"], document["response"]
        units = as_table(document.get("output_units", {}))
        settings = cls(
            title=as_text(document["title"]),
            inputs={name: as_table(each) for name, each in as_table(document["inputs"]).items()},
            candidates=None if candidates is None else _as_rows(candidates, document["inputs"]),
            has_feasible=as_flag(document["has_feasible"]),
            responses=tuple(map(as_text, response if isinstance(response, list) else [response])),
            output_units={name: as_text(unit) for name, unit in units.items()},
            simulator=None if simulator is None else as_table(simulator or {}),
            seed=as_integer(document["seed"]),
            initial=as_integer(document["initial"]),
            method=as_text(document["method"]),
            replicates=as_integer(document["replicates"]),
            model=ModelSettings.from_document(as_table(document["model"])),
            criterion=as_table(document["criterion"]),
            horizon=horizon if isinstance(horizon, int | str) else as_table(horizon),
            targets=as_table(document["targets"]) if "targets" in document else None,
            wave=as_integer(document["wave"]) if "wave" in document else None,
            aims=Aims.of(*map(document.get, ("minimize", "maximize", "constraints"))),
            linear=tuple(map(as_text, as_list(document.get("linear", [])))),
        )
        refuse_other_keys(document, settings.to_document())
        settings.space()
        return settings

    def to_document(self) -> Document:
        """Return the settings as they are stored."""
        optional: Document = {
            "output_units": dict(self.output_units),
            "targets": self.targets,
            "wave": self.wave,
            "linear": list(self.linear),
            **self.aims.describe(),
        }
        return {
            "title": self.title,
            "inputs": self.inputs,
            "candidates": self.candidates,
            "has_feasible": self.has_feasible,
            "response": self.responses[0] if len(self.responses) == 1 else list(self.responses),
            "simulator": self.simulator,
            "seed": self.seed,
            "initial": self.initial,
            "method": self.method,
            "replicates": self.replicates,
            "model": self.model.to_document(),
            "criterion": self.criterion,
            "horizon": self.horizon,
        } | {key: value for key, value in optional.items() if value}

    @property
    def heading(self) -> str:
        """The title that is shown, which names the responses if the user gave none."""
        return self.title or f"Study of {', '.join(self.responses)}"

    @cached_property
    def box(self) -> Space:
        """The inputs alone, without candidates or constraints."""
        return Space.from_description(self.inputs)

    def space(self, feasible: Callable[[dict[str, Any]], bool] | None = None) -> Space:
        """Build the study's space. A feasibility function is not recorded, so it must be given."""
        if feasible is not None and not self.has_feasible:
            raise InputError("This study began without a feasibility function, so leave it out.")
        inputs, linear = self.box.inputs, self.linear
        return Space(inputs, candidates=self.candidates, feasible=feasible, linear=linear)


def _as_rows(stored: Json, inputs: Json) -> list[list[Any]]:
    """Labels stay as they are, for the space to check."""
    is_label = ["levels" in as_table(each) for each in as_table(inputs).values()]
    rows = (zip(as_list(row), is_label, strict=True) for row in as_list(stored))
    return [[x if keep else as_number(x) for x, keep in row] for row in rows]
