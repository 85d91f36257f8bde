"""What all parts share: their constructor's arguments are their options and their saved form."""

import inspect
from abc import ABC
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias

Native: TypeAlias = dict[str, Any]
"""The description of a built-in part's twin in the core."""


class Part(ABC):
    """The base of kernels, priors and every other kind of part.

    A part remembers the arguments that it was made with. Those are its options, and are what a
    model file stores of it.

    Examples:
        >>> kernel = emulant.kernels.PowerExponential(power=1.8)
        >>> kernel
        PowerExponential(power=1.8)
    """

    nested: ClassVar[Mapping[str, str]] = {}
    """The options that hold other parts, or lists of them, with the kind of those."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        part = super().__new__(cls)
        object.__setattr__(part, "_arguments", (arguments, keywords))
        return part

    def __init__(self) -> None:  # noqa: B027 - refuses arguments, which object's would not
        pass

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """List the part's options, following `**options` up to the base classes.

        Returns:
            Each option's default, by name.

        Examples:
            >>> kernel.defaults()["power"]
            1.9
        """
        found: dict[str, Any] = {}
        for base in (base for base in cls.__mro__ if "__init__" in vars(base)):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            for each in parameters:
                if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                    found.setdefault(each.name, each.default)
            if not any(each.kind == each.VAR_KEYWORD for each in parameters):
                break
        return found

    def given(self) -> dict[str, Any]:
        """List the options that this part was made with.

        Returns:
            Each value, by the option's name.

        Examples:
            >>> kernel.given()
            {'power': 1.8}
        """
        arguments, keywords = self._arguments
        return dict(zip(self.defaults() if arguments else (), arguments, strict=False)) | keywords

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.given().items())
        return f"{type(self).__name__}({options})"
