"""Fuzz the reader of the files in which programs give their results."""

import contextlib
import math

from harness import fuzz, instrumented

with instrumented():
    from emulant.study.execution.result_files import ResultReader, Unreadable
    from emulant.study.execution.run_folder import decoded
    from emulant.study.results import Result

BOTH = ("mass", "stress")
READERS = [
    (ResultReader(None, None), ("mass",)),
    (ResultReader(None, None), BOTH),
    (ResultReader(None, {"mass": "totals.mass", "stress": "loads[-1].stress"}), BOTH),
    (ResultReader({"mass": r"mass = (\S+)", "stress": r"^stress\W*(\S+)"}, None), BOTH),
]
SEEDS = [
    b"step 1\n-2.5D-1\n",
    b'{"totals": {"mass": 1.5}, "loads": [{"stress": [2e3]}], "note": "ok", "bad": nan}',
    b'starting\n{"mass": "1", "stress": 2}\n',
    b"# title\ntime,mass (kg),stress\n0,1,2\n1,3.5,4e2\n",
    b'name;value\r\nmass;1,5\r\n"stress";2\r\n',
    b"mass = 1.0-100\nstress : 2\n",
    b"1 2\n",
    "mass\tstress\n1\t2\n".encode("utf-16"),
]


def read(data: bytes) -> None:
    for reader, responses in READERS:
        with contextlib.suppress(Unreadable):
            values = reader.read(decoded(data), responses)
            assert all(type(values[name]) is float for name in responses)
            assert all(map(math.isfinite, Result.of(values, responses).values.values()))


if __name__ == "__main__":
    fuzz(read, SEEDS)
