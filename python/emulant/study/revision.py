"""Which settings a resumed study may change. Every change that is allowed keeps every run."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from emulant.data.labels import quoted
from emulant.errors import InputError
from emulant.study.documents import differences
from emulant.study.ledger import Ledger
from emulant.study.settings import Settings

# Another value for one of these would make the runs so far those of a different study.
_FIXED = ("seed", "initial", "method", "replicates")


def revised(ledger: Ledger, wanted: Settings) -> tuple[Settings, list[str]]:
    """Return the settings with which to resume, and a description of each change.

    Raise InputError if `wanted` differs so much that it describes another study.
    """
    recorded = ledger.settings
    # A study that is resumed from Python or by hand may name no simulator, title or units.
    units = {name: x for name, x in recorded.output_units.items() if name in wanted.responses}
    wanted = dataclasses.replace(
        wanted,
        simulator=wanted.simulator or recorded.simulator,
        title=wanted.title or recorded.title,
        output_units=units | wanted.output_units,
    )
    if recorded.targets and wanted.targets and wanted.initial == wanted.wave:
        wanted = dataclasses.replace(wanted, initial=recorded.initial)  # the first wave is past
    old, new = recorded.to_document(), wanted.to_document()
    changes = {key: list(differences(key, old.get(key), new.get(key))) for key in old | new}
    fixed = (*_FIXED, "simulator") if ledger.results and recorded.simulator else _FIXED
    refused = [line for key in fixed for line in changes[key]]
    refused += [*_input_conflicts(ledger, wanted), *_response_conflicts(ledger, wanted)]
    if refused:
        raise InputError(
            f"The study in this directory has other settings: {'; '.join(refused)}. Undo the "
            "change, or start a study in a new directory and import this one's runs.csv."
        )
    return wanted, [line for lines in changes.values() for line in lines]


def _input_conflicts(ledger: Ledger, wanted: Settings) -> Iterator[str]:
    recorded = ledger.settings
    if list(recorded.inputs) != list(wanted.inputs):
        for name in recorded.inputs.keys() ^ wanted.inputs.keys():
            was, now = recorded.inputs.get(name), wanted.inputs.get(name)
            yield from differences(f"inputs.{name}", was, now)
        if recorded.inputs.keys() == wanted.inputs.keys():
            yield f"the order of the inputs was {', '.join(recorded.inputs)}"
        return
    if recorded.inputs == wanted.inputs:
        return
    # A run that was asked for may yet be told, so it counts as much as one that was made.
    sites = ledger.matrix([entry.site for entry in ledger.entries.values()])
    for (name, old), column in zip(recorded.box.inputs.items(), sites.T, strict=True):
        new = wanted.box.inputs[name]
        if bool(old.labels) != bool(new.labels):
            yield f"inputs.{name} was {old.kind}, and is now {new.kind}"
        elif gone := [label for label in old.labels if label not in new.labels]:
            yield (
                f"inputs.{name} had the level {quoted(gone)} (to make no more runs at a level, "
                "keep it and rule it out with a feasibility function)"
            )
        elif old.unit and new.unit and old.unit != new.unit and len(column):
            yield f"inputs.{name} was in {old.unit}, and is now in {new.unit}"
        elif not new.labels and new.fault_in_runs(column):
            yield (
                f"inputs.{name} has runs from {np.min(column):g} to {np.max(column):g}, which "
                f"{new} cannot hold (a plain range can, however narrow it is)"
            )


def _response_conflicts(ledger: Ledger, wanted: Settings) -> Iterator[str]:
    recorded = ledger.settings
    for name in wanted.responses:
        was, now = recorded.output_units.get(name), wanted.output_units.get(name)
        if any(name not in run.values for run in ledger.results):
            yield (
                f"response was {', '.join(recorded.responses)}, and not every run so far has a "
                f"value for {name}"
            )
        elif was and was != now and ledger.results:
            yield f"{name} was in {was}, and is now in {now}"
