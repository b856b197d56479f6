"""Run files: one SQLite database for each run, written as it goes and never overwritten."""

import dataclasses
import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from .controller_file import controller_from_table, controller_to_table
from .errors import InputError
from .files import PathLike, check_format, check_writable, is_run_file, parse_toml
from .run import Event, Run, RunHeader
from .series import TimeSeries
from .toml_text import format_toml

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"heat")


class RunWriter:
    """Creates a run file and adds to it. Every call is one committed transaction."""

    def __init__(self, path: PathLike, header: RunHeader) -> None:
        check_writable(path)
        try:
            Path(path).touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"{path}: cannot create the run file: {error.strerror}") from None
        self._database = sqlite3.connect(path, check_same_thread=False)
        columns = "".join(f", signal_{k} REAL" for k in range(len(header.units)))
        self._insert = f"INSERT INTO samples VALUES (?{', ?' * len(header.units)})"
        self._database.executescript(f"""
            PRAGMA application_id = {_APPLICATION_ID};
            PRAGMA user_version = {FORMAT};
            CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
            CREATE TABLE events (time REAL NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL);
            CREATE TABLE samples (time REAL NOT NULL{columns});
        """)
        values = {each.name: getattr(header, each.name) for each in dataclasses.fields(RunHeader)}
        if header.controller:
            values["controller"] = format_toml(controller_to_table(header.controller))
        self.update(values)

    def append(self, rows: Iterable[Sequence[float]]) -> None:
        """Add samples: each the time, then the signals in the order of the header's units."""
        with self._database:
            self._database.executemany(self._insert, rows)

    def log(self, event: Event) -> None:
        with self._database:
            self._database.execute(
                "INSERT INTO events VALUES (?, ?, ?)", dataclasses.astuple(event)
            )

    def update(self, values: Mapping[str, Any]) -> None:
        """Set fields of the run, such as ``outcome``, ``results`` and ``timing``."""
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def close(self) -> None:
        self._database.close()


def load_run(path: PathLike) -> Run:
    """Read a run file, finished or not."""
    if not is_run_file(path):
        problem = "expected a run file" if Path(path).exists() else "there is no such file"
        raise InputError(f"{path}: {problem}")
    try:
        with closing(sqlite3.connect(path)) as database:
            return _read(database, str(path))
    except (sqlite3.Error, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: the run file is damaged: {error}") from None


def _read(database: sqlite3.Connection, source: str) -> Run:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{source}: expected a run file, but this is another SQLite database")
    check_format({"format": database.execute("PRAGMA user_version").fetchone()[0]}, source, FORMAT)
    values = {key: json.loads(value) for key, value in database.execute("SELECT * FROM meta")}
    if values["controller"]:
        place = f"{source}: controller"
        values["controller"] = controller_from_table(parse_toml(values["controller"], place), place)
    units = values["units"]
    rows = database.execute("SELECT * FROM samples ORDER BY rowid").fetchall()
    time, *signals = np.array(rows, dtype=float).reshape(-1, len(units) + 1).T
    events = tuple(Event(*row) for row in database.execute("SELECT * FROM events ORDER BY rowid"))
    series = TimeSeries(time, dict(zip(units, signals, strict=True)), units)
    return Run(**values, series=series, events=events, path=source)
