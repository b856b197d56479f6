"""Tables as people save them: text in any dialect and encoding, and workbooks."""

from .reader import read_table
from .table import Table

__all__ = ["Table", "read_table"]
