"""A system's inputs and outputs, picked by name or by index."""

from collections.abc import Sequence

from ..model import DelaySystem, InputError, SystemLike, as_system


def driven_system(system: SystemLike) -> DelaySystem:
    """Return the system behind a model, which must have an input."""
    result = as_system(system)
    if not result.inputs:
        raise InputError("the model has no input, so there is no response to simulate")
    return result


def input_index(system: DelaySystem, input: int | str) -> int:
    """Return the index of the input that is given by name or by index."""
    return _index("input", system.inputs, input)


def output_index(system: DelaySystem, output: int | str) -> int:
    """Return the index of the output that is given by name or by index."""
    return _index("output", system.outputs, output)


def _index(kind: str, names: Sequence[str], wanted: int | str) -> int:
    if not names:
        raise InputError(f"the model has no {kind}")
    if wanted in names:
        return names.index(wanted)
    if isinstance(wanted, str) or not 0 <= wanted < len(names):
        raise InputError(f"there is no {kind} {wanted!r}; the {kind}s are {', '.join(names)}")
    return wanted
