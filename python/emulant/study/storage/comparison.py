"""The files of a comparison, beside the directories of its studies."""

import json
from dataclasses import dataclass
from pathlib import Path

from emulant.data.files import write_atomically
from emulant.data.migrations import Document, Format, Json, NewerFormatError
from emulant.data.tables import format_csv
from emulant.errors import InputError
from emulant.report.records import Curve
from emulant.study.documents import as_count, as_list, as_number, as_table, as_text
from emulant.study.storage.directory import COMPARISON, MALFORMED, REPORT, SCORES, Directory

FORMAT = Format("comparison", steps=())


@dataclass
class Scoreboard:
    """The strategies of a comparison, and the curves of its finished trials."""

    path: Path
    title: str
    strategies: Document
    """The arguments of `Study` for each strategy, by its name."""
    curves: list[Curve]

    @classmethod
    def read(cls, path: Path) -> "Scoreboard":
        """Read the board in the directory `path`, in any known format."""
        try:
            document = _upgraded(as_table(json.loads((path / COMPARISON).read_bytes())))
            curves = [_parse_curve(as_table(curve)) for curve in as_list(document["curves"])]
            return cls(path, as_text(document["title"]), as_table(document["strategies"]), curves)
        except (OSError, *MALFORMED) as error:
            raise InputError(
                f"Cannot read {path / COMPARISON}: {error}. It is left untouched. Restore it, or "
                "upgrade emulant if it is newer; the runs are in the directories beside it."
            ) from None

    def write(self) -> None:
        """Replace the board's file, and its table of scores."""
        document: Document = {
            "format": FORMAT.version,
            "title": self.title,
            "strategies": self.strategies,
            "curves": [_curve_document(curve) for curve in self.curves],
        }
        Directory(self.path).write_json(COMPARISON, document)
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


def _upgraded(stored: Document) -> Document:
    try:
        return FORMAT.upgraded(stored, stored["format"])
    except NewerFormatError:
        raise ValueError(f"it has format {stored['format']}, not {FORMAT.version}") from None


def _curve_document(curve: Curve) -> Document:
    return {
        "strategy": curve.strategy,
        "repetition": curve.repetition,
        "runs": curve.runs,
        "score": curve.score,
        "rmse": curve.rmse,
        "sites": curve.sites,
    }


def _parse_curve(document: Document) -> Curve:
    return Curve(
        strategy=as_text(document["strategy"]),
        repetition=as_count(document["repetition"]),
        runs=[as_count(each) for each in as_list(document["runs"])],
        score=[_as_measure(each) for each in as_list(document["score"])],
        rmse=[_as_measure(each) for each in as_list(document["rmse"])],
        sites=[as_count(each) for each in as_list(document["sites"])],
    )


def _as_measure(stored: Json) -> float:
    """A score need not be finite: a model may state a variance of zero, and be wrong."""
    return stored if isinstance(stored, float) else as_number(stored)
