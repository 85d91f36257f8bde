"""The table of every run of a study, which runs.csv and `Study.to_frame` hold."""

import math
from collections.abc import Iterable
from typing import Any

from emulant.data.arrays import Names
from emulant.data.export import data_frame
from emulant.data.space import Space
from emulant.data.tables import format_csv
from emulant.study.ledger import Entry, Ledger


def own_column(name: str, users: Iterable[str]) -> str:
    """The heading of a column of ours, with underscores added while the user has that name."""
    taken = {each.casefold() for each in users}
    while name.casefold() in taken:
        name += "_"
    return name


def runs_csv(ledger: Ledger) -> str:
    """Write every run in the order asked, whatever its status, with every value that it gave."""
    names, rows = _table(ledger, "")
    return format_csv(names, [["" if cell is None else cell for cell in row] for row in rows])


def runs_frame(ledger: Ledger, library: str | None) -> Any:
    """Make the same table as a data frame, in which a missing result is NaN."""
    names, rows = _table(ledger, math.nan)
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    labels = {names[0]: columns.pop(names[0])}
    return data_frame(library, columns, labels)


def _table(ledger: Ledger, missing: object) -> tuple[list[str], list[list[object]]]:
    space, responses = ledger.settings.box, ledger.settings.responses
    given = dict.fromkeys(name for entry in ledger.results for name in entry.values)
    others = [name for name in given if name not in responses]
    users = [*space.names, *responses]
    for name in others:  # a simulator may echo an input
        users.append(own_column(name, users))
    details = ["seed", "status", "origin", "seconds", "cause"]
    names = [own_column("run", users), *users, *(own_column(name, users) for name in details)]
    values = (*responses, *others)
    return names, [_row(entry, space, values, missing) for entry in ledger.entries.values()]


def _row(entry: Entry, space: Space, names: Names, missing: object) -> list[object]:
    waiting = "withdrawn" if entry.is_withdrawn else "pending"
    return [
        entry.id,
        *space.row(entry.site).values(),  # type: ignore[arg-type]
        *(entry.values.get(name, missing) for name in names),
        entry.seed,
        "done" if entry.values else "failed" if entry.has_failed else waiting,
        entry.origin,
        missing if entry.seconds is None else entry.seconds,
        entry.cause.partition("\n")[0],
    ]
