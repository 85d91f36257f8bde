"""The files of a comparison, beside the directories of its studies."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from emulant.data.files import write_atomically
from emulant.data.tables import format_csv
from emulant.errors import InputError
from emulant.report.records import Curve
from emulant.study.storage.directory import COMPARISON, REPORT, SCORES, Directory
from emulant.study.storage.journal import FORMAT


@dataclass
class Scoreboard:
    """The strategies of a comparison, and the curves of its finished trials."""

    path: Path
    title: str
    strategies: dict[str, Any]
    curves: list[Curve]

    @classmethod
    def read(cls, path: Path) -> "Scoreboard":
        """The board in the directory `path`."""
        try:
            content = json.loads((path / COMPARISON).read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(f"it has format {content['format']}, not {FORMAT}")
            curves = [Curve(**curve) for curve in content["curves"]]
            return cls(path, str(content["title"]), dict(content["strategies"]), curves)
        except (KeyError, OSError, RecursionError, TypeError, ValueError) as error:
            raise InputError(
                f"Cannot read {path / COMPARISON}: {error}. It is left untouched. Restore it, or "
                "upgrade emulant if it is newer; the runs are in the directories beside it."
            ) from None

    def write(self) -> None:
        """Replace the board's file, and its table of scores."""
        content = {"format": FORMAT, "title": self.title, "strategies": self.strategies}
        curves = [asdict(curve) for curve in self.curves]
        Directory(self.path).write_json(COMPARISON, content | {"curves": curves})
        rows = [
            (curve.strategy, curve.repetition, *point)
            for curve in self.curves
            for point in zip(curve.runs, curve.sites, curve.score, curve.rmse, strict=True)
        ]
        names = ["strategy", "repetition", "runs", "sites", "score", "rmse"]
        write_atomically(self.path / SCORES, format_csv(names, rows).encode())

    def report(self, path: Path | None = None) -> Path:
        """Write the HTML report, by default into the directory."""
        from emulant.report import write_comparison

        if not self.curves:
            raise InputError(f"No trial of the comparison in {self.path} has finished yet.")
        path = path or self.path / REPORT
        write_comparison(path, self.curves, title=self.title)
        return path
