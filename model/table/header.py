"""Finds the names and units of a table's columns among the lines above its data."""

import itertools
import re

from .cells import UNIT, clean, is_missing
from .grid import SPACES, Row

_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(rf"(.+?)\s*(?:/|,| in )\s*({UNIT.pattern})", re.IGNORECASE)
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]')
_CANONICAL_UNITS = {
    "degC": ("c", "degc", "℃", "celsius"),
    "degF": ("f", "degf", "℉", "fahrenheit"),
    "K": ("k", "kelvin"),
    "V": ("v", "volt", "volts"),
    "%": ("percent", "pct"),
}


def find_header(above: list[Row], width: int, delimiter: str) -> tuple[list[str], list[str]] | None:
    """Each column's name and unit, or None if no line above the data fits the columns."""
    # numpy and many loggers write the header as a comment; it serves if there is no other.
    for rows in ([row for row in above if not row.is_comment], above):
        fitting = [cells for row in rows[-6:] if (cells := _fit(row, width, delimiter))]
        if fitting:
            break
    else:
        return None
    names, units = fitting[-1], [""] * width
    for upper, lower in itertools.pairwise(fitting):
        if _are_units(lower):
            names, units = upper, lower
    pairs = [split_unit(name) for name in names]
    stated = [own or unit.strip("()[] ") for (_, own), unit in zip(pairs, units, strict=True)]
    return [name for name, _ in pairs], [canonical_unit(unit) for unit in stated]


def split_unit(heading: str) -> tuple[str, str]:
    """``Time (s)``, ``Time [s]``, ``Time/s`` and ``Time in s`` all give Time and s."""
    heading = " ".join(heading.split())
    match = _BRACKETED.fullmatch(heading) or _TRAILING_UNIT.fullmatch(heading)
    return (match[1], match[2]) if match else (heading, "")


def canonical_unit(unit: str) -> str:
    # A degree sign comes out as some other character when a code page was guessed.
    bare = re.sub(r"^[^a-z℃℉%]+(?=[cfk]$)|\s", "", unit.lower())
    spellings = (name for name, others in _CANONICAL_UNITS.items() if bare in others)
    return next(spellings, "" if is_missing(unit) else unit)


def _fit(row: Row, width: int, delimiter: str) -> list[str] | None:
    splits = [row.cells]
    if delimiter == SPACES:
        splits = [re.split(r"\s{2,}|\t", row.text.strip()), _SPACED_NAME.findall(row.text)]
        splits = [[clean(cell) for cell in cells] for cells in splits]
    for cells in splits:
        named = sum(map(bool, cells))
        is_wide_enough = len(cells) >= width or not delimiter
        if is_wide_enough and not any(cells[width:]) and named >= min(2, width):
            return [*cells, *[""] * width][:width]
    return None


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    known = [cell[0] in "([" or UNIT.fullmatch(canonical_unit(cell)) for cell in filled]
    return bool(filled) and 2 * sum(map(bool, known)) >= len(filled)
