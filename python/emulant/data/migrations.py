"""Stored formats, and the steps that bring an old document up to the present version."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

Json: TypeAlias = Mapping[str, "Json"] | Sequence["Json"] | str | int | float | bool | None
Document: TypeAlias = dict[str, Json]
Migration: TypeAlias = Callable[[Document], Document]


class NewerFormatError(ValueError):
    """A later release of emulant wrote the document."""


@dataclass(frozen=True)
class Format:
    """A stored format. `steps[i]` turns a document of version i + 1 into one of version i + 2."""

    name: str
    steps: Sequence[Migration] = ()

    @property
    def version(self) -> int:
        """The version that is written today. Adding a step raises it."""
        return len(self.steps) + 1

    def upgraded(self, document: Document, version: object) -> Document:
        """The document as today's version holds it, given the version that it was written in."""
        if not isinstance(version, int) or isinstance(version, bool) or version < 1:
            raise ValueError(f"its format version, {version!r:.40}, is not a positive integer")
        if version > self.version:
            raise NewerFormatError(
                f"it has format version {version}, from a newer emulant; this one reads up to "
                f"version {self.version}. Upgrade emulant."
            )
        for step in self.steps[version - 1 :]:
            document = step(document)
        return document
