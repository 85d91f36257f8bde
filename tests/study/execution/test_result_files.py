import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulant.study.execution.result_files import ResultReader, Unreadable

BOTH = ("mass", "stress")


def read(text, pattern=None, keys=None, responses=BOTH):
    return ResultReader(pattern, keys).read(text, responses)


@pytest.mark.parametrize(
    "text",
    [
        '{"stress": 200, "note": "ok", "mesh": [1, 2], "error": null, "drag": -nan, "mass": 1.5}',
        '{"totals": {"mass": "1.5"}, "cases": [{"stress": [200]}]}',
        '{"mass": 1.5, "stress": 200, "parts": {"mass": 9}}',
        'Solver 2.1\n{"mass": 0, "stress": 0}\n{"mass": 1.5, "stress": 200}\n',
        "mass,stress\n1.5,200\n",
        "mass,stress,note\n1.5,200,\n",
        "Solver 2.1\n\ntime,Stress [MPa],status,mass (kg),\n0,1,going,2,\n1,2D2,done,1.5,\n",
        "mass,stress\nkg,MPa\n1.5,200\n",
        "# mass stress\n1.5 200\n",
        "name,value,unit\nstatus,ok,\nmass,1.5,kg\nstress,200,MPa\n",
        "mass,1.5\nstress,200\n",
        "mass;1,5\nstress;200\n",
        "mass = 1.5\nstress = 200\n",
        "mass: 1.5\nstress: 200\n",
        "1.5\n200\n",
        "1.5,200\n",
        "t,mass,stress\n" + "0,1,2\n" * 5000 + "1,1.5,200\n",
    ],
    ids=lambda text: text[:30],
)
def test_values_are_found_by_name_whatever_else_the_file_holds(text):
    assert read(text) == {"mass": 1.5, "stress": 200}


def test_keys_give_paths_and_headings():
    text = json.dumps({"a": {"mass": 1, "b.c": 5}, "b": {"mass": 2}, "loads": [3, 4]})
    keys = {"mass": "b.mass", "stress": "loads[-1]", "first": "loads.0", "absent": "z"}
    assert read(text, keys=keys) == {"mass": 2, "stress": 4, "first": 3}
    assert read(text, responses=("a.mass", "b.c")) == {"a.mass": 1, "b.c": 5}
    assert read("m,s\n1,2\n", keys={"mass": "m", "stress": "s"}) == {"mass": 1, "stress": 2}


@pytest.mark.parametrize(
    "pattern",
    [
        {"mass": r"mass = (\S+)", "stress": r"max (\S+)"},
        r"mass = (?P<mass>\S+)|max (?P<stress>\S+)",
    ],
)
def test_a_log_has_a_pattern_for_each_name(pattern):
    assert read("mass = 1\nmax 1.000-100\nmass = 2\ndone", pattern) == {"mass": 2, "stress": 1e-100}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"mass": 1, "Stres": 2}', "no entry 'stress', only mass, Stres"),
        ('{"a": {"mass": 1}, "b": {"mass": 2}, "stress": 1}', "mass under each of a, b"),
        ('{"mass": [1, 2], "stress": 1}', "several values for mass"),
        ('{"mass": true, "stress": 1}', "gave 'true', not a number"),
        ('{"mass": 1, "stress": 2', "not valid JSON"),
        ("mass,stress,time\n1,2,3\n1,2\n", "whole last row"),
        ("mass,stress\n", "whole last row"),
        ("mass,failed\nstress,200\n", "no number beside mass"),
        ("mass,stress\n1,*****\n", "not a number, for stress"),
        ("1,2,3\n", "no entry 'mass'"),
    ],
)
def test_a_doubtful_file_is_a_failure_and_never_a_guess(text, message):
    with pytest.raises(Unreadable, match=message):
        read(text)


@settings(max_examples=100)
@given(st.floats(allow_infinity=False), st.floats(-1e300, 1e300), st.sampled_from(",;\t "))
def test_every_digit_comes_back_from_each_form(mass, stress, mark):
    for text in (
        json.dumps({"out": {"mass": mass, "stress": stress}}),
        f"stress{mark}mass\n{stress!r}{mark}{mass!r}\n",
        f"mass{mark}{mass!r}\nstress{mark}{stress!r}\n",
    ):
        values = read(text)
        assert values["stress"] == stress
        assert math.isnan(values["mass"]) if math.isnan(mass) else values["mass"] == mass
