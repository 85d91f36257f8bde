"""Counting the runs that fail one after another."""

from emulant.study.ledger import Ledger


class FailureStreak:
    """Counts failures in the order in which the runs start, not the order in which they end.

    Failures tend to be quick and results slow. With many workers, all the failures of one small
    region would otherwise arrive in a row, before the first result.
    """

    def __init__(self) -> None:
        self.longest: list[int] = []
        """The most runs that started one after another and all failed."""
        self._positions: dict[int, int] = {}
        self._failed: dict[int, int] = {}

    @classmethod
    def resumed(cls, ledger: Ledger) -> "FailureStreak":
        """Continue the count of a study that was stopped, from the runs since its last result."""
        streak = cls()
        last = max((run.id for run in ledger.results), default=0)
        for run in sorted(run for run in (*ledger.failed, *ledger.pending) if run > last):
            streak.start(run)
            if run in ledger.failed:
                streak.fail(run)
        streak.longest = []  # the simulator may have been mended, so only a new failure stops it
        return streak

    def start(self, run: int) -> None:
        """Note that a run has started; a retry keeps its place."""
        self._positions.setdefault(run, len(self._positions))

    def fail(self, run: int) -> None:
        """Note that a run has failed for good."""
        first = last = self._positions[run]
        self._failed[first] = run
        while first - 1 in self._failed:
            first -= 1
        while last + 1 in self._failed:
            last += 1
        if last - first >= len(self.longest):
            self.longest = [self._failed[position] for position in range(first, last + 1)]
