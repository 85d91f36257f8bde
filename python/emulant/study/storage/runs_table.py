"""The contents of runs.csv, which lists every run of a study."""

from collections.abc import Iterable

from emulant.data.arrays import Names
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
    """Every run in the order asked, whatever its status, with every value that it gave."""
    space, responses = ledger.settings.box, ledger.settings.responses
    given = dict.fromkeys(name for entry in ledger.results for name in entry.values)
    others = [name for name in given if name not in responses]
    users = [*space.names, *responses]
    for name in others:  # a simulator may echo an input
        users.append(own_column(name, users))
    details = ["seed", "status", "origin", "seconds", "cause"]
    names = [own_column("run", users), *users, *(own_column(name, users) for name in details)]
    values = (*responses, *others)
    return format_csv(names, [_row(entry, space, values) for entry in ledger.entries.values()])


def _row(entry: Entry, space: Space, names: Names) -> list[object]:
    waiting = "withdrawn" if entry.is_withdrawn else "pending"
    status = "done" if entry.values else "failed" if entry.has_failed else waiting
    cause = entry.cause.partition("\n")[0]
    details = [
        *map(entry.values.get, names),
        entry.seed,
        status,
        entry.origin,
        entry.seconds,
        cause,
    ]
    inputs = space.row(entry.site).values()  # type: ignore[arg-type]
    return [entry.id, *inputs, *("" if cell is None else cell for cell in details)]
