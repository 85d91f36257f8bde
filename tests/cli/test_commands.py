"""The commands, run in this process; test_process.py has what needs a real one."""

import csv
import io
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

import emulant
from emulant import cli
from emulant.cli.application import build
from emulant.cli.parts import part
from emulant.data.tables import format_csv

DOCS = Path(__file__).parents[2] / "docs"
QUICK = "--kernel matern52 --noise constant --warp false"


def make_runs(seed, sites=16):
    rng = np.random.default_rng(seed)
    X = np.repeat(np.column_stack([rng.uniform(1, 3, sites), rng.integers(1, 9, sites)]), 3, axis=0)
    return X, np.sin(3 * X[:, 0]) + X[:, 1] / 4 + rng.normal(0, 0.1, len(X))


X, Y = make_runs(0)
MODEL_OPTIONS = {"kernel": "matern52", "noise": "constant", "warp": False}


@pytest.fixture(scope="module")
def model():
    return emulant.fit(X, Y, input_names=["rate", "staff"], output_names=["wait"], **MODEL_OPTIONS)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, model):
    """Runs a command line in a folder that has runs.csv, held.csv and m.emulant."""
    monkeypatch.chdir(tmp_path)
    for name, seed in (("runs.csv", 0), ("held.csv", 1)):
        write(name, ["rate", "staff", "wait"], *make_runs(seed))
    model.save("m.emulant")

    def command(line, status=0):
        code = cli.run(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err, rows=list(csv.DictReader(io.StringIO(out))))

    return command


def write(name, names, *columns):
    with open(name, "w", encoding="utf-8") as file:
        file.write(format_csv(names, np.column_stack(columns)))


def column(result, name):
    return np.array([float(row[name]) for row in result.rows])


def saved_mean():
    return emulant.load("new.emulant").predict(X).mean


def test_fit_saves_scores_and_reports_the_library_s_model(run, model, tmp_path):
    result = run(
        f"fit runs.csv -r WAIT {QUICK} --test held.csv --out new.emulant --report fit.html"
    )
    np.testing.assert_allclose(saved_mean(), model.predict(X).mean)
    assert f"{model.evaluate(*make_runs(1)).score:.4f}" in result.out
    assert "runs.csv" in (tmp_path / "fit.html").read_text()


def test_a_wide_or_headerless_table_gives_the_same_model(run, model):
    write("wide.csv", ["rate", "staff", "r1", "r2", "r3"], X[::3], Y.reshape(-1, 3))
    np.savetxt("bare.txt", np.column_stack([Y, X]))
    for source in ("wide.csv --replicates r1:r3 -r wait --test held.csv", "bare.txt -r 1"):
        run(f"fit {source} {QUICK} -o new.emulant")
        np.testing.assert_allclose(saved_mean(), model.predict(X).mean)


def test_a_headerless_test_table_has_the_layout_of_the_training_table(run):
    write("first.csv", ["wait", "rate", "staff"], Y, X)
    np.savetxt("bare.txt", np.column_stack(make_runs(1)[::-1]))
    named, bare = (
        run(f"fit first.csv -r wait {QUICK} --test {t}") for t in ("held.csv", "bare.txt")
    )
    assert named.out == bare.out


def test_several_responses_are_fitted_and_predicted_by_name(run):
    write("two.csv", ["rate", "staff", "y1", "y2", "other"], X, Y, 10 - 2 * Y, Y**2)
    fitted = run(f"fit two.csv -r y* --inputs rate,staff {QUICK} -o new.emulant --test two.csv")
    y1, y2 = (line.split()[1:] for line in fitted.out.splitlines()[-2:])
    assert float(y2[0]) == pytest.approx(2 * float(y1[0]), rel=1e-3) and y1[1] == y2[1]
    result = run("predict new.emulant held.csv")
    np.testing.assert_allclose(column(result, "y2_mean"), 10 - 2 * column(result, "y1_mean"))


def test_the_advice_of_auto_can_be_typed_back(run):
    flags = " ".join(re.findall(r"--(?:kernel|noise|warp) \w+", run("fit runs.csv -r wait").out))
    assert flags.count("--") == 3
    assert "auto" not in run(f"fit runs.csv -r wait {flags}").out


def test_a_student_t_process_takes_its_degrees_of_freedom(run):
    run(f"fit runs.csv -r wait {QUICK} --process student_t --degrees-of-freedom 5 -o new.emulant")
    assert emulant.load("new.emulant").degrees_of_freedom == pytest.approx(5)


def test_a_column_of_known_variances_is_the_noise_and_no_input(run):
    variances = X[:, 0] ** 2 / 100
    write("known.csv", ["rate", "Var", "staff", "wait"], X[:, 0], variances, X[:, 1], Y)
    run("fit known.csv -r wait --variance var --kernel matern52 --test held.csv -o new.emulant")
    fitted = emulant.load("new.emulant")
    assert fitted.input_names == ("rate", "staff")
    np.testing.assert_allclose(fitted.noise_variances, variances[::3], rtol=1e-6)


def test_the_manual_lists_every_flag():
    manual = "".join(path.read_text() for path in DOCS.glob("*.md"))
    commands = typer.main.get_command(build()).commands
    flags = {flag for each in commands.values() for p in each.params for flag in p.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []


def test_part_options_and_ranges_reach_the_model(run):
    run(
        f"fit runs.csv -r wait {QUICK} --kernel-option lengthscales=0.7,5 --trend-term staff "
        "--prior flat --likelihood plain --integer staff --bounds rate=0:4 --unit rate=1/s "
        "-o new.emulant"
    )
    fitted = emulant.load("new.emulant")
    np.testing.assert_allclose(fitted.lengthscales, [0.7, 5])
    assert fitted.space.inputs["rate"] == emulant.Real(0, 4, unit="1/s")
    assert isinstance(fitted.space.inputs["staff"], emulant.Integer)


def test_a_sum_of_kernels_and_a_plugin_transform_are_named_by_flags(run):
    flags = "--kernel sum --kernel-option terms=matern52,linear --noise constant"
    run(f"fit runs.csv -r wait {flags} --solver sparse -o new.emulant")
    fitted = emulant.load("new.emulant")
    assert (fitted.terms(X[:1]).names, fitted.solver_name) == (("matern52", "linear"), "sparse")
    write("positive.csv", ["rate", "staff", "wait"], *X.T, np.exp(Y))
    flags = "--transform box_cox --transform-option power=0.25"
    run(f"fit positive.csv -r wait {QUICK} {flags} -o new.emulant")
    assert emulant.load("new.emulant").transforms == ("box_cox(power=0.25)",)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (".5", 0.5),
        ("True", True),
        ("linked", "linked"),
        ("1,.5", [1, 0.5]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
    ],
)
def test_option_values(text, value):
    assert part("noise", "joint", [f"some-key={text}"]) == {"name": "joint", "some_key": value}


def test_predict_matches_columns_by_name_and_keeps_every_digit(run, model, tmp_path):
    write("new.csv", ["STAFF", "note", "Rate"], X[:5, 1], Y[:5], X[:5, 0])
    result = run("predict m.emulant new.csv --level 0.8 --threshold 1")
    expected = model.predict(X[:5])
    assert np.array_equal(column(result, "rate"), X[:5, 0])
    assert np.array_equal(column(result, "mean"), expected.mean)
    assert np.array_equal(column(result, "variance"), expected.variance)
    assert np.array_equal(column(result, "upper"), expected.interval(0.8)[1])
    assert np.array_equal(column(result, "exceedance"), model.exceedance(X[:5], 1, latent=False))
    assert run("predict m.emulant new.csv --level 0.8 --threshold 1 -o p.csv").out == ""
    assert (tmp_path / "p.csv").read_text() == result.out


def test_predict_warns_far_from_the_runs(run):
    write("far.csv", ["rate", "staff"], [50], [4])
    assert "outside the range of the runs in rate;" in run("predict m.emulant far.csv").err


def test_suggest_gives_the_library_s_choice(run, model):
    result = run("suggest m.emulant --batch 3 --criterion ei --maximize --horizon -1 --seed 4")
    expected = emulant.suggest(model, {"name": "ei", "maximize": True}, -1, 3, 4)
    assert np.array_equal(column(result, "rate"), expected.X[:, 0])
    assert [row["is_replicate"] for row in result.rows] == ["false"] * 3


def test_suggest_keeps_to_bounds_integers_and_fixed_values(run):
    result = run("suggest m.emulant -n 4 --integer staff --bounds rate=3.5:4 --bounds staff=2:5")
    assert all(row["staff"] in "2345" and 3.5 <= float(row["rate"]) <= 4 for row in result.rows)
    assert set(column(run("suggest m.emulant -n 2 --fix staff=2.5"), "staff")) == {2.5}


def test_suggest_counts_its_own_output_as_pending(run, tmp_path):
    line = "suggest m.emulant --criterion variance --horizon -1"
    first = run(line)
    (tmp_path / "pending.csv").write_text(first.out)
    assert run(f"{line} --pending pending.csv").out != first.out
    (tmp_path / "pending.csv").write_text("rate,staff\n")
    assert run(f"{line} --pending pending.csv").out == first.out


def test_suggest_keeps_to_candidates(run):
    write("few.csv", ["rate", "staff"], [1.5, 3.5], [2, 9])
    assert set(column(run("suggest m.emulant -n 3 --candidates few.csv"), "rate")) <= {1.5, 3.5}


def test_a_target_horizon_says_how_to_go_on(run):
    hint = run("suggest m.emulant --horizon target=0.2").err.split("Next time give ")[1]
    assert len(run(f"suggest m.emulant {hint}").rows) == 1


def test_plugins_lists_parts_with_package_and_options(run):
    listing = run("plugins").out
    for entry in emulant.registry.entries():
        assert entry.summary in listing
        assert all(option in listing for option in entry.options)
    assert "imspe" not in run("plugins kernel").out


def test_version_and_help(run):
    assert run("--version").out == f"emulant {emulant.__version__}\n"
    assert "suggest" in run("").out
    assert "--drop-missing" in run("predict --help").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit runs.csv", "--response 'wait'"),
        ("fit absent.csv -r wait", "Cannot read absent.csv"),
        ("fit runs.csv -r wiat", "Did you mean 'wait'"),
        ("fit runs.csv -r wait --kernel matern25", "Did you mean 'matern"),
        ("fit runs.csv -r wait --kernel gaussian --kernel-option lengthscale=1", "lengthscales"),
        ("fit runs.csv -r wait --kernel gaussian --kernel-option lengthscales", "KEY=VALUE"),
        ("fit runs.csv -r wait --noise-option a=1", "needs --noise"),
        ("fit runs.csv -r wait --integer rate", "--integer names 'rate'"),
        ("fit runs.csv -r wait -o no/m.emulant", "no folder"),
        ("fit runs.csv -r wait -o same --report same", "own file"),
        ("fit runs.csv -r wait --respons x", "--response"),
        ("fit - -r wait --test -", "only once"),
        ("fit runs.csv -r wait --variance staff --noise none", "--variance"),
        ("predict m.emulant held.csv --threshold nan", "--threshold"),
        ("fti", "No such command"),
        ("predict runs.csv held.csv", "runs.csv"),
        ("predict m.emulant m.emulant", "m.emulant"),
        ("predict m.emulant held.csv --level 95", "--level"),
        ("suggest m.emulant --batch 0", "--batch"),
        ("suggest m.emulant --horizon far", "--horizon"),
        ("suggest m.emulant --bounds rate=3:1", "LOW:HIGH"),
        ("suggest m.emulant --fix rat=1", "Did you mean 'rate'"),
        ("suggest m.emulant --maximize", "maximize"),
        ("plugins kernal", "Did you mean 'kernel'"),
    ],
)
def test_bad_input_is_one_message_and_status_2(run, line, message):
    result = run(line, status=2)
    assert result.out == ""
    assert result.err.startswith("error: ") and result.err.count("\n") == 1
    assert message in result.err


@pytest.mark.parametrize(
    "line",
    [
        "fit runs.csv -r wait --out ./runs.csv",
        "fit runs.csv -r wait --report link.csv",
        "fit runs.csv -r wait --test held.csv --out held.csv",
        "predict m.emulant held.csv --out m.emulant",
        "predict m.emulant runs.csv --out hard.csv",
        "suggest m.emulant --pending held.csv --out held.csv",
    ],
)
def test_no_command_overwrites_its_input(run, tmp_path, line):
    (tmp_path / "link.csv").symlink_to("runs.csv")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "runs.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "same file" in run(line, status=2).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "flags",
    ["--transform sqrt --output-bounds -2:", "--transform wait=sqrt --output-bounds wait=-2:inf"],
)
def test_a_transform_and_bounds_by_flag(run, flags):
    out = run(f"fit runs.csv -r wait --test held.csv -o t.emulant {QUICK} {flags}").out
    assert "sqrt(wait + 2)" in out and "wait >= -2" in out and "crps" in out
    rows = run("predict t.emulant held.csv --level 0.99").rows
    expected = emulant.load("t.emulant").predict(make_runs(1)[0]).interval(0.99)[0]
    np.testing.assert_allclose([float(row["lower"]) for row in rows], expected)
    assert "takes LOW:HIGH" in run("fit runs.csv -r wait --output-bounds 0", status=2).err
