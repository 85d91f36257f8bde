"""A study on eight workers, killed with SIGKILL at random moments and resumed at once.

Its program reads a deck, gives three results, and signs a log as its last act. Every run in that
log must be in the study with those results, and none may be in it twice.

Run it with `python -m benches.kills [--kills N]`.
"""

import argparse
import csv
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benches.timing import note, print_table, verdict

SOLVER = """#!/bin/sh
read run a b < deck.in
sleep 0.$((run % 7 + 1))
echo "{\\"mass\\": $a, \\"loads\\": {\\"stress\\": $b}, \\"count\\": $run}" > out.json
echo $run $a $b >> ../../../finished.log
"""
EXPERIMENT = """
response = ["mass", "stress"]
directory = "study"
inputs = { a = [0, 1], b = [0, 1] }
initial = { sites = 20 }
model = { kernel = "matern52", noise = "constant" }
execution = { workers = 8 }

[simulator]
command = ["./solver"]
templates = ["deck.in"]
result = "out.json"
keys = { count = "count" }
"""


def finished(folder: Path) -> list[list[str]]:
    """The number and the inputs of each run that the program saw through."""
    return [line.split() for line in (folder / "finished.log").read_text().splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    kills, moments = parser.parse_args().kills, random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {"solver": SOLVER, "deck.in": "{{ run }} {{ a }} {{ b }}\n", "finished.log": ""}
        for file, text in (files | {"study.toml": EXPERIMENT}).items():
            (folder / file).write_text(text)
        (folder / "solver").chmod(0o755)
        command = [sys.executable, "-m", "emulant", "run", str(folder / "study.toml"), "--runs"]
        for kill in range(kills):
            awaited = len(finished(folder)) + moments.randint(1, 6)
            with subprocess.Popen([*command, "100000"], stderr=subprocess.DEVNULL) as study:
                while len(finished(folder)) < awaited:
                    assert study.poll() is None, "the study ended by itself"
                    time.sleep(0.002)
                time.sleep(moments.choice([0, moments.uniform(0, 0.5)]))
                study.kill()
            note(f"kill {kill + 1}: {len(finished(folder))} runs finished")
        subprocess.run([*command, str(len(finished(folder)) + 16)], check=True, capture_output=True)
        with (folder / "study" / "runs.csv").open(newline="") as file:
            kept = [[x["count"], x["mass"], x["stress"]] for x in csv.DictReader(file) if x["mass"]]
        made = Counter(tuple(map(float, run)) for run in finished(folder))
    lost = len(made.keys() - {tuple(map(float, run)) for run in kept})
    repeated = made.total() - len(made)
    print_table(
        "SIGKILL at random moments, with eight workers and three results a run",
        ["Kills", "Runs finished", "Lost", "Repeated", "None of either"],
        [[kills, len(made), lost, repeated, verdict(not lost and not repeated)]],
    )


if __name__ == "__main__":
    main()
