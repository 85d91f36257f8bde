"""Fuzz the reader of input decks, and fill in each deck that it accepts."""

from harness import fuzz, instrumented

with instrumented():
    import jinja2.sandbox  # noqa: F401 - loaded now, so that no input pays for it

    from emulant.study.execution.templates import Template

INPUTS = {"depth": 1 / 3, "tiny": -2.5e-11, "n": 7, "alloy": "{{ 6 * 7 }} 'a'", "a b": True}
SEEDS = [
    b"depth = {{ depth }}\r\n{ single } ${#x} \xe9\n",
    b"{{ depth | field(8) }}{{ tiny | field(10, '.3e') }}{{ n | field(5) }}{{ alloy | field(20) }}",
    b"{% for i in range(n) %}{{ i * depth ** 2 }}\n{% endfor %}{% raw %}{{ x }}{% endraw %}",
    b"{% if inputs['a b'] %}{{ '%10.4f' | format(sqrt(depth)) }}{% else %}{{ alloy }}{% endif %}",
    b"{% set w = 2 * pi %}{% for k, v in inputs.items() %}{{ k }}={{ v }}{% endfor %}{{ w }}",
    "{{ depth }}\r\n".encode("utf-16"),
]


def read(data: bytes) -> None:
    template = Template("deck", data)
    for name in INPUTS:
        template.uses(name)
    template.check_names(INPUTS)
    deck = template.filled(INPUTS, INPUTS)
    if b"{" not in data:
        assert deck == data


if __name__ == "__main__":
    fuzz(read, SEEDS)
