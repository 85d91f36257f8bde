"""Reading an experiment file, and checking all of it before any run."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emulant.data.aims import Aims
from emulant.data.arrays import Array, Names
from emulant.data.labels import checked_units
from emulant.data.space import Space
from emulant.data.text import read_text
from emulant.design.initial import check_method
from emulant.errors import InputError
from emulant.interfaces import Simulator
from emulant.report.goals import Accuracy
from emulant.study.durations import as_seconds
from emulant.study.execution.command import Command
from emulant.study.experiment.inputs import opened, space_of
from emulant.study.experiment.mistakes import at_key, validated
from emulant.study.experiment.schema import Choices, ExperimentFile
from emulant.study.experiment.simulator import simulator_of
from emulant.study.horizon import as_horizon
from emulant.study.optimisation import aims_and_responses
from emulant.study.strategy import Strategy
from emulant.study.tables import runs_of
from emulant.study.waves import matching_settings, require_no_aims

_MOST_BYTES = 2**24


@dataclass(frozen=True)
class Experiment:
    """A checked experiment file, with what it names loaded."""

    path: Path
    file: ExperimentFile
    space: Space
    responses: Names
    simulator: Any
    identity: dict[str, Any] | None
    earlier: tuple[Array, Array] | None
    test: tuple[Array, Array] | None
    strategy: dict[str, Any]
    """Arguments for `Study`."""
    compared: dict[str, dict[str, Any]]
    """The same for each strategy of a comparison, by name."""

    def directory(self, out: Path | None) -> Path:
        """Where the study is kept: `out`, or where the file says, or beside the file."""
        default = Path(self.file.directory or f"{self.path.stem}-study").expanduser()
        return (out or self.path.parent / default).absolute()

    def files_read(self) -> list[Path]:
        """The experiment file and its tables."""
        tables = (self.file.earlier, self.file.test, self.file.space.candidates)
        return [
            self.path,
            *(self.path.parent / each.table for each in tables if each and each.table),
        ]


def load_experiment(path: Path, overrides: dict[str, dict[str, Any]] | None = None) -> Experiment:
    """The experiment at `path`; `overrides` holds keys by section, and None overrides nothing."""
    content = read_toml(path)
    with at_key(str(path)):
        for section, values in (overrides or {}).items():
            given = {key: value for key, value in values.items() if value is not None}
            if isinstance(content.setdefault(section, {}), dict):
                content[section] |= given
        return _resolved(path.absolute(), validated(ExperimentFile, content))


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a TOML file, whatever its encoding."""
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is too large to be an experiment file. Check the path.")
    text = read_text(path)
    with at_key(str(path)):
        return _parsed(text)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = 'Text needs straight "quotes", and true and false are in lower case.'
        if "\\" in text:
            hint += " Write paths with forward slashes."
        if "\N{NO-BREAK SPACE}" in text:
            hint = "The file has no-break spaces, as pasted text may; retype them as plain ones."
        raise InputError(f"This is not valid TOML: {error}. {hint}") from None


def _resolved(path: Path, file: ExperimentFile) -> Experiment:
    here = path.parent
    simulator, identity = None, None
    if file.simulator is not None:
        simulator, identity = simulator_of(file.simulator, here)
    declared = simulator if isinstance(simulator, Simulator) else None
    space = space_of(file, here, {} if declared is None else declared.inputs)
    responses = _responses(file, simulator, space)
    for key, duration in (
        ("stop.time", file.stop.time),
        ("execution.timeout", file.execution.timeout),
    ):
        if duration is not None:
            as_seconds(duration, f"{key}: It")
    earlier = test = None
    if file.earlier is not None:
        with opened(file.earlier, here, "earlier") as table:
            earlier = runs_of(table, space, responses)
    if file.test is not None and (file.test.table is None) == (file.test.sites is None):
        raise InputError("test: Give either a table of runs, or a number of sites to simulate.")
    if file.test is not None and file.test.table is not None:
        with opened(file.test, here, "test") as table:
            test = runs_of(table, space, responses)
    strategy = _arguments(file, file, space, responses, "")
    compared = _compared(file, space, responses)
    return Experiment(
        path, file, space, responses, simulator, identity, earlier, test, strategy, compared
    )


def _responses(file: ExperimentFile, simulator: Any, space: Space) -> Names:
    named: Names = ("y",)
    if isinstance(simulator, Simulator):
        named = (simulator.response,)
    elif isinstance(simulator, Command):
        named = simulator.reader.names or named
    named = tuple(file.search.targets or named)
    search = file.search
    with at_key("search"):
        aims = Aims.of(search.minimize, search.maximize, search.constraints)
        if search.targets:
            require_no_aims(aims)
    with at_key("search.criterion"):
        strategy = Strategy.of({}, search.criterion, 0, aims)
    responses = named if file.response is None else tuple(file.response)
    if aims or strategy.criterion.aims:
        is_known = file.response is not None or isinstance(simulator, Simulator) or named != ("y",)
        with at_key("search"):
            responses = aims_and_responses(aims, strategy, responses if is_known else None)[1]
    if not responses or len(set(responses)) < len(responses):
        raise InputError(f"response: Name each result once, not {list(responses)}.")
    for name in set(responses) & set(space.names):
        raise InputError(f"response: {name!r} is an input's name. Give the result another.")
    with at_key("output_units"):
        checked_units(file.output_units, responses)
    return responses


def _compared(file: ExperimentFile, space: Space, responses: Names) -> dict[str, dict[str, Any]]:
    if file.comparison is None and not file.strategies:
        return {}
    if not file.strategies:
        raise InputError("strategies: A comparison needs at least one, under [[strategies]].")
    if file.test is None:
        raise InputError("test: A comparison needs a test set; give table or sites under [test].")
    if file.stop.runs is None or file.stop.time is not None or file.stop.imspe is not None:
        raise InputError("stop: Strategies are compared at equal runs, so give runs alone.")
    compared = {}
    for number, choices in enumerate(file.strategies, 1):
        if choices.name in compared:
            raise InputError(f"strategies[{number}].name: {choices.name!r} is taken; rename it.")
        compared[choices.name] = _arguments(
            file, choices, space, responses, f"strategies[{number}]."
        )
    return compared


def _arguments(
    file: Choices, own: Choices, space: Space, responses: Names, prefix: str
) -> dict[str, Any]:
    """Arguments for `Study`: the file's choices, overridden key by key."""
    model = file.model.model_dump(exclude_unset=True) | own.model.model_dump(exclude_unset=True)
    search = file.search.model_dump() | own.search.model_dump(exclude_unset=True)
    initial = file.initial.model_dump() | own.initial.model_dump(exclude_unset=True)
    with at_key(f"{prefix}initial.method"):
        check_method(initial["method"])
    with at_key(f"{prefix}search"):
        stated = Aims.of(*map(search.pop, ("minimize", "maximize", "constraints")))
        if stated and prefix:
            raise InputError(
                "A comparison scores emulators of the whole space, so takes no objectives or "
                "constraints. Run each optimisation as a study of its own."
            )
    with at_key(f"{prefix}search.criterion"):
        chosen = Strategy.of({}, search["criterion"], 0, stated)
        aims = aims_and_responses(stated, chosen, responses)[0]
        chosen.check(None, responses, aims)
    if search["criterion"] is None and not stated:
        search["criterion"] = Accuracy.default_criterion  # a comparison records it by this name
    with at_key(f"{prefix}search.horizon"):
        as_horizon(search["horizon"])
    matching = {key: value for key in ("targets", "wave") if (value := search.pop(key)) is not None}
    with at_key(f"{prefix}search"):
        if matching and prefix:
            raise InputError(
                "A comparison scores emulators of the whole space, so takes no targets."
            )
        if "targets" in matching:
            matching_settings(matching["targets"], responses, chosen, stated, space)
        elif matching:
            raise InputError("wave is the size of a wave of history matching, so give targets too.")
    for key, value in model.items():
        with at_key(f"{prefix}model.{key}"):
            Strategy.of({key: value}, "imspe", 0).check(space, responses)
    with at_key(f"{prefix}model"):
        Strategy.of(model, **search, aims=stated).check(space, responses, aims)
    return {
        "initial": initial.pop("sites"),
        **initial,
        **search,
        **stated.describe(),
        **matching,
        **model,
    }
