"""Fixtures for every test."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The shared data sets. A test that needs them skips without them, except in CI."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("EMULANT_DATA", default)).resolve()
    if not (folder / "ato_train.csv").exists():
        reason = f"no data sets in {folder}; set EMULANT_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def data_set(data_dir):
    """From a data set's name to X and y, which is its last column or columns."""

    def read(name, outputs=1):
        table = np.loadtxt(data_dir / f"{name}.csv", delimiter=",", skiprows=1)
        return table[:, :-outputs], table[:, -1] if outputs == 1 else table[:, -outputs:]

    return read


@pytest.fixture(scope="session")
def reference():
    """The figures of the R packages, by package."""
    folder = Path(__file__).parent / "fixtures" / "reference"
    return {path.stem: json.loads(path.read_text()) for path in folder.glob("*.json")}
