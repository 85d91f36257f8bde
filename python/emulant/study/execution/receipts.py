"""Results that workers leave in the study's directory, until the journal has them.

Only the study's process writes the journal. If it is killed just as a run ends, or while a run goes
on elsewhere, the worker's receipt is what saves that run from being made again.
"""

import contextlib
import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from emulant.study.documents import as_number, as_table
from emulant.study.execution.watchdog import SECONDS_OF_GRACE
from emulant.study.results import Result
from emulant.study.runs import Run
from emulant.study.settings import Settings
from emulant.study.storage.journal import decode, encode


@dataclass(frozen=True)
class Receipt:
    """A file that is empty while its run is being made, and then holds one line with a checksum.

    A worker that cannot reach the study's directory leaves none, and nothing else depends on it.
    """

    path: Path

    def announce(self) -> None:
        """Show that the run has begun."""
        with contextlib.suppress(OSError):
            self.path.touch()

    def write(self, result: Result) -> None:
        """Leave the run's values. A failure is not worth keeping."""
        with contextlib.suppress(OSError):
            if result.has_failed:
                self.path.unlink()
            else:
                self.path.write_bytes(encode({"y": dict(result.values), "seconds": result.seconds}))

    def read(self) -> Result | None:
        """Return the result, if a whole one was left."""
        with contextlib.suppress(OSError, KeyError, ValueError):
            line = decode(self.path.read_bytes()) or {}
            values = {name: as_number(value) for name, value in as_table(line["y"]).items()}
            return Result(values, seconds=as_number(line["seconds"]))
        return None

    def discard(self) -> None:
        """Remove the file."""
        with contextlib.suppress(OSError):
            self.path.unlink()


class Receipts:
    """The folder of a study's receipts."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings = folder, settings

    def prepare(self) -> None:
        """Make the folder."""
        with contextlib.suppress(OSError):
            self._folder.mkdir(exist_ok=True)

    def of(self, run: Run) -> Receipt:
        """Return a run's receipt. Its name ties it to these inputs, and to this simulator."""
        values = [x if isinstance(x, str) else float(x) for x in run.inputs.values()]
        identity = [run.seed, values, self._settings.simulator, self._settings.responses]
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        return Receipt(self._folder / f"{run.id:06}-{digest[:12]}.json")

    def left_for(self, runs: Sequence[Run], *, wait: bool) -> Iterator[tuple[Run, Result]]:
        """Yield the results that were left for these runs.

        With `wait`, runs that had begun are given the time that the watchdog gives their workers.
        """
        deadline = time.monotonic() + wait * (SECONDS_OF_GRACE + 1)
        for run in runs:
            receipt = self.of(run)
            while not receipt.read() and receipt.path.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            if result := receipt.read():
                yield run, result

    def clear(self, pending: Sequence[Run]) -> None:
        """Remove all but the results of `pending` runs, and the folder too if there are none."""
        kept = {receipt.path for receipt in map(self.of, pending) if receipt.read()}
        with contextlib.suppress(OSError):
            for path in set(self._folder.glob("[0-9]*-*.json")) - kept:
                path.unlink()
            if not pending:
                self._folder.rmdir()
