"""The model file: a zip archive of JSON and raw arrays, described in docs/file-formats.md."""

from emulant.model.storage.reading import from_bytes, read
from emulant.model.storage.writing import to_bytes

__all__ = ["from_bytes", "read", "to_bytes"]
