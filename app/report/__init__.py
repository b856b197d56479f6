"""Reports: one HTML file that needs no other file, no script and no network."""

from .sections import render_report, write_report

__all__ = ["render_report", "write_report"]
