"""A study keeps a sum of kernels, a plugin's transform and the solver, and reopens with them."""

import numpy as np
from study_support import PLANE, SQUARE, call, write

import emulant
from emulant import Study, kernels


def positive(inputs, rng):
    return np.exp(np.sin(5 * inputs["a"]) + inputs["b"] + rng.normal(0, 0.05))


def assert_has_the_parts(model):
    assert model.terms(model.sites[:1]).names == ("matern52(a)", "linear(b)")
    assert (model.transforms, model.solver_name) == (("box_cox(power=0.25)",), "sparse")


def test_from_a_file(tmp_path, capfd):
    write(
        tmp_path / "sim.py", "def run(inputs, rng):\n    return rng.uniform(2, 2.1) + inputs['b']\n"
    )
    text = f"""
        simulator.function = "sim:run"
        stop.runs = 24
        {PLANE}
        [model]
        noise = "constant"
        solver = {{ name = "sparse", inducing = 8 }}
        transform = {{ name = "box_cox", power = 0.25 }}
        kernel.name = "sum"
        kernel.terms = [{{ name = "matern52", inputs = "a" }}, {{ name = "linear", inputs = "b" }}]
    """
    code, _, err = call(capfd, "run", write(tmp_path / "e.toml", text), "--out", tmp_path / "s")
    assert code == 0, err
    assert_has_the_parts(Study.open(tmp_path / "s").model)


def test_from_objects(tmp_path):
    options = {
        "kernel": kernels.Matern52(inputs="a") + kernels.Linear(inputs="b"),
        "transform": emulant.registry.create("transform", {"name": "box_cox", "power": 0.25}),
        "noise": "constant",
        "solver": "sparse",
    }
    with Study(SQUARE, directory=tmp_path, **options) as study:
        study.run(positive, budget=24)
    assert_has_the_parts(Study.open(tmp_path).model)
