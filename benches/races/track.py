"""Running jobs: each at most once in a run, and a peer's at its better thread setting."""

import json
from collections.abc import Callable
from typing import Any

from benches.peers import PACKAGES
from benches.races.measure import Result
from benches.timing import CORES, RESULTS, in_fresh_process, note, processor, version

Job = Callable[..., Result]

_PEER_FILE = RESULTS / "speed-peers.json"


class Track:
    """With `reuse_peers`, a peer's result comes from an earlier run's file where it has one."""

    def __init__(self, *, small: bool, reuse_peers: bool, design_runs: int) -> None:
        self.small = small
        self.design_runs = design_runs
        self._reuse_peers = reuse_peers
        self._done: dict[str, Result] = {}
        versions = [version(package) for package in ("numpy", "scipy", *PACKAGES)]
        self._machine = [processor("model name"), CORES, *versions]
        earlier = json.loads(_PEER_FILE.read_text()) if _PEER_FILE.exists() else {}
        self._stored = earlier["results"] if earlier.get("machine") == self._machine else {}

    def forget(self) -> None:
        """Let every job run again."""
        self._done.clear()

    def ours(self, job: Job, threads: int = CORES, simd: str = "", **arguments: Any) -> Result:
        key = _key(job, threads, arguments) + (f" {simd}" if simd else "")
        if key not in self._done:
            note(key)
            environment = {"EMULANT_SIMD": simd} if simd else None
            result = in_fresh_process(job, threads=threads, environment=environment, **arguments)
            self._done[key] = {**result, "threads": threads}
        return self._done[key]

    def peer_at(self, threads: int, job: Job, **arguments: Any) -> Result:
        key = _key(job, threads, arguments)
        if key not in self._done and self._reuse_peers and key in self._stored:
            return {**self._stored[key], "is_reused": True}
        self._stored[key] = self.ours(job, threads, **arguments)
        RESULTS.mkdir(exist_ok=True)
        _PEER_FILE.write_text(json.dumps({"machine": self._machine, "results": self._stored}))
        return self._done[key]

    def peer(self, job: Job, part: str = "", **arguments: Any) -> Result:
        """The faster of one thread and all; with `part`, judged by that part of the result."""
        results = [self.peer_at(threads, job, **arguments) for threads in sorted({1, CORES})]
        return min((part_of(result, part) for result in results), key=lambda r: r["seconds"])


def part_of(result: Result, part: str) -> Result:
    """A nested measurement, with the thread setting and provenance of the whole."""
    return {**result, **result[part]} if part else result


def _key(job: Job, threads: int, arguments: dict[str, Any]) -> str:
    side = job.__module__.rpartition(".")[2]
    return f"{side}.{job.__name__} {json.dumps(arguments, sort_keys=True)} threads={threads}"
