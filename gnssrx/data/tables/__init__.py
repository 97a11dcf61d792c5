"""The one reader and the one writer of every table that people save or type."""

from gnssrx.data.tables.layout import read_table
from gnssrx.data.tables.table import Table
from gnssrx.data.tables.writer import write_table

__all__ = ["Table", "read_table", "write_table"]
