"""Finding plugins, and what happens when one is broken, claimed twice or missing."""

import json
import sys
import warnings
import zipfile
from types import SimpleNamespace

import pytest
from expected_warnings import may_warn
from plugin_support import PLAIN, fresh_registry, installed, offering, runs

import emulant
from emulant import cli, registry

X, Y = runs()
PRIOR = '''
import emulant

class Gentle(emulant.Prior):
    """Prefers short lengthscales.

    More about it.
    """

    def __init__(self, rate=0.5):
        self.rate = rate

    def log_density(self, lengthscales, noise_ratio):
        return -self.rate * lengthscales.sum()

@emulant.hookimpl
def emulant_priors():
    return {"gentle": Gentle}
'''
OTHER = PRIOR.replace('"gentle"', '"other"')


@pytest.fixture(autouse=True)
def forget_what_is_registered():
    with fresh_registry():
        yield


def fit(prior):
    return emulant.fit(X, Y, prior=prior, **PLAIN)


def test_the_list_gives_package_description_and_options(tmp_path, capsys):
    with installed(tmp_path, kind_priors=PRIOR):
        assert cli.run(["plugins", "prior"]) == 0
    assert "gentle Prefers short lengthscales. [kind_priors] options: rate=0.5" in " ".join(
        capsys.readouterr().out.split()
    )


BROKEN = {
    "No module named 'absent_library'": "import absent_library",
    "SyntaxError": "def (",
    "SystemExit": "raise SystemExit(3)",
    "offers no part": OTHER.replace("@emulant.hookimpl", ""),
    "The hooks are emulant_kernels": OTHER.replace("emulant_priors", "emulant_prior"),
    "subclass of emulant.Prior": OTHER.replace(": Gentle}", ": Gentle()}"),
    "ZeroDivisionError": OTHER + "@emulant.hookimpl\ndef emulant_criteria():\n    1 / 0",
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_plugin_that_fails_to_load_is_reported_and_skipped(tmp_path, cause):
    with installed(tmp_path, faulty=BROKEN[cause], sound=PRIOR):
        with pytest.warns(emulant.EmulantWarning, match=f"faulty is skipped.*{cause}"):
            assert "gentle" in repr(fit("gentle"))
        with pytest.raises(emulant.InputError, match=f"Unknown prior 'other'.*faulty.*{cause}"):
            fit("other")


def test_the_command_line_reports_a_failed_plugin_once(tmp_path, capsys):
    with installed(tmp_path, faulty="import absent_library", sound=PRIOR):
        assert cli.run(["plugins"]) == 0
    out, err = capsys.readouterr()
    assert "gentle" in out
    assert "faulty" in err and err.count("absent_library") == 1


def test_warnings_as_errors_lose_no_other_plugin(tmp_path):
    with installed(tmp_path, a_faulty="1 / 0", sound=PRIOR, z_faulty="1 / 0"):
        with warnings.catch_warnings(action="error"), pytest.raises(emulant.EmulantWarning):
            registry.entries()
        assert registry.find("prior", "gentle").package == "sound"


def test_loading_goes_on_after_an_interrupt(tmp_path, monkeypatch):
    monkeypatch.setenv("INTERRUPT", "1")
    once = "import os\nif os.environ.pop('INTERRUPT', None):\n    raise KeyboardInterrupt\n"
    with installed(tmp_path, slow=once + PRIOR):
        with pytest.raises(KeyboardInterrupt):
            registry.entries()
        assert registry.find("prior", "gentle").package == "slow"


def test_a_plugin_may_use_emulant_while_it_is_imported(tmp_path):
    with installed(tmp_path, eager=PRIOR + "MODEL = emulant.fit([0, 1, 2, 3], [0, 1, 4, 9])"):
        assert registry.find("prior", "gentle").package == "eager"


def test_a_name_claimed_twice_is_an_error_that_names_both(tmp_path, capsys):
    with installed(tmp_path, first=PRIOR, second=PRIOR):
        with pytest.raises(emulant.PluginError, match="'gentle' is claimed") as caught:
            fit("gentle")
        assert fit("flat").n_sites == 15
        cli.run(["plugins"])
    for message in (str(caught.value), capsys.readouterr().err):
        assert "first" in message and "second" in message


def new_prior():
    return type("Mine", (emulant.priors.Flat,), {})


def test_a_refused_plugin_leaves_nothing_behind():
    with pytest.raises(emulant.PluginError, match=r"emulant \(Flat\) and script \(Mine\)"):
        emulant.register(offering("script", "prior", mine=new_prior(), flat=new_prior()))
    assert registry.find("prior", "flat").package == "emulant"
    assert "script" not in {entry.package for entry in registry.entries()}
    with pytest.raises(emulant.PluginError, match="offers no part"):
        emulant.register(SimpleNamespace())


def test_a_notebook_cell_may_be_run_again():
    classes = [new_prior(), new_prior()]
    for cls in classes:
        emulant.register(offering("__main__", "prior", mine=cls))
        assert registry.find("prior", "mine").cls is cls


def test_registering_what_is_installed_changes_nothing():
    before = registry.entries()
    emulant.register(emulant.kernels)
    assert registry.entries() == before


def test_misspelt_names_and_options_get_the_nearest():
    with pytest.raises(emulant.InputError, match="Did you mean 'log_normal'"):
        fit("lognormal")
    with pytest.raises(emulant.InputError, match="Did you mean 'median'"):
        fit({"name": "log_normal", "medain": 1})


def test_a_part_without_its_method_is_told_which():
    with pytest.raises(emulant.PluginError, match="Empty must define log_density"):
        fit(type("Empty", (emulant.Prior,), {}))


def test_an_unregistered_part_fits_but_says_how_to_be_saved(tmp_path):
    with pytest.raises(emulant.InputError, match=r"Mine.*emulant_priors.*emulant\.register"):
        fit(new_prior()).save(tmp_path / "m.emulant")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("author")
    with installed(folder, kind_priors=PRIOR):
        fit("gentle").save(folder / "m.emulant")
    return folder / "m.emulant"


def test_a_missing_plugin_is_named_on_loading(saved, capsys):
    with pytest.raises(emulant.InputError, match=r"prior 'gentle', from 'kind_priors'\. Install"):
        emulant.load(saved)
    assert cli.run(["suggest", str(saved)]) == 2
    assert "kind_priors" in capsys.readouterr().err


@may_warn("The plugin kind_priors is skipped")
def test_a_broken_plugin_is_named_on_loading(saved, tmp_path):
    with (
        installed(tmp_path, kind_priors="import absent_library"),
        pytest.raises(emulant.InputError, match=r"kind_priors.*failed to load.*absent_library"),
    ):
        emulant.load(saved)


@pytest.mark.parametrize("name", ["gentle", "bystander", "bystander.Gentle", "bystander:Gentle"])
def test_a_model_file_causes_no_import(saved, tmp_path, monkeypatch, name):
    (tmp_path / "bystander.py").write_text(PRIOR)
    monkeypatch.syspath_prepend(tmp_path)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "edited", "w") as new:
        header = json.loads(old.read("model.json"))
        header["options"]["prior"] = {"part": {"name": name}, "package": "bystander"}
        for member in old.namelist():
            new.writestr(member, json.dumps(header) if member == "model.json" else old.read(member))
    with pytest.raises(emulant.InputError, match="Install"):
        emulant.load(tmp_path / "edited")
    assert "bystander" not in sys.modules
