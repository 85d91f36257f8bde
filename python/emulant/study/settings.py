"""The settings that define a study, as its journal records them.

Every stored key is spelled out here, so renaming a field or adding an option to `fit` cannot change
the format by accident. A change to the keys needs a migration in `storage/journal_format.py`.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
    differences,
    refuse_other_keys,
)

MOST_INITIAL_RUNS = 10**7

# Recorded runs keep their meaning whichever way the next ones are modelled and chosen.
_CHANGEABLE = ("title", "model", "criterion", "horizon")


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
        )
        refuse_other_keys(document, settings.to_document())
        return settings

    def to_document(self) -> Document:
        """Return the options as they are stored, under the names that `fit` gives them."""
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
        }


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
    simulator: Document | None
    seed: int
    initial: int
    method: str
    replicates: int
    model: ModelSettings
    criterion: Document
    horizon: int | str | Document

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("initial", 1), ("replicates", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        if self.initial * self.replicates > MOST_INITIAL_RUNS:
            raise InputError(f"An initial design has at most {MOST_INITIAL_RUNS:,} runs.")
        check_method(self.method)
        if not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r}.")
        for response in self.responses:
            if not isinstance(response, str) or not response or response in self.inputs:
                raise InputError(
                    f"response must be a name that no input has, not {response!r}. Choose another."
                )

    @classmethod
    def from_document(cls, document: Document) -> "Settings":
        """Parse stored settings. Raise KeyError, TypeError or ValueError if they are malformed."""
        candidates, simulator = document["candidates"], document["simulator"]
        horizon = document["horizon"]
        settings = cls(
            title=as_text(document["title"]),
            inputs={name: as_table(each) for name, each in as_table(document["inputs"]).items()},
            candidates=None if candidates is None else _as_rows(candidates, document["inputs"]),
            has_feasible=as_flag(document["has_feasible"]),
            responses=(as_text(document["response"]),),
            simulator=None if simulator is None else as_table(simulator or {}),
            seed=as_integer(document["seed"]),
            initial=as_integer(document["initial"]),
            method=as_text(document["method"]),
            replicates=as_integer(document["replicates"]),
            model=ModelSettings.from_document(as_table(document["model"])),
            criterion=as_table(document["criterion"]),
            horizon=horizon if isinstance(horizon, int | str) else as_table(horizon),
        )
        refuse_other_keys(document, settings.to_document())
        settings.space()
        return settings

    def to_document(self) -> Document:
        """Return the settings as they are stored. The format has room for one response."""
        (response,) = self.responses
        return {
            "title": self.title,
            "inputs": self.inputs,
            "candidates": self.candidates,
            "has_feasible": self.has_feasible,
            "response": response,
            "simulator": self.simulator,
            "seed": self.seed,
            "initial": self.initial,
            "method": self.method,
            "replicates": self.replicates,
            "model": self.model.to_document(),
            "criterion": self.criterion,
            "horizon": self.horizon,
        }

    @property
    def heading(self) -> str:
        """The title that is shown, which names the responses if the user gave none."""
        return self.title or f"Study of {', '.join(self.responses)}"

    @cached_property
    def box(self) -> Space:
        """The inputs alone, without candidates or a feasibility function."""
        return Space.from_description(self.inputs)

    def space(self, feasible: Callable[[dict[str, Any]], bool] | None = None) -> Space:
        """Build the study's space. A feasibility function is not recorded, so it must be given."""
        if feasible is not None and not self.has_feasible:
            raise InputError("This study began without a feasibility function, so leave it out.")
        return Space(self.box.inputs, candidates=self.candidates, feasible=feasible)

    def revised(self, wanted: "Settings", has_results: bool) -> tuple["Settings", list[str]]:
        """Return the settings with which to resume, and a description of each change.

        Raise InputError if `wanted` differs so much that it describes another study.
        """
        # A study that is resumed from Python or by hand may name no simulator and no title.
        wanted = dataclasses.replace(
            wanted, simulator=wanted.simulator or self.simulator, title=wanted.title or self.title
        )
        free = _CHANGEABLE if has_results and self.simulator else (*_CHANGEABLE, "simulator")
        old, new = self.to_document(), wanted.to_document()
        changes = {key: list(differences(key, old[key], new[key])) for key in old}
        if not changes["inputs"] and list(self.inputs) != list(wanted.inputs):
            changes["inputs"] = [f"the order of the inputs was {', '.join(self.inputs)}"]
        refused = [line for key, lines in changes.items() if key not in free for line in lines]
        if refused:
            raise InputError(
                f"The study in this directory has other settings: {'; '.join(refused)}. Undo the "
                "change, or start a study in a new directory and import this one's runs.csv."
            )
        return wanted, [line for lines in changes.values() for line in lines]


def _as_rows(stored: Json, inputs: Json) -> list[list[Any]]:
    """Labels stay as they are, for the space to check."""
    is_label = ["levels" in as_table(each) for each in as_table(inputs).values()]
    rows = (zip(as_list(row), is_label, strict=True) for row in as_list(stored))
    return [[x if keep else as_number(x) for x, keep in row] for row in rows]
