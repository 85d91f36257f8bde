"""Saved models keep their meaning, and a bad file gets a clear error and is left as it was."""

import io
import json
import os
import struct
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import emulant
from emulant.data.migrations import Format
from emulant.model.storage.header import FORMAT

FIXTURES = Path(__file__).parents[2] / "fixtures" / "models" / "version1"
EVERY_VERSION = sorted(FIXTURES.parent.glob("version*/*.emulant"))
POINT = [[1.1, 4.0]]


def members(name="varying"):
    with zipfile.ZipFile(
        FIXTURES / f"{name}.emulant" if isinstance(name, str) else name
    ) as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def packed(contents, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def edited(place, value, name="varying"):
    """A file with sound checksums, and one value of its header or of an array changed."""
    contents = members(name)
    if place in contents:
        contents[place] = struct.pack("<d", value) + contents[place][8:]
        return packed(contents)
    inner = header = json.loads(contents["model.json"])
    *path, last = (int(key) if key.isdigit() else key for key in place.split("."))
    for key in path:
        inner = inner[key]
    inner[last] = value
    return packed(contents | {"model.json": json.dumps(header)})


@pytest.fixture
def load(tmp_path):
    def load_bytes(data):
        path = tmp_path / "m.emulant"
        path.write_bytes(data)
        try:
            return emulant.load(path)
        finally:
            assert path.read_bytes() == data

    return load_bytes


@pytest.mark.parametrize("path", EVERY_VERSION, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_file_of_any_version_predicts_as_it_did_and_goes_on_learning(path):
    model, name = emulant.load(path), path.stem
    expected = json.loads(path.with_suffix(".json").read_text())
    prediction = model.predict(expected.pop("points"))
    found = vars(prediction) | {"upper": prediction.interval(0.95)[1]}
    for field, values in expected.items():
        np.testing.assert_allclose(found[field], values, rtol=1e-5, atol=1e-9, err_msg=field)

    X = emulant.suggest(model, batch=2).X
    assert np.array_equal(model.space.snap(X), X)
    known = {"noise_variance": 0.01} if name == "known" else {}
    held = model.update(X, model.predict(X).mean, refit=False, **known)
    assert np.sum(held.predict(X).latent_variance) < np.sum(model.predict(X).latent_variance)
    refitted = model.update(X, model.predict(X).mean, **known)
    assert refitted.n_runs == model.n_runs + 2
    point = [[1.0, "night"]] if model.space.categories else POINT
    np.testing.assert_allclose(refitted.predict(point).mean, model.predict(point).mean, rtol=0.1)


def assert_holds(new, old):
    """Every value of the old header is in the new one, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    else:
        assert new == old


@pytest.mark.parametrize("path", EVERY_VERSION, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_saving_a_loaded_model_loses_nothing(path, tmp_path):
    emulant.load(path).save(tmp_path / "again")
    again, before = members(tmp_path / "again"), members(path)
    new, old = (json.loads(each.pop("model.json")) for each in (again, before))
    assert new["version"] == FORMAT.version and again == before
    assert_holds(new, {key: x for key, x in old.items() if key not in ("version", "written_by")})


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("output_scales.0.unit", 0.0),
        ("output_scales.0.transform", "cube"),
        ("output_scales", []),
        ("corrupted", [10**6]),
        ("choice.log_inputs", [9]),
        ("options.transform", {"other": "log"}),
        ("core.record.inflation.bumps", [{"centre": [0.5], "radius": 1.0, "height": 1.0}]),
        ("modelled_counts.f64", 0.5),
    ],
)
def test_nonsense_about_a_transform_is_refused(load, place, value):
    with pytest.raises(emulant.InputError, match="damaged"):
        load(edited(place, value, FIXTURES.parent / "version2" / "log.emulant"))


def test_a_file_that_was_zipped_again_still_loads(load):
    stored, deflated = (load(packed(members(), how)) for how in (0, zipfile.ZIP_DEFLATED))
    assert stored.predict(POINT).mean == deflated.predict(POINT).mean


def test_every_truncation_is_refused(load):
    whole = packed(members())
    for length in range(0, len(whole), 97):
        with pytest.raises(emulant.InputError, match=r"m\.emulant.*(truncated|empty)"):
            load(whole[:length])


def test_a_flipped_bit_is_refused_or_changes_nothing(load):
    whole, refused = packed(members()), 0
    expected = load(whole).predict(POINT)
    for position in [*range(0, len(whole) - 600, 53), *range(len(whole) - 600, len(whole))]:
        damaged = bytearray(whole)
        damaged[position] ^= 1 << position % 8
        try:
            model = load(bytes(damaged))
        except emulant.InputError:
            refused += 1
        else:
            assert model.predict(POINT) == expected and model.X is not None
    assert refused > 200


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("version", 0),
        ("format", "other"),
        ("allowance", -1),
        ("allowance", float("inf")),
        ("cold_runs", float("nan")),
        ("labels.inputs", ["rate"]),
        ("labels.outputs", [3]),
        ("box.rate.log", 0.5),
        ("trend.terms", [[5]]),
        ("choice.warp", True),
        ("choice.warp", 0),
        ("options.seed", "7"),
        ("unheard_of", 1),
        ("core.process.scales.lengthscales", [1.0]),
        ("core.process.scales.lengthscales.0", -1.0),
        ("core.noise.sites", [[0.5]]),
        ("core.record.signals", []),
        ("sites.f64", float("nan")),
        ("counts.f64", 0.5),
        ("counts.f64", 1e300),
        ("squares.f64", -1.0),
        ("order.f64", 0.25),
        ("scales.f64", 1e200),
    ],
)
def test_nonsense_under_a_sound_checksum_is_refused(load, place, value):
    with pytest.raises(emulant.InputError, match="damaged"):
        load(edited(place, value))


def test_another_kind_of_file_is_called_so(load):
    with pytest.raises(emulant.InputError, match="not an emulant model"):
        load(b"rate,staff\n1,2\n")


def test_a_newer_file_asks_for_an_upgrade(load):
    newer = {"model.json": json.dumps({"format": "emulant-model", "version": 99})}
    with pytest.raises(emulant.InputError, match=r"version 99.*Upgrade emulant"):
        load(packed(newer))


def test_raising_the_version_opens_old_files_through_the_new_step(load, monkeypatch):
    def step(header):
        return header | {"reasons": ["It was migrated."]}

    later = Format(FORMAT.name, [*FORMAT.steps, step])
    monkeypatch.setattr("emulant.model.storage.reading.FORMAT", later)
    assert load(packed(members())).choices == ["It was migrated."]


def with_stated_size(data, name, size):
    """The archive, with its directory giving a member another unpacked size."""
    field = data.rindex(name.encode()) - 22
    return data[:field] + struct.pack("<I", size) + data[field + 4 :]


@pytest.mark.parametrize("name", ["model.json", "sites.f64"])
def test_an_oversized_member_is_refused_before_it_is_unpacked(load, monkeypatch, name):
    monkeypatch.setattr("emulant.model.resources._available_bytes", lambda: 5e7)
    bomb = packed(members() | {name: bytes(20_000_000)}, zipfile.ZIP_DEFLATED)
    tracemalloc.start()
    try:
        with pytest.raises(emulant.InputError, match="GB of memory"):
            load(bomb)
        with pytest.raises(emulant.InputError, match="damaged"):
            load(with_stated_size(bomb, name, 80))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["planted", "planted:Kernel", "planted.Kernel"])
def test_a_file_cannot_choose_an_import(load, tmp_path, monkeypatch, name):
    (tmp_path / "planted.py").write_text("class Kernel: pass")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(emulant.InputError, match=r"from 'planted'\. Install that package"):
        load(edited("choice.kernel", {"part": {"name": name}, "package": "planted"}))
    for place in ("options.trend", "options.noise.part.variance"):
        with pytest.raises(emulant.InputError):
            load(edited(place, name, "known"))
    assert "planted" not in sys.modules


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch, step, fault):
    def fail(*_):
        raise fault

    model, path = emulant.load(FIXTURES / "none.emulant"), tmp_path / "m.emulant"
    path.write_bytes(b"the old model")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(emulant.InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        model.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"the old model"


def test_a_save_goes_through_a_link_and_keeps_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    emulant.load(FIXTURES / "none.emulant").save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert emulant.load(real).is_deterministic
