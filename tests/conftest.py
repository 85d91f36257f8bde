"""Fixtures for every test."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The shared data sets. A test that needs them skips without them, except in CI."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("EMULANT_DATA", default)).resolve()
    if not (folder / "ato_train.csv").exists():
        reason = f"no data sets in {folder}; set EMULANT_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
