"""The one reader of tables: bytes to text, text to cells, and cells to typed columns."""

from fgagents.files.table.columns import Cells, Column, ColumnType
from fgagents.files.table.table import Table, read_table

__all__ = ["Cells", "Column", "ColumnType", "Table", "read_table"]
