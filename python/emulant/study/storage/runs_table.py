"""The contents of runs.csv, which lists every run of a study."""

from collections.abc import Iterable

from emulant.data.arrays import Names
from emulant.data.space import Space
from emulant.data.tables import format_csv
from emulant.study.ledger import Entry, Ledger


def own_column(name: str, users: Iterable[str]) -> str:
    """The heading of a column of ours, with underscores added while the user has that name."""
    taken = {each.casefold() for each in users}
    while name in taken:
        name += "_"
    return name


def runs_csv(ledger: Ledger) -> str:
    """Every run in the order asked, whether done, failed or pending."""
    space = Space.from_description(ledger.settings.inputs)
    responses = ledger.settings.responses
    users = [*space.names, *responses]
    details = ["seed", "status", "origin", "seconds", "cause"]
    names = [own_column("run", users), *users, *(own_column(name, users) for name in details)]
    return format_csv(names, [_row(entry, space, responses) for entry in ledger.entries.values()])


def _row(entry: Entry, space: Space, responses: Names) -> list[object]:
    status = "done" if entry.values else "failed" if entry.has_failed else "pending"
    cause = entry.cause.partition("\n")[0]
    values = [entry.values.get(name) for name in responses]
    details = [*values, entry.seed, status, entry.origin, entry.seconds, cause]
    inputs = space.row(entry.site).values()  # type: ignore[arg-type]
    return [entry.id, *inputs, *("" if cell is None else cell for cell in details)]
