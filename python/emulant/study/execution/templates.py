"""Input decks: a program's input files, with a run's values filled in by Jinja in its sandbox.

Whatever is not a placeholder reaches the program byte for byte, with its encoding and line endings.
"""

import codecs
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from emulant.data.labels import label_text
from emulant.errors import InputError, unknown_name

if TYPE_CHECKING:
    import jinja2

ALL_INPUTS = "inputs"
"""The mapping through which a template reaches an input whose name is not one word."""

_FUNCTIONS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians", "pi")
_MOST_CHARACTERS = 2**28
_WIDEST_FIELD = 1000
# Jinja rewrites line endings. It takes these characters for white space, but not for line endings.
_RETURN_STAND_INS = "\x1c\x1d\x1e\x1f"


class Template:
    """The contents of one deck. It travels to workers as bytes, and is compiled there."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self._data = name, data
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        self._encoding = marks.get(data[:2], "utf-8")

    def __reduce__(self) -> tuple[Any, ...]:
        return Template, (self.name, self._data)

    def uses(self, name: str) -> bool:
        """Whether the template mentions this input."""
        from jinja2 import nodes

        names = [node.name for node in self._tree.find_all(nodes.Name) if node.ctx == "load"]
        keys = [
            node.attr if isinstance(node, nodes.Getattr) else getattr(node.arg, "value", None)  # type: ignore[attr-defined]
            for node in self._tree.find_all((nodes.Getattr, nodes.Getitem))
            if getattr(node.node, "name", "") == ALL_INPUTS  # type: ignore[attr-defined]
        ]
        takes_all = names.count(ALL_INPUTS) > len(keys) or {None, "items", "values"} & set(keys)
        return bool(name in names or name in keys or takes_all)

    def check_names(self, known: Mapping[str, object]) -> None:
        """Raise InputError for a name that has no value, even in a branch that is seldom taken."""
        from jinja2 import meta, nodes

        _ = self._compiled
        unknown = meta.find_undeclared_variables(self._tree) - {*known, ALL_INPUTS}
        # A name that one branch sets is reported as undeclared too.
        unknown -= {node.name for node in self._tree.find_all(nodes.Name) if node.ctx != "load"}
        for node in self._tree.find_all(nodes.Name):
            if node.name in unknown:
                error = unknown_name("name", node.name, known)
                odd = next((name for name in known if not name.isidentifier()), None)
                hint = f" Write {{{{ {ALL_INPUTS}[{odd!r}] }}}} for such a name." if odd else ""
                raise InputError(f"{self.name}, line {node.lineno}: {error}{hint}")

    def filled(self, values: Mapping[str, object], inputs: Mapping[str, object]) -> bytes:
        """Return the deck for one run. A value is written out as text, and never evaluated."""
        compiled, parts, size = self._compiled, [], 0
        try:
            for part in compiled.generate({ALL_INPUTS: dict(inputs), **values}):
                if (size := size + len(part)) > _MOST_CHARACTERS:
                    raise ValueError("the deck grows without end")
                parts.append(part)
            return "".join(parts).encode(self._encoding, "surrogateescape")
        except Exception as error:
            raise InputError(
                f"{self.name}{_line_of(error)} cannot be filled in: "
                f"{str(error).rstrip('.') or type(error).__name__:.300}."
            ) from None

    @cached_property
    def _tree(self) -> "jinja2.nodes.Template":
        from jinja2 import nodes

        try:
            text = self._data.decode(self._encoding, "surrogateescape")
            stand_in = next((each for each in _RETURN_STAND_INS if each not in text), "\r")
            tree = _environment().parse(text.replace("\r", stand_in))
            for node in tree.find_all(nodes.TemplateData):
                node.data = node.data.replace(stand_in, "\r")
        except Exception as error:
            raise self._refusal(error) from None
        return tree

    @cached_property
    def _compiled(self) -> "jinja2.Template":
        tree = self._tree
        try:
            return tree.environment.from_string(tree)  # type: ignore[union-attr]
        except Exception as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Exception) -> InputError:
        line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
        return InputError(
            f"{self.name}{line} is not a valid template: {str(error).rstrip('.'):.300}. Put "
            "{% raw %} and {% endraw %} round any {{ or {% that belongs to the deck itself."
        )


def field(value: object, width: int, form: str = "") -> str:
    """Write a value in exactly `width` characters: text to the left, and a number to the right.

    A number keeps as many digits as fit, unless `form` gives a Python format such as ".3e". It
    always has its decimal point, without which Fortran would put one in where its format says.
    """
    if type(width) is not int or not 0 < width <= _WIDEST_FIELD:
        raise ValueError(f"a field is from 1 to {_WIDEST_FIELD} characters wide, not {width!r}")
    if form:
        text = format(value, form)
    elif isinstance(value, float):
        text = _most_digits(_as_written(value), width)
    else:
        text = str(_as_written(value))
    if len(text) > width:
        raise ValueError(f"{text} does not fit in a field of {width} characters")
    return text.ljust(width) if isinstance(value, str) else text.rjust(width)


def _most_digits(value: float, width: int) -> str:
    """The closest spelling that fits, or else one that shows by its length that none does."""
    spellings = [repr(value)] if "." in repr(value) else []
    for digits in range(min(width, 17)):
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        fixed = f"{value:#.{digits}f}"
        spellings += [fixed, f"{mantissa}e{int(exponent)}"]
        if 0 < abs(value) < 1 and digits and fixed.lstrip("-").startswith("0."):
            spellings.append(fixed.replace("0.", ".", 1))
    # Rounding a small number to zero would leave nothing of it.
    fitting = [x for x in spellings if len(x) <= width and bool(float(x)) == bool(value)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=f"{value:#.17g}")


def _as_written(value: Any) -> Any:
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"an expression gives {value}")
    return label_text(value) if isinstance(value, bool) else value


def _environment() -> "jinja2.Environment":
    from jinja2 import StrictUndefined
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    environment = ImmutableSandboxedEnvironment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        finalize=_as_written,
        # Decks and shell scripts have {# of their own, so Jinja's comments are put out of reach.
        comment_start_string="\0{#",
    )
    environment.intercepted_binops = frozenset(["**"])
    environment.binop_table["**"] = _power
    environment.filters["field"] = field
    environment.globals |= {name: getattr(math, name) for name in _FUNCTIONS}
    return environment


def _power(base: Any, exponent: Any) -> Any:
    """A vast power of whole numbers would take for ever, where one of floats overflows at once."""
    _ = float(base) ** exponent
    return base**exponent


def _line_of(error: BaseException) -> str:
    trace, line = error.__traceback__, ""
    while trace is not None:
        if trace.tb_frame.f_code.co_filename == "<template>":
            line = f", line {trace.tb_lineno},"
        trace = trace.tb_next
    return line
