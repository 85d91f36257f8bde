"""The typed record of `model.json`, and the migrations that bring older versions up to it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from emulant.data.migrations import Document, Format

HEADER_NAME = "model.json"
FUNCTION: dict[str, JsonValue] = {"function": True}
"""Stands for a function, which the user passes to `load` again."""

Inputs = dict[str, dict[str, str | bool | int | float | list[str | bool | int | float]]]
"""Each input's saved form, which that kind of input checks for itself."""


class Record(BaseModel):
    """Part of a header. No value is converted to another type, and no key is passed over."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False)


class SavedLabels(Record):
    inputs: Annotated[list[str], Field(min_length=1)]
    outputs: Annotated[list[str], Field(min_length=1)]
    inputs_are_named: bool
    outputs_are_named: bool
    is_flat: bool
    units: dict[str, str] = {}


class SavedSpace(Record):
    inputs: Inputs
    feasible: bool
    linear: list[str] = []


class SavedPart(Record):
    part: dict[str, JsonValue]
    """The part's name and options, which its constructor checks."""
    package: str | None


class SavedOptions(Record):
    kernel: SavedPart
    noise: SavedPart
    prior: SavedPart
    optimizer: SavedPart
    trend: str | list[str] | dict[Literal["function"], Literal[True]]
    warp: bool | Literal["auto"] | list[float]
    process: str
    likelihood: str
    seed: int
    degrees_of_freedom: dict[str, float] | None
    outputs: str
    transform: str | dict[str, JsonValue]
    output_bounds: list[float | None] | dict[str, list[float | None]]
    solver: dict[str, str | int] = {"name": "auto"}


class SavedLevels(Record):
    correlation: Literal["shared", "distances", "latent"]
    own_means: bool


class SavedChoice(Record):
    kernel: SavedPart
    noise: SavedPart
    warp: bool
    log_inputs: list[Annotated[int, Field(ge=0)]]
    levels: list[SavedLevels]


class SavedTransform(Record):
    plugin: SavedPart
    reach: Annotated[list[float], Field(min_length=2, max_length=2)]


class SavedScale(Record):
    transform: Literal["none", "log", "sqrt", "logit", "supplied"]
    origin: float
    unit: float
    low: float | None
    high: float | None
    is_shifted: bool
    supplied: SavedTransform | None = None


class SavedMonomials(Record):
    terms: list[list[Annotated[int, Field(ge=0)]]]


class SavedBasis(Record):
    kept: list[Annotated[int, Field(ge=0)]]
    centres: list[float]
    spreads: list[float]


class Header(Record):
    """`model.json` in today's version."""

    format: str
    version: int
    written_by: str
    arrays: list[str]
    labels: SavedLabels
    space: SavedSpace | None
    box: Inputs
    options: SavedOptions
    choice: SavedChoice
    trend: SavedMonomials | SavedBasis
    output_scales: Annotated[list[SavedScale], Field(min_length=1)]
    corrupted: list[Annotated[int, Field(ge=0)]]
    reasons: list[str]
    allowance: Annotated[float, Field(ge=0)]
    cold_runs: Annotated[float, Field(gt=0)]
    core: dict[str, JsonValue]
    """The core parses this into typed records of its own."""


class GroupsHeader(Record):
    """`model.json` of a model with several processes. Each is a model file within the archive."""

    format: str
    version: int
    written_by: str
    groups: Annotated[list[list[Annotated[int, Field(ge=0)]]], Field(min_length=2)]
    """The positions of each process's outputs among all the outputs."""


def group_name(number: int) -> str:
    """The name in the archive of a group's own file, counting from 0."""
    return f"group-{number}.emulant"


def _add_output_scales(header: Document) -> Document:
    """Version 1 had no transforms or groups, and its models take none when they are refitted."""
    options, choice = header["options"], header["choice"]
    if not isinstance(options, dict) or not isinstance(choice, dict):
        raise ValueError("its options are not a table")
    plain: Document = {"transform": "none", "origin": 0.0, "unit": 1.0, "is_shifted": False}
    return header | {
        "options": options
        | {"outputs": "shared", "transform": "none", "output_bounds": [None, None]},
        "choice": choice | {"log_inputs": [], "levels": []},
        "output_scales": [plain | {"low": None, "high": None}],
        "corrupted": [],
    }


FORMAT = Format("emulant-model", [_add_output_scales])
