"""Fuzz the table reader. The first two bytes choose its options."""

import numpy as np
from harness import fuzz, instrumented

with instrumented():
    from emulant.data.tables import TableOptions, format_csv, parse_table
    from emulant.data.tables.selection import other_inputs, take_runs, take_wide_runs

OPTIONS = [
    {},
    {"delimiter": "comma"},
    {"delimiter": "space"},
    {"decimal": ","},
    {"encoding": "cp932"},
    {"header": True},
    {"header": False},
    {"row_names": True},
    {"row_names": False},
    {"units_row": True},
    {"skip": 1},
    {"skip_footer": 1},
    {"drop_missing": True, "missing": ("-9", "lost")},
]
SEEDS = [
    b"a,b,y\n1,2.5,3\n4,5,-6e-1\n7,NA,9\n",
    b'Title\n\n"";"a";"y"\r\n"1";1,5;1.234,5\r\n"2";2;3\r\nTotal;3;4\r\n',
    b"# a y\n1.0D-3   2\n3 4 # rerun\n",
    b'sep=|\nid|a|note|y\n[-]|[m]|-|(s)\n1|2|"two\nlines"|3\n',
    b'"a" "y"\n"1" 2 3\n"2" 4 5\n',
    "é\ty\n1\t2\n".encode("utf-16"),
    "é,y\n1,2\n".encode("cp1252"),
]


def read(data: bytes) -> None:
    chosen = {}
    for byte in data[:2]:
        chosen |= OPTIONS[byte % len(OPTIONS)]
    table = parse_table(data[2:], "fuzz", TableOptions(**chosen))
    last = [len(table.names) - 1]
    take = take_wide_runs if len(data) % 2 else take_runs
    runs = take(table, other_inputs(table, last), last)
    values = np.hstack([runs.X, runs.y])
    assert len(values) and np.isfinite(values).all()
    names = [f"c{column}" for column in range(values.shape[1])]
    again = parse_table(format_csv(names, values).encode(), "written").numbers(names)
    assert np.array_equal(values, again)


if __name__ == "__main__":
    fuzz(read, [b"\0\0" + seed for seed in SEEDS])
