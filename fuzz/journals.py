"""Fuzz the journal reader, and use each study that it accepts.

An input that begins with { is a whole journal. Any other chooses edits to the records of a sound
one, which are then written with correct checksums.
"""

import contextlib
import copy
import json
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np
from atheris import FuzzedDataProvider
from editing import edit, places_in
from harness import fuzz, instrumented

with instrumented():
    import emulant
    from emulant.study import Study
    from emulant.study.status import read_status
    from emulant.study.storage.directory import JOURNAL, Directory
    from emulant.study.storage.runs_table import runs_csv


def sound_journal() -> bytes:
    space = {"rate": emulant.Real(0.1, 2, log=True), "staff": emulant.Integer(1, 9), "kind": ["b"]}
    changed = space | {"rate": emulant.Real(0.5, 3, log=True), "kind": ["a", "b"]}
    options = {"initial": 4, "noise": "constant", "response": ["y", "z"], "output_units": "kg"}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with Study(space, directory=folder, **options) as study:
            study.add([[1.0, 2, "b"]] * 2, [[0.5, 1], [0.7, 2]], source="old.csv")
            for _ in range(5):
                (run,) = study.ask()
                study.tell(run, {"y": run.inputs["rate"] + run.id / 10, "z": run.id, "more": 1})
            study.fail(study.ask(2)[0], "out of fuel")
        with Study(changed, directory=folder, **options) as study:
            study.tell(study.ask()[0], [1, 2])
        return Path(folder, JOURNAL).read_bytes()


SOUND = sound_journal()
RECORDS = [json.loads(line[: line.rindex(b',"crc"')] + b"}") for line in SOUND.splitlines()]
RECORDS += [{"event": "halt", "runs": [8]}, {"event": "excuse", "runs": [8], "worker": "far"}]
RECORDS += [{"event": "wave", "runs": [1, 3], "left_out": {"z": "why"}, "share": 0.5, "sites": []}]
DONORS = list(places_in(RECORDS))


def edited_journal(choose: FuzzedDataProvider) -> bytes:
    records = copy.deepcopy(RECORDS[: choose.ConsumeIntInRange(len(RECORDS) - 6, len(RECORDS))])
    for _ in range(choose.ConsumeIntInRange(1, 3)):
        edit(records, choose, DONORS)
    bodies = (json.dumps(record).encode()[:-1] for record in records)
    return b"".join(b'%s,"crc":"%08x"}\n' % (body, zlib.crc32(body)) for body in bodies)


def read(data: bytes) -> None:
    journal = data if data.startswith(b"{") else edited_journal(FuzzedDataProvider(data))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, JOURNAL).write_bytes(journal)
        read_status(Path(folder))
        runs_csv(Directory(folder).read())
        with Study.open(folder) as study:
            assert np.isfinite(study.space.numbered(study.X)).all() and np.isfinite(study.y).all()
            assert repr(study) and all(run.inputs for run in study.pending)
            assert Path(folder, JOURNAL).read_bytes() == journal
            if len(data) % 8 == 0:
                with contextlib.suppress(emulant.ExhaustedError):
                    assert np.isfinite(study.space.points(study.ask()[0].inputs)).all()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    fuzz(read, [SOUND, *(rng.bytes(16 + size % 8) for size in range(300))])
