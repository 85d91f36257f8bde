"""Speed beside the peers: the same data in the same run, each peer at its better thread setting.

A full run takes about half an hour, nearly all of it the peers'. `--quick` takes under two minutes.
"""

import os
import statistics
import subprocess
import sys
import tempfile

from benches.options import parser_with_only
from benches.peers import PACKAGES
from benches.races import our_jobs, rows
from benches.races.track import Track, part_of
from benches.shared_data import MissingDataError
from benches.timing import (
    CORES,
    format_seconds,
    note,
    print_hardware,
    print_table,
    processor,
    verdict,
)

ROUNDS = 3  # of each race whose peer takes seconds at most
RACES = {race.__name__: race for race in rows.QUICK + rows.SLOW}
_IMPORT_CLOCK = (
    "from time import perf_counter as now; start = now(); import numpy; middle = now(); "
    "import emulant; print(middle - start, now() - middle)"
)


def median_round(track: Track, race: rows.Race, rounds: int) -> list[rows.Row]:
    """For each row, the round with the median ratio: a shared machine's pace drifts by a third."""
    ended = [list(race(track))]
    for _ in range(rounds - 1):
        track.forget()
        ended.append(list(race(track)))
    return [
        sorted(each, key=lambda row: row.ratio)[(rounds - 1) // 2]
        for each in zip(*ended, strict=True)
    ]


def print_races(track: Track, names: list[str], rounds: int) -> bool:
    """Whether every race finished; one that fails does not cost the others their time."""
    table, is_whole = [], True
    for name in names:
        try:
            race = RACES[name]
            for row in median_round(track, race, rounds if race in rows.REPEATED else 1):
                table.append(row.cells())
                note(" | ".join(table[-1]))
        except MissingDataError as error:
            note(f"Skipped {name}: {error}.")
        except subprocess.CalledProcessError:
            table.append([name, *[""] * (len(rows.HEADER) - 2), "**a job failed**"])
            is_whole = False
    print_table(f"Speed, with emulant on {CORES} threads", rows.HEADER, table)
    return is_whole


def print_vector_paths(track: Track, is_quick: bool) -> None:
    sites, borehole = rows.large(track), rows.large_borehole(track)
    works = [(f"Likelihood and gradient, n = {sites:,}", our_jobs.likelihood, {"sites": sites}, "")]
    if not is_quick:
        works.append((f"Borehole fit, {sites:,} sites", our_jobs.borehole, borehole, ""))
        works.append(("10,000 predictions", our_jobs.borehole, borehole, "prediction"))
    table = []
    for work, job, arguments, part in works:
        results = [track.ours(job, simd=simd, **arguments) for simd in ("", "avx2", "scalar")]
        widest, *others = (part_of(result, part)["seconds"] for result in results)
        slower = [f"{format_seconds(seconds)} ({seconds / widest:.2f} ×)" for seconds in others]
        table.append([work, format_seconds(widest), *slower])
    widest_name = "AVX-512" if "avx512f" in processor("flags") else "Widest available"
    print_table("Vector paths, set by EMULANT_SIMD", ["Work", widest_name, "AVX2", "Scalar"], table)


def print_import_time() -> None:
    command = [sys.executable, "-c", _IMPORT_CLOCK]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        printed = [subprocess.check_output(command, env=variables) for _ in range(10)]
    # The first writes the bytecode, as installing does.
    samples = [map(float, line.split()) for line in printed[1:]]
    numpy, beyond = (statistics.median(times) for times in zip(*samples, strict=True))
    print_table(
        "Import time",
        ["NumPy", "emulant, beyond NumPy", "Target", "Verdict"],
        [[format_seconds(numpy), format_seconds(beyond), "≤ 150 ms", verdict(beyond <= 0.15)]],
    )


def main() -> None:
    parser = parser_with_only(__doc__, [*RACES, "vectors", "import"])
    add = parser.add_argument
    add("--quick", action="store_true", help="leave out the races with a slow peer")
    add("--small", action="store_true", help="tiny sizes, to check the benchmark itself")
    add("--reuse-peers", action="store_true", help="take peers' times from earlier runs, labelled")
    add("--design-runs", type=int, default=500, help="where the SIR design ends, if not at 500")
    arguments = parser.parse_args()
    track = Track(
        small=arguments.small, reuse_peers=arguments.reuse_peers, design_runs=arguments.design_runs
    )
    print_hardware(*PACKAGES)
    print(
        "Times are medians of repeated calls; a call of many seconds is made once. "
        "Peak memory is the whole process's, interpreter and imports included.\n"
    )
    names = [name for name in arguments.only if name in RACES]
    names = [name for name in names if RACES[name] in rows.QUICK or not arguments.quick]
    is_whole = print_races(track, names, 1 if arguments.quick or arguments.small else ROUNDS)
    if "vectors" in arguments.only:
        print_vector_paths(track, arguments.quick)
    if "import" in arguments.only:
        print_import_time()
    sys.exit(0 if is_whole else 1)


if __name__ == "__main__":
    main()
