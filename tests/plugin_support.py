"""Data and made-up installations that the tests of plugins share."""

import contextlib
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import emulant
from emulant import registry

PLAIN = {"kernel": "matern52", "noise": "constant", "warp": False}


def runs(sites=15, replicates=3):
    rng = np.random.default_rng(0)
    X = rng.uniform([0, 10], [2, 30], (sites, 2)).repeat(replicates, axis=0)
    return X, np.sin(3 * X[:, 0]) + np.cos(X[:, 1] / 5) + rng.normal(0, 0.05 + 0.1 * X[:, 0])


def offering(package, kind, **classes):
    """A plugin, as a module would be."""
    hook = emulant.hookimpl(lambda: classes)
    return SimpleNamespace(__name__=package, **{registry.KINDS[kind][0]: hook})


@contextlib.contextmanager
def fresh_registry():
    """As in a new process: what is registered meanwhile is forgotten afterwards."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_REGISTRY", registry._Registry())
        yield


@contextlib.contextmanager
def installed(folder, **sources):
    """Packages of one module each, with the metadata that pip would write."""
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
        (info := folder / f"{name}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[emulant]\n{name} = {name}\n")
    with fresh_registry(), pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        try:
            yield
        finally:
            for name in sources:
                sys.modules.pop(name, None)
