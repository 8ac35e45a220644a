"""Tables from files or memory, as typed columns.

`readers/` turns a file's bytes into cells of text, and `types/` turns cells into values.
"""

from fgagents.tables.columns import Cells, Column, ColumnType
from fgagents.tables.table import Table, read_table

__all__ = ["Cells", "Column", "ColumnType", "Table", "read_table"]
