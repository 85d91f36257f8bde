"""What a study is, as the plain data that its journal keeps."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from emulant.data.arrays import whole_number
from emulant.data.space import Space
from emulant.design.initial import check_method
from emulant.errors import InputError

MOST_INITIAL_RUNS = 10**7

# Recorded runs keep their meaning whichever way the next ones are modelled and chosen.
_CHANGEABLE = ("title", "model", "criterion", "horizon")


@dataclass(frozen=True)
class Settings:
    """The settings of a study. A Python function stands here only by its name."""

    title: str
    inputs: dict[str, dict[str, Any]]
    candidates: list[list[float]] | None
    has_feasible: bool
    response: str
    simulator: dict[str, Any] | None
    seed: int
    initial: int
    method: str
    replicates: int
    model: dict[str, Any]
    criterion: dict[str, Any]
    horizon: int | str | dict[str, Any]

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("initial", 1), ("replicates", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        if self.initial * self.replicates > MOST_INITIAL_RUNS:
            raise InputError(f"An initial design has at most {MOST_INITIAL_RUNS:,} runs.")
        check_method(self.method)
        if not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r}.")
        if not isinstance(self.response, str) or not self.response or self.response in self.inputs:
            raise InputError(
                f"response must be a name that no input has, not {self.response!r}. Choose another."
            )

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Settings":
        """The settings that `to_record` gave; malformed ones raise TypeError or ValueError."""
        settings = cls(**record)
        tables = [settings.inputs, settings.model, settings.criterion, settings.simulator or {}]
        if not all(isinstance(table, dict) for table in tables):
            raise TypeError("a setting is not a table")
        settings.space()
        return settings

    def to_record(self) -> dict[str, Any]:
        """The settings as JSON holds them."""
        return dict(plain(vars(self)))

    def space(self, feasible: Any = None) -> Space:
        """The inputs and candidates; a feasibility function is not recorded, so must be given."""
        if feasible is not None and not self.has_feasible:
            raise InputError("This study began without a feasibility function, so leave it out.")
        inputs = Space.from_description(self.inputs).inputs
        return Space(inputs, candidates=self.candidates, feasible=feasible)

    def revised(self, wanted: "Settings", has_results: bool) -> tuple["Settings", list[str]]:
        """The settings to go on with, and what changes; InputError if `wanted` is another study."""
        # A study driven from Python or by hand names neither, which is no reason to forget them.
        wanted = dataclasses.replace(
            wanted, simulator=wanted.simulator or self.simulator, title=wanted.title or self.title
        )
        free = _CHANGEABLE if has_results and self.simulator else (*_CHANGEABLE, "simulator")
        old, new = self.to_record(), wanted.to_record()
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


def plain(value: Any) -> Any:
    """`value` as JSON would give it back; a function or other object becomes {"python": name}."""
    return json.loads(json.dumps(value, default=_stand_in), parse_constant=_non_finite)


def restored(value: Any, what: str) -> Any:
    """The reverse of `plain`, which no Python object survives."""
    if isinstance(value, list):
        return [restored(item, what) for item in value]
    if not isinstance(value, dict):
        return value
    if list(value) == ["float"] and value["float"] in ("Infinity", "-Infinity", "NaN"):
        return float(value["float"])
    if list(value) == ["python"]:
        raise InputError(
            f"This study's {what} uses the Python object {value['python']}, which a directory "
            "cannot hold. Open it with emulant.Study and the arguments that began it."
        )
    return {key: restored(item, what) for key, item in value.items()}


def _stand_in(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return {"python": getattr(value, "__qualname__", type(value).__qualname__)}


def _non_finite(spelling: str) -> dict[str, str]:
    return {"float": spelling}


def differences(key: str, old: Any, new: Any) -> Iterator[str]:
    both_tables = isinstance(old, dict) and isinstance(new, dict)
    if both_tables and all(old.get(kind) == new.get(kind) for kind in ("name", "type")):
        for inner in {**old, **new}:
            yield from differences(f"{key}.{inner}", old.get(inner), new.get(inner))
    elif old != new:
        was, now = _shown(old), _shown(new)
        yield f"{key} was {was}, and is now {'different' if was == now else now}"


def _shown(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else f"{text[:200]}..."
