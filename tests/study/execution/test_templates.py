import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulant import InputError
from emulant.study.execution.templates import Template, field

quick = settings(max_examples=150)


def filled(text, **inputs):
    template = pickle.loads(pickle.dumps(Template("deck.in", text)))
    template.check_names(inputs)
    return template.filled(inputs, inputs)


@pytest.mark.parametrize(
    "text",
    [b"a\r\nb\nc\rd\n\n", b"no end", b"\xe9\xff {x} ${#list} {# }", b"\xef\xbb\xbf\t\x1c\r\n"],
)
def test_all_but_the_placeholders_is_kept_byte_for_byte(text):
    assert filled(text + b"{{ n\r\n}}" + text, n=3) == text + b"3" + text


def test_utf16_stays_utf16():
    assert filled("é {{ x }}\r\n".encode("utf-16"), x="ß") == "é ß\r\n".encode("utf-16")


@pytest.mark.parametrize("label", ["{{ 6 * 7 }}", "{% if 1 %}", 'it\'s "a" <b> & {x}', "$(id) %s"])
def test_a_label_is_never_evaluated_or_escaped(label):
    assert (
        filled(b"{{ alloy }}|{{ alloy | field(20) }}", alloy=label).decode()
        == f"{label}|{label:20}"
    )


@quick
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(8, 26))
def test_a_number_keeps_every_digit_or_as_many_as_its_field_holds(value, width):
    assert float(filled(b"{{ x }}", x=value)) == value
    text = field(value, width)
    assert len(text) == width and "." in text
    # A sign, a point, and e-308 leave the rest for digits.
    assert (
        float(text) == pytest.approx(value, rel=5 * 10.0 ** (7 - width), abs=0)
        or abs(value) > 1e308
    )


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("x | field(8)", ".3333333"),
        ("(x * 3e9) | field(8)", "    1.e9"),
        ("x | field(10, '.2e')", "  3.33e-01"),
        ("n | field(4)", "  12"),
        ("'%7.3f' | format(sqrt(x))", "  0.577"),
        ("flag", "true"),
        ("inputs['wall size']", "2.0"),
    ],
)
def test_fields_and_expressions(expression, text):
    inputs = {"x": 1 / 3, "n": 12, "flag": True, "wall size": 2.0}
    assert filled(b"{{ %s }}" % expression.encode(), **inputs).decode() == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "\n{% if depth > 9 %}{{ dept }}{% endif %}",
            "line 2: Unknown name 'dept'. Did you mean 'depth'",
        ),
        ("{{ depth ", "line 1 is not a valid template.*raw"),
        ("\n\n{{ (depth * 1e9) | field(3) }}", "line 3, cannot be filled in: .* does not fit"),
        ("{{ depth / 0 }}", "division by zero"),
        ("{{ (-depth) ** 0.5 }}", "an expression gives"),
        ("{{ 9 ** 99999999 }}", "cannot be filled in"),
        ("{{ depth.__class__.__mro__ }}", "unsafe"),
        ("{% include 'other.in' %}", "cannot be filled in"),
    ],
)
def test_a_faulty_template_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=f"deck.in.*{message}"):
        filled(text.encode(), depth=2.0)


def test_it_knows_which_inputs_it_uses():
    template = Template("deck", b"{{ range }} {{ inputs['a b'] }} {{ inputs.c }} d")
    assert [name for name in ("range", "a b", "c", "d") if not template.uses(name)] == ["d"]
    assert Template("deck", b"{% for x in inputs.values() %}{{ x }}{% endfor %}").uses("d")
