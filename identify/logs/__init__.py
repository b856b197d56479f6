"""Recorded data as people save it: run files, text tables and workbooks."""

from .reader import Log, read_log

__all__ = ["Log", "read_log"]
