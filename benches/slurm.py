"""The two SLURM recipes of docs/clusters.md, on a private cluster of one node.

Run it as root with `unshare --net python -m benches.slurm`, so that the daemons have only loopback.
It needs Debian's slurm-wlm, munge and iproute2, and dask-jobqueue. It takes about five minutes.
"""

import contextlib
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

import emulant
from benches.timing import print_table, verdict

MANUAL = (Path(__file__).parents[1] / "docs" / "clusters.md").read_text(encoding="utf-8")
CONFIGURATION = """
ClusterName=bench
SlurmctldHost={host}(127.0.0.1)
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
EXPERIMENT = """
simulator = ["sh", "-c", "sleep 1; echo $0", "{a}"]
inputs = { a = [0, 1] }
initial = { sites = 12 }
stop = { runs = 12 }
"""
JOBS_STUDY = """
import os, time
import emulant

def simulate(inputs, rng):
    time.sleep(10)
    return {"y": inputs["a"], "job": int(os.environ["SLURM_JOB_ID"])}

study = emulant.Study({"a": (0, 1)}, initial=24, response=["y", "job"], directory="study")
"""


def recipe(language: str, containing: str, changes: dict[str, str]) -> str:
    """A block of the manual, with its sizes made small."""
    blocks = re.findall(rf"^```{language}\n(.*?)^```$", MANUAL, re.MULTILINE | re.DOTALL)
    (text,) = (block for block in blocks if containing in block)
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


def wait_until(condition: Callable[[], object], seconds: float) -> None:
    """Poll until the condition holds."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.5)


def said(*command: str) -> str:
    """What a command prints."""
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@contextlib.contextmanager
def cluster(folder: Path) -> Iterator[None]:
    """Run the daemons from `folder`, and end them and their jobs afterwards."""
    if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
        sys.exit("Run this under `unshare --net`, so that nothing listens beyond loopback.")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # The resolver gives no IPv4 address to a machine that has only 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    munge = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((folder / "daemons.log").open("w"))
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            time.sleep(1)
        stack.callback(wait_until, lambda: not said("squeue", "-h"), 90)
        stack.callback(said, "scancel", "--partition=all")
        wait_until(lambda: said("sinfo", "-h", "-o", "%t") == "idle", 60)
        yield


def two_studies_on_a_node(folder: Path) -> list[str]:
    """Submit the batch script twice at once."""
    places = [folder / name for name in ("first", "second")]
    for place in places:
        place.mkdir()
        (place / "experiment.toml").write_text(EXPERIMENT)
        (place / "job.sh").write_text(recipe("sh", "#SBATCH", {"ntasks=32": "ntasks=2"}))
        subprocess.run(["sbatch", "--quiet", "job.sh"], cwd=place, check=True)
    wait_until(lambda: said("squeue", "-h", "-o", "%t").split() == ["R", "R"], 60)
    wait_until(lambda: not said("squeue", "-h"), 600)
    studies = [emulant.Study.open(place / "experiment-study") for place in places]
    runs, failed = sum(len(x.y) for x in studies), sum(len(x.failures) for x in studies)
    folders = (each.info["cwd"] for each in psutil.process_iter(["cwd"]))
    assert not set(folders) & set(map(str, places)), "a job left a process behind"
    return ["Two batch jobs at once", f"{runs} of 24", str(failed), "2", verdict(runs == 24)]


def workers_that_outlive_their_jobs(folder: Path) -> list[str]:
    """Run a study for longer than its workers' wall time."""
    changes = {"04:00:00": "00:01:00", "235m": "45s", '"2m"': '"5s"', "=32": "=2", "2000": "24"}
    (folder / "jobs.py").write_text(JOBS_STUDY + recipe("py", "SLURMCluster", changes))
    subprocess.run([sys.executable, "jobs.py"], cwd=folder, check=True, timeout=900)
    study = emulant.Study.open(folder / "study")
    runs, jobs = len(study.y), len(set(study.y[:, 1]))
    is_met = runs == 24 and jobs > 2 and not study.failures
    row = [f"{runs} of 24", str(len(study.failures)), str(jobs), verdict(is_met)]
    return ["dask-jobqueue, with a wall time of a minute", *row]


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="emulant-slurm-"))
    print(f"Logs are in {folder}", file=sys.stderr)
    with cluster(folder):
        rows = [two_studies_on_a_node(folder), workers_that_outlive_their_jobs(folder)]
    print_table(said("sinfo", "--version"), ["Recipe", "Runs", "Failed", "Jobs", "Whole"], rows)


if __name__ == "__main__":
    main()
