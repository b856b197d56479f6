"""Which column is the time, the input and the output, where the user has not said."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import FloatArray
from ...model.errors import InputError
from ...model.table import Table
from ...model.table.cells import is_stamp, is_value
from .stamps import has_clock
from .time_axis import stated_unit, words

_TIME_WORDS = {"time", "timestamp", "datetime", "elapsed", "clock", "zeit", "temps", "tiempo"}
_INDEX_WORDS = {"index", "idx", "unnamed", "no", "nr", "n", "i", "k", "row", "sample", "id", "scan"}
_SETPOINT_WORDS = {"set", "setpoint", "sp", "ref", "reference", "target", "sollwert"}
_INPUT_WORDS = {"u", "q", "input", "heater", "valve", "lamp", "power", "pwm", "duty", "mv", "op"}
_INPUT_WORDS |= {"co", "command", "drive", "actuator", "voltage", "heat", "heizung", "ventil"}
_MEASURED_WORDS = {"y", "t", "pv", "temp", "temperature", "temperatur", "theta", "measured"}
_MEASURED_WORDS |= {"response", "sensor"}


def time_column(table: Table, taken: Sequence[int]) -> int:
    """The one column that is named as a time or holds stamps, or else the first that rises."""
    free = [k for k in _data_columns(table) if k not in taken]
    stamped = [k for k in free if is_stamp(table.typical(k))]
    stamped = [k for k in stamped if has_clock(table.typical(k))] or stamped
    rising = [k for k in free if _is_monotonic(table, k)]
    named = [k for k in free if _TIME_WORDS & {*words(table.names[k])} and k not in stamped]
    named = [k for k in named if not is_stamp(table.typical(k))]
    named = named or [k for k in rising if words(table.names[k]) == ["t"] or stated_unit(table, k)]
    # A count of seconds is finer than the wall clock beside it, if its heading gives its unit.
    counted = [k for k in named if stated_unit(table, k)]
    candidates = counted or stamped or named
    if not candidates and len(free) + len(taken) > 3 and len(free) > 1 and free[:2] == rising[:2]:
        # A first column that counts the rows may be seconds, or stand before the real time.
        counts = (np.diff(_known(table, free[0])) == 1).all()
        candidates = free[:2] if counts and _is_clock(table, free[1]) else []
    if len(candidates) > 1:
        listed = " and ".join(map(table.describe, candidates))
        raise InputError(f"{table.source}: {listed} may each be the time; choose with --time")
    if candidates:
        return candidates[0]
    if free and (free[0] in rising or (not table.has_header and _mostly_rises(table, free[0]))):
        return free[0]
    raise InputError(
        f"{table.source}: found no time column among {table.listing()}; name it with --time, "
        "or give the time between rows with --sample-time"
    )


def signal_columns(
    table: Table, taken: Sequence[int], inputs: list[int], output: int | None
) -> tuple[list[int], int]:
    """The input and the output, where the headings or the layout leave only one choice."""
    if inputs and output is not None:
        return inputs, output
    used = {*taken, *inputs, output}
    wanted = [role for role, lacks in (("input", not inputs), ("output", output is None)) if lacks]
    free = [k for k in _data_columns(table) if k not in used and not _is_named_time(table, k)]
    if len(free) > len(wanted):
        free = [k for k in free if _varies(table, k) and not _is_clock(table, k)]
    choices = {role: [k for k in free if _role(table, k) == role] for role in wanted}
    if len(free) == len(wanted) == 1:
        choices[wanted[0]] = free
    elif len(free) == len(wanted):
        choices = _pair(table, *free)
    elif any(_role(table, k) is None for k in free):
        choices = dict.fromkeys(wanted, free)
    if open_roles := [
        role for role in wanted if len(choices[role]) != 1 or len(free) < len(wanted)
    ]:
        options = " and ".join(f"--{role}" for role in open_roles)
        again = " (repeat --input for several)" if "input" in open_roles and len(free) > 2 else ""
        raise InputError(
            f"{table.source}: cannot tell which column is the {' or the '.join(open_roles)}; "
            f"choose with {options}{again} from {table.listing()}"
        )
    return inputs or choices["input"], choices["output"][0] if output is None else output


def _pair(table: Table, first: int, second: int) -> dict[str, list[int]]:
    """Two columns: by their headings, else input then output unless their shapes say otherwise."""
    roles = (_role(table, first), _role(table, second))
    if roles[0] != roles[1]:
        is_swapped = roles[0] == "output" or roles[1] == "input" or roles == (None, "setpoint")
        return {
            "input": [second if is_swapped else first],
            "output": [first if is_swapped else second],
        }
    changes = [np.count_nonzero(np.abs(np.diff(table.numbers(k))) > 0) for k in (first, second)]
    if 5 * changes[1] < changes[0] and changes[1] < len(table) / 20:
        return {"input": [], "output": []}
    return {"input": [first], "output": [second]}


def _role(table: Table, index: int) -> str | None:
    said = set(words(table.names[index]))
    is_temperature = table.units[index] in ("degC", "degF", "K")
    if said & _SETPOINT_WORDS:
        return "setpoint"
    if said & _MEASURED_WORDS and "input" not in said:
        return "output"
    if said & _INPUT_WORDS and (not is_temperature or "input" in said):
        return "input"
    if is_temperature:
        return "output"
    if table.units[index] == "%":
        return "input"
    # Alone, "output" may as well be a controller's; beside "input" the pair is still settled.
    return None


def _data_columns(table: Table) -> list[int]:
    columns = [k for k in range(len(table.names)) if is_value(table.typical(k))]
    while len(columns) > 2 and _is_row_number(table, columns):
        del columns[0]
    return columns


def _is_row_number(table: Table, columns: list[int]) -> bool:
    index = columns[0]
    if stated_unit(table, index) or not set(words(table.names[index])) <= _INDEX_WORDS:
        return False
    steps = np.diff(_known(table, index))
    if not (len(steps) and np.median(steps) == 1 and (steps >= 1).all()):
        return False
    if table.names[index]:
        return True
    # Unnamed, 0, 1, 2 may be seconds: it is a row number only beside another time.
    return len(columns) > 3 and (_is_clock(table, columns[1]) or table.has_header)


def _is_named_time(table: Table, index: int) -> bool:
    return is_stamp(table.typical(index)) or bool(_TIME_WORDS & {*words(table.names[index])})


def _is_clock(table: Table, index: int) -> bool:
    if _is_named_time(table, index):
        return True
    if _role(table, index):
        return False
    steps = np.diff(_known(table, index))
    is_even = (
        len(steps) > 0 and np.mean(np.abs(steps / (np.median(steps) or np.inf) - 1) < 0.3) > 0.9
    )
    return bool(is_even and (steps >= 0).all())


def _known(table: Table, index: int) -> FloatArray:
    """The column's numbers, for judging its shape; none if it holds anything else."""
    try:
        values = table.numbers(index)
    except InputError:
        return np.empty(0)
    return values[~np.isnan(values)]


def _varies(table: Table, index: int) -> bool:
    return len(set(table.cells[index])) > 1


def _is_monotonic(table: Table, index: int) -> bool:
    steps = np.diff(_known(table, index))
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_one_way and np.count_nonzero(steps) > len(steps) / 2)


def _mostly_rises(table: Table, index: int) -> bool:
    """True also of a time column with a flaw, so that the flaw is what the user hears of."""
    steps = np.diff(_known(table, index))
    return not len(steps) or bool(np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.05)
