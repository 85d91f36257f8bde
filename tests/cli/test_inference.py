"""`calibrate`, `match` and `propagate`, with their reports and so their plots."""

import csv
import io

import pytest
from inference_support import beam, line, mixed
from study_support import call, rows, write

QUICK = ["--effort", 0.15]


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line().save("line")
    mixed().save("mixed")


def figures(text):
    return {
        (x["output"], x["figure"]): float(x["value"]) for x in csv.DictReader(io.StringIO(text))
    }


def test_a_posterior_is_written_and_then_propagated(tmp_path, capfd):
    write(tmp_path / "field.csv", "X;Y;note\n0;1,0;fine\n1;3,0;\n2;;lost\n2;5,0;\n")
    flags = ["--noise-sd", 0.1, "--prior", "b=norm(2, 0.5)", "--out", "draws.csv", *QUICK]
    code, out, err = call(capfd, "calibrate", "line", "field.csv", *flags, "--report", "r.html")
    assert code == 0 and "R-hat" in out and "knows nothing of note" in err
    assert (
        list(rows("draws.csv")[0]) == ["a", "b"] and "Reality" in (tmp_path / "r.html").read_text()
    )
    code, out, _ = call(capfd, "propagate", "line", "draws.csv", "--input", "x=3", "--above", 7)
    assert figures(out)["y", "mean"] == pytest.approx(7, abs=0.05)
    assert figures(out)["y", "chance above 7.0"] == pytest.approx(0.5, abs=0.1)


def test_a_toml_file_calibrates_a_category_to_several_outputs(tmp_path, capfd):
    mass, other = beam([[0.5, 2.0, "hard"]])[0].tolist()
    seen = f'[observations]\nmass = {{ value = {mass}, sd = 0.05 }}\n"<b>$x$" = {other}\n'
    priors = '[priors]\nx = { distribution = "norm", loc = 0.5, scale = 0.02 }\n'
    write(tmp_path / "c.toml", f'effort = 0.15\nnoise_sd = {{ "<b>$x$" = 0.05 }}\n{seen}{priors}')
    code, out, _ = call(capfd, "calibrate", "mixed", "c.toml", "--report", "r.html")
    assert code == 0 and "hard 100%" in out and "<b>" not in (tmp_path / "r.html").read_text()


def test_a_match_gives_its_share_a_sample_and_a_report(tmp_path, capfd):
    write(tmp_path / "targets.csv", "output,low,high,value,sd\nmass,3,5,,\n<b>$x$,,,0.5,0.1\n")
    code, out, err = call(
        capfd, "match", "mixed", "targets.csv", "--sample", 5, "--report", "r.html"
    )
    X = [[float(x), float(k), alloy] for x, k, alloy in list(csv.reader(io.StringIO(out)))[1:]]
    assert (
        code == 0
        and "of the space is left" in err
        and "<b>" not in (tmp_path / "r.html").read_text()
    )
    assert len(X) == 5 and abs(beam(X)[:, 0] - 4).max() < 1.1
    write(tmp_path / "t.toml", '[targets]\nmass = [3, 5]\n"<b>$x$" = { value = 0.5, sd = 0.1 }\n')
    assert call(capfd, "match", "mixed", "t.toml")[1].splitlines()[0] in err


def test_a_toml_file_propagates_with_sobol_indices_and_a_report(tmp_path, capfd):
    inputs = '[inputs]\nx = 2\na = "norm(1, 0.3)"\nb = { distribution = "norm", scale = 0.2 }\n'
    write(tmp_path / "p.toml", f"quantiles = [0.5]\nabove = 1.5\nsobol = true\n{inputs}")
    code, out, _ = call(capfd, "propagate", "line", "p.toml", "--report", "r.html")
    assert code == 0 and "main effects" in (tmp_path / "r.html").read_text()
    assert figures(out)["y", "chance above 1.5"] == pytest.approx(0.1587, abs=0.005)
    assert figures(out)["y", "total index of b"] == pytest.approx(0.64, abs=0.01)


@pytest.mark.parametrize(
    ("command", "name", "text", "message"),
    [
        ("calibrate", "o.csv", "x,mas\n0.5,2\n", "'mas'. Did you mean 'mass'"),
        ("calibrate", "o.csv", "x,mass\n0.5,\n0.6,NA\n", "observation 'mass' is empty"),
        ("calibrate", "o.toml", "noise = 1\n", "Did you mean 'noise_sd'"),
        ("match", "t.csv", "output,low,high\nmas,1,2\n", "'mas'. Did you mean 'mass'"),
        ("match", "t.csv", "output,low,high\nx,1,2\nmass,,\n", "'x'"),
        ("match", "t.csv", "output,low,high\nmass,#DIV/0!,2\n", "low of 'mass' is #DIV/0!"),
        ("match", "t.toml", "[targets]\nmass = {}\n", "target for 'mass': it is empty"),
        ("propagate", "p.toml", '[inputs]\nx = "nrm(0, 1)"\n', "Did you mean 'norm'"),
        ("propagate", "p.toml", '[inputs]\nx = "norm(exit(3))"\n', "write a distribution as in"),
        ("propagate", "p.toml", '[inputs]\nx = "beta(1)"\n', "a number for each of a, b, loc"),
    ],
)
def test_a_mistake_is_named(tmp_path, capfd, command, name, text, message):
    code, _, err = call(capfd, command, "mixed", write(tmp_path / name, text))
    assert code == 2 and message in err
