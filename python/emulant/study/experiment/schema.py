"""The keys of an experiment file and their types. What the values mean is checked on loading."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from emulant.data.tables import TableOptions
from emulant.study.execution.pools import MOST_WORKERS

Count = Annotated[int, Field(ge=1)]
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class Section(BaseModel):
    """A table of the file."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False)


def _reading_key(field: "dataclasses.Field[Any]") -> tuple[Any, Any]:
    is_list = isinstance(field.default, tuple)
    return (Annotated[field.type, Field(strict=False)] if is_list else field.type, field.default)


if TYPE_CHECKING:
    _Reading = Section
else:  # the command line's table flags, as keys
    _keys = {field.name: _reading_key(field) for field in dataclasses.fields(TableOptions)}
    _Reading = create_model("_Reading", __base__=Section, __module__=__name__, **_keys)


class TableFile(_Reading):
    """A table on disk, and how to read it."""

    table: Text | None = None

    def options(self) -> TableOptions:
        return TableOptions(**self.model_dump(include=set(_Reading.model_fields)))


class TestSet(TableFile):
    sites: Count | None = None
    replicates: Count = 1


def _as_table(value: Any) -> Any:
    return {"table": value} if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class InputTable(Section):
    """The long form of an input."""

    low: float | None = None
    high: float | None = None
    value: Any = None
    type: Text | None = None
    log: bool = False
    unit: str = ""
    levels: list[Any] | None = None
    ordered: bool = False
    correlation: Text = "auto"
    own_means: Any = "auto"


class Program(Section):
    """The simulator, where it is a command."""

    command: list[Any]
    result: Text | None = None
    pattern: Any = None
    keys: dict[str, Text] | None = None
    templates: Annotated[list[Text], BeforeValidator(_as_list)] = []
    files: Annotated[list[Text], BeforeValidator(_as_list)] = []
    links: Annotated[list[Text], BeforeValidator(_as_list)] = []


class Region(Section):
    candidates: Annotated[TableFile | None, BeforeValidator(_as_table)] = None
    feasible: Text | None = None
    linear: Annotated[list[Text], BeforeValidator(_as_list)] = []


class ModelParts(Section):
    kernel: Any = None
    noise: Any = None
    prior: Any = None
    trend: Any = None
    optimizer: Any = None
    warp: Any = None
    process: Any = None
    likelihood: Any = None
    transform: Any = None
    output_bounds: Any = None
    outputs: Any = None
    solver: Any = None


class Search(Section):
    minimize: Annotated[list[Text], BeforeValidator(_as_list)] = []
    maximize: Annotated[list[Text], BeforeValidator(_as_list)] = []
    constraints: dict[str, Any] = {}
    criterion: Any = None
    horizon: Any = "adapt"
    targets: dict[str, Any] | None = None
    wave: Annotated[int, Field(ge=2)] | None = None


class Initial(Section):
    sites: Count | None = None
    replicates: Count = 1
    method: Text = "maximin"


class Execution(Section):
    workers: Annotated[int, Field(ge=1, le=MOST_WORKERS)] | None = None
    scheduler: Text | None = None
    timeout: Any = None
    retries: Annotated[int, Field(ge=0)] = 0
    failures_in_a_row: Count = 10


class Stopping(Section):
    runs: Count | None = None
    time: Any = None
    imspe: Annotated[float, Field(gt=0)] | None = None


class Choices(Section):
    """The sections that a strategy of a comparison can override."""

    model: ModelParts = ModelParts()
    search: Search = Search()
    initial: Initial = Initial()


class NamedChoices(Choices):
    name: Text


class Comparison(Section):
    repetitions: Annotated[int, Field(ge=1, le=10_000)] = 1
    checkpoints: Count = 10


class ExperimentFile(Choices):
    title: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    response: Annotated[list[Text] | None, BeforeValidator(_as_list)] = None
    output_units: Any = None
    directory: Text | None = None
    simulator: Any = None
    inputs: dict[str, Any] = {}
    space: Region = Region()
    earlier: Annotated[TableFile | None, BeforeValidator(_as_table)] = None
    test: Annotated[TestSet | None, BeforeValidator(_as_table)] = None
    execution: Execution = Execution()
    stop: Stopping = Stopping()
    comparison: Comparison | None = None
    strategies: list[NamedChoices] = []
