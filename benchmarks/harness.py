"""Timing and reporting for the benchmarks. Each prints a table and fails if a target is missed."""

import os
import platform
import time

from rich import box
from rich.console import Console
from rich.table import Table


def best_time(function, repeats=5, budget=5.0):
    """The shortest of several calls, in seconds, and the last result. Stops at the budget."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def print_table(title, columns, rows):
    table = Table(*columns, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*map(str, row))
    machine = f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores"
    console = Console(markup=False, highlight=False, width=160)
    console.print(f"{title} ({machine})", table)


def finish(targets):
    """Print whether each target in {description: met} holds, and exit with 1 if one does not."""
    for description, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'} {description}")
    raise SystemExit(0 if all(targets.values()) else 1)
