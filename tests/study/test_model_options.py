"""A study fits as `fit` does, and no option of its model ever costs it a run."""

import logging
import shutil

import numpy as np
import pytest
from study_support import RELEASED_STUDIES, call

import emulant
from emulant import Study
from emulant.study.storage.directory import Directory


def test_a_study_has_the_defaults_of_fit():
    study = Study({"x": (0, 1)}, initial=12)
    study.run(lambda inputs, rng: np.exp(9 * inputs["x"] + np.sin(5 * inputs["x"])), budget=12)
    model = emulant.fit(study.X, study.y, space={"x": (0, 1)}, input_names=["x"])
    assert study.model.choices == model.choices and study.model.transforms == ("log",)


@pytest.mark.parametrize(
    "options", [{"transform": "log"}, {"transform": "logit"}, {"output_bounds": (0, 1)}], ids=str
)
def test_a_run_that_the_options_do_not_allow_is_kept(options, caplog):
    study = Study({"x": (0, 1)}, initial=8, **options)
    study.run(lambda inputs, rng: 0.1 + 0.8 * inputs["x"] ** 2, budget=9)
    with caplog.at_level(logging.WARNING, "emulant"):
        study.tell(study.ask()[0], -2.0)
        assert study.model.n_runs == 10 and study.model.y[-1] == -2.0
    assert len(study.ask()) == 1
    assert ("keeps the run" in caplog.text) == (options != {"transform": "log"})


def test_a_misspelt_output_is_refused_before_any_run():
    with pytest.raises(emulant.InputError, match="Did you mean 'cost'"):
        Study({"x": (0, 1)}, response="cost", transform={"cots": "log"})


def test_a_study_of_format_1_resumes_with_the_settings_that_it_began_with(tmp_path, capfd):
    directory = shutil.copytree(RELEASED_STUDIES / "format-1", tmp_path / "study")
    before = Directory(directory).read().settings.model
    assert (
        call(capfd, "run", RELEASED_STUDIES / "experiment.toml", "--out", directory, "--runs", 22)[
            0
        ]
        == 0
    )
    assert Directory(directory).read().settings.model == before
    assert (before.kernel, before.warp, before.transform) == ({"name": "matern52"}, False, "none")


def test_the_options_are_keys_of_an_experiment_file(tmp_path, capfd):
    (tmp_path / "e.toml").write_text(
        'simulator = "forrester"\n[model]\ntransform = "shifted_log"\noutput_bounds = [-50, inf]\n'
        "[stop]\nruns = 12\n"
    )
    assert call(capfd, "run", tmp_path / "e.toml", "--out", tmp_path / "study")[0] == 0
    for model in (
        Study.open(tmp_path / "study").model,
        emulant.load(tmp_path / "study" / "model.emulant"),
    ):
        assert model.transforms == ("shifted_log",) and model.output_bounds == ((-50, None),)
