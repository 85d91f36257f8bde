"""What the fuzzers share: a reader may accept or raise InputError, and must do nothing else."""

import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import atheris


def instrumented():
    """A context in which imports of emulant report their coverage to the fuzzer."""
    return atheris.instrument_imports(include=["emulant"])


def fuzz(read: Callable[[bytes], None], seeds: Sequence[bytes]) -> None:
    """Feed `read` mutations of `seeds`; the command line holds libFuzzer's options."""
    from emulant.errors import InputError

    def attempt(data: bytes) -> None:
        try:
            read(data)
        except InputError as error:
            assert str(error)

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, f"seed{number}").write_bytes(seed)
        replaying = any(Path(argument).is_file() for argument in sys.argv[1:])
        defaults = ["-timeout=20", "-max_total_time=60", "-len_control=0"]
        defaults += [] if replaying else [corpus]
        atheris.Setup([sys.argv[0], *defaults, *sys.argv[1:]], attempt)
        atheris.Fuzz()
