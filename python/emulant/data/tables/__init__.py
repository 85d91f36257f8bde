"""The one reader of tables, and the one writer."""

from emulant.data.tables.options import TableOptions
from emulant.data.tables.reading import parse_table, read_table
from emulant.data.tables.table import Table
from emulant.data.tables.writing import format_csv

__all__ = ["Table", "TableOptions", "format_csv", "parse_table", "read_table"]
