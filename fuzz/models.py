"""Fuzz the model reader, and use each model that it accepts.

An input that begins with PK is a whole file. Any other chooses a sound file and edits to its header
and arrays, which are then packed with correct checksums.
"""

import contextlib
import io
import json
import zipfile
from pathlib import Path

import numpy as np
from atheris import FuzzedDataProvider
from editing import edit, number, places_in
from harness import fuzz, instrumented

with instrumented():
    import emulant
    from emulant.model import Model, storage

    emulant.registry.entries()

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures" / "models"
FILES = [path.read_bytes() for path in sorted(FIXTURES.glob("*/*.emulant"))]


def unpacked(file: bytes) -> tuple[dict, dict[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        arrays = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(arrays.pop("model.json")), arrays


DONORS = [place for file in FILES for place in places_in(unpacked(file)[0])]


def edited_file(choose: FuzzedDataProvider) -> bytes:
    header, arrays = unpacked(choose.PickValueInList(FILES))
    for _ in range(choose.ConsumeIntInRange(1, 3)):
        if choose.ConsumeIntInRange(0, 2):
            edit(header, choose, DONORS)
            continue
        name = choose.PickValueInList(sorted(arrays))
        values, action = (
            np.frombuffer(arrays.pop(name), "<f8").copy(),
            choose.ConsumeIntInRange(0, 7),
        )
        position = choose.ConsumeIntInRange(0, max(len(values) - 1, 0))
        if action == 1:
            values = values[:position]
        elif len(values):
            with contextlib.suppress(OverflowError):
                chosen = slice(None) if action == 2 else position
                values[chosen] = number(float(values[position]), choose)
        if action != 7:
            arrays[name] = values.tobytes()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {"model.json": json.dumps(header), **arrays}.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def read(data: bytes) -> None:
    file = data if data.startswith(b"PK") else edited_file(FuzzedDataProvider(data))
    model = Model(storage.from_bytes(file))
    X = np.vstack([model.sites, model.space.from_unit(np.full((1, model.sites.shape[1]), 0.37))])
    prediction = model.predict(X)
    assert np.isfinite([prediction.mean, prediction.variance, *prediction.interval()]).all()
    assert (prediction.latent_variance >= 0).all() and (prediction.noise_variance >= 0).all()
    assert repr(model)
    storage.to_bytes(model._groups)
    if len(data) % 4 == 0:
        with contextlib.suppress(emulant.ExhaustedError):
            chosen = emulant.suggest(model, search=emulant.Search(4, 1, 2)).X
            assert np.isfinite(chosen).all()
        later = model.update(X[-1:], prediction.mean[-1:], refit=False)
        assert np.isfinite(later.predict(X).mean).all()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    fuzz(read, [FILES[0], *(rng.bytes(16 + size % 4) for size in range(300))])
