"""The one reader of tables, and the one writer."""

from emulant.data.tables.options import TableOptions

__all__ = ["TableOptions"]
