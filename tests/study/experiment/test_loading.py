import re

import pytest
from study_support import PLANE, call, write

from emulant import EmulantWarning, Fixed, Integer, Real
from emulant.study.experiment.loading import load_experiment

SOUND = 'simulator = "branin"\nstop.runs = 5\n'
OWN = f"stop.runs = 5{PLANE}[simulator]\n"
MODEL = "def simulate(inputs, rng, scale=1):\n    return scale\n\ndef lone(inputs):\n    pass\n"

MISTAKES = [
    (SOUND + "sead = 1", "sead: Unknown key 'sead'. Did you mean 'seed'"),
    (SOUND + "[excution]", "Did you mean 'execution'"),
    (SOUND + "[execution]\nworkrs = 2", "execution.workrs: Unknown key 'workrs'. Did you mean 'wo"),
    (SOUND + "workers = 2", "workers: This key does not belong here. Did you mean execution.wo"),
    (SOUND + "budget = 2", "Did you mean stop.runs"),
    (SOUND + "[model]\nseed = 2", "seed at the top of the file"),
    (SOUND + 'execution.workers = "2"', "execution.workers: It must be a valid integer, not '2'"),
    (SOUND + "execution.workers = 0", "execution.workers: It must be greater than or equal to 1"),
    (SOUND + "initial = 10", "initial: It must be a table"),
    (SOUND + 'stop.time = "soon"', "stop.time: It must be a positive number of seconds"),
    (SOUND + "stop.imspe = nan", "stop.imspe: It must be a finite number"),
    (SOUND + 'model.kernel = "matern25"', "model.kernel: Unknown kernel 'matern25'. Did you mean"),
    (SOUND + 'model.trend = "liner"', "model.trend: Unknown trend 'liner'. Did you mean 'linear'"),
    (SOUND + 'model.trend = ["x1", "x3"]', "model.trend: "),
    (SOUND + 'model.kernel = { name = "gaussian", lengthscales = [1, 2, 3] }', "model.kernel: "),
    (SOUND + 'search.criterion = { name = "ei", maximise = true }', "Did you mean 'maximize'"),
    (SOUND + "search.horizon = { targt = 0.2 }", "search.horizon: Unknown horizon key 'targt'"),
    (SOUND + 'initial.method = "sobel"', "initial.method: Unknown initial design 'sobel'"),
    (SOUND + "inputs.x3 = [0, 1]", "inputs.x3: Unknown input of this simulator"),
    (SOUND + "inputs.x1 = [1, 0]", "inputs.x1: A range needs finite numbers with low < high"),
    (SOUND + "inputs.x1 = { low = 0, hihg = 1 }", "inputs.x1.hihg: Unknown key 'hihg'. Did you"),
    (SOUND + "inputs.x1 = { low = 0 }", "inputs.x1: Give both low and high"),
    (SOUND + "inputs.x1 = { low = 0, high = 1, log = true }", "inputs.x1: A log-scaled input"),
    (SOUND + 'inputs.x1 = { low = 0, high = 3, type = "int" }', "Did you mean 'integer'"),
    (SOUND + "inputs.x1 = [1, 2, 3]", "inputs.x1: An input is [low, high]"),
    (SOUND + 'inputs.x1 = ["a", "b", "c"]', "The simulator takes a number for 'x1'"),
    (SOUND + 'response = "x1"', "response: 'x1' is an input's name"),
    (SOUND + 'earlier = "absent.csv"', "earlier: Cannot read"),
    (SOUND + 'earlier = "gap.csv"', "drop_missing = true"),
    (SOUND + "test.replicates = 2", "test: Give either"),
    (SOUND + '[[strategies]]\nname = "a"', "test: A comparison needs a test set"),
    (SOUND + "[[strategies]]\nsearch.horizn = 1", "strategies[1].search.horizn: Unknown key"),
    (SOUND + "title = untitled", "line 3"),
    (SOUND + "seed =\xa01", "no-break spaces"),
    ('simulator = "branin"', "stop: Say when to stop"),
    ('simulator = "brannin"', "simulator: Unknown simulator 'brannin'. Did you mean 'branin'"),
    (f"stop.runs = 5{PLANE}", "simulator: Give name, function or command"),
    ('simulator = "model.py:simulate"', "inputs: Name at least one"),
    (OWN + 'comand = ["x"]', "simulator: Unknown key 'comand'. Did you mean 'command'"),
    (OWN + 'function = "modle.py:simulate"', "Did you mean 'model.py'"),
    (OWN + 'function = "model.py:simulat"', "Did you mean 'simulate'"),
    (OWN + 'function = "model.py:simulate"\nscal = 2', "Did you mean 'scale'"),
    (OWN + 'function = "model.py:lone"', "is called as f(inputs, rng)"),
    (OWN + 'function = "broken.py:f"', "ZeroDivisionError: division by zero (broken.py, line 2)"),
    (OWN + 'function = "no_such_module:f"', "Cannot import no_such_module"),
    (OWN + 'command = "./model {a}"', "simulator.command: A command is a list"),
    (OWN + 'command = ["./absent", "{a}"]', "was not found"),
    (OWN + 'command = ["echo", "{c}"]', "Unknown placeholder 'c'"),
    (OWN + 'command = ["echo"]\nresults = "x"', "simulator.results: Unknown key"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[text[-40:] for text, _ in MISTAKES])
def test_a_mistake_gets_its_key_and_cause_before_any_run(tmp_path, capfd, text, message):
    write(tmp_path / "model.py", MODEL)
    write(tmp_path / "broken.py", "\n1 / 0\n")
    write(tmp_path / "gap.csv", "x1,x2,y\n1,2,3\n2,3,\n")
    code, out, err = call(capfd, "run", write(tmp_path / "faulty.toml", text))
    assert (code, out) == (2, "")
    assert message in err and "faulty.toml" in err
    assert not (tmp_path / "faulty-study").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_every_form_of_input_is_read_however_the_file_is_saved(tmp_path, encoding, line_end):
    text = """title = "Größe"
        [inputs]
        rate = [1, 2]
        dose = { low = 0.1, high = 10, log = true, unit = "µg" }
        staff = { low = 1, high = 20, type = "integer" }
        hours = 8
        wage = { value = 9.5, unit = "€" }
    """
    (tmp_path / "e.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    experiment = load_experiment(tmp_path / "e.toml")
    assert experiment.file.title == "Größe"
    expected = [Real(1, 2), Real(0.1, 10, True, "µg"), Integer(1, 20), Fixed(8), Fixed(9.5, "€")]
    assert list(experiment.space.inputs.values()) == expected


def test_paths_start_from_the_file(tmp_path):
    folder = tmp_path / "far" / "away"
    write(folder / "code" / "constants_beside.py", "BASE = 40\n")
    write(
        folder / "code" / "model.py",
        "from constants_beside import BASE\n"
        "def simulate(inputs, rng, extra):\n    return BASE + extra\n",
    )
    write(folder / "rules_of_site.py", "def allowed(inputs):\n    return inputs['a'] < 0.5\n")
    write(folder / "sites.csv", "B,a\n0.1,0.2\n0.3,0.9\n")
    write(folder / "old.csv", "y;a;b\n1,5;0,25;0,75\n-999;0,5;0,5\n")
    text = f"""{PLANE}c = 3
        [simulator]
        function = "code/model.py:simulate"
        extra = 2
        [space]
        candidates = "sites.csv"
        feasible = "rules_of_site:allowed"
        [earlier]
        table = "old.csv"
        missing = ["-999"]
        drop_missing = true
    """
    with pytest.warns(EmulantWarning, match=r"left out 1 incomplete row, line 3"):
        experiment = load_experiment(write(folder / "e.toml", text))
    assert experiment.simulator.function({}, None) == 42
    assert experiment.space.finite_sites(10).tolist() == [[0.2, 0.1, 3]]
    assert [part.tolist() for part in experiment.earlier] == [[[0.25, 0.75, 3]], [1.5]]
    assert experiment.directory(None) == folder / "e-study"


def test_the_manual_names_every_key(request):
    from emulant.study.experiment import schema

    manual = (request.config.rootpath / "docs" / "runner.md").read_text(encoding="utf-8")
    sections = [each for each in vars(schema).values() if isinstance(each, type)]
    keys = {
        key for each in sections if issubclass(each, schema.Section) for key in each.model_fields
    }
    assert {key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", manual)} == set()
