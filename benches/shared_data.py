"""The published data sets, read from the folder that EMULANT_DATA names."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benches.timing import ROOT
from emulant.data.arrays import Array

FOLDER = Path(os.environ.get("EMULANT_DATA", ROOT.parent / "shared" / "data")).resolve()
ATO_OFFSET, ATO_SCALE = 43.2228, 35.0643  # true profit from the files' standardised profit


class MissingDataError(Exception):
    """A data set is absent, so the work that needs it is skipped."""


class Runs(NamedTuple):
    X: Array
    y: Array

    def rows(self, chosen: object) -> "Runs":
        index = np.asarray(chosen)
        return Runs(self.X[index], self.y[index])


def path_of(name: str) -> Path:
    path = FOLDER / f"{name}.csv"
    if not path.exists():
        raise MissingDataError(f"{path.name} is absent; set EMULANT_DATA to the folder that has it")
    return path


def column_names(name: str) -> list[str]:
    return path_of(name).read_text().partition("\n")[0].split(",")


def load(name: str, outputs: int = 1) -> Runs:
    """The file's last columns are its outputs."""
    table = np.loadtxt(path_of(name), delimiter=",", skiprows=1)
    y = table[:, -1] if outputs == 1 else table[:, -outputs:]
    return Runs(table[:, :-outputs].copy(), y.copy())
