"""What the spectrum engine refuses, and the errors it refuses with."""

from __future__ import annotations

from ...model import InputError, LimitError

MAX_ROOTS = 50_000
"""The most roots that one request may list."""

MAX_CONTOUR_TURNS = 400_000
"""The most turns that the longest delay may make along one contour."""

MAX_PHASE = 1e13
"""The most radians that the longest delay may have turned anywhere in a region."""

DELAY_RANGE = (1e-100, 1e100)
"""The seconds between which the longest delay must lie, if there is one."""


class InfiniteSpectrumError(InputError):
    """The half-plane asked for holds infinitely many roots."""


def require_listable(roots: float, where: str) -> None:
    """Refuse a request for more than `MAX_ROOTS` roots."""
    if not roots <= MAX_ROOTS:
        raise LimitError(
            f"about {roots:.3g} roots are expected {where}, and the limit is {MAX_ROOTS:,} roots; "
            "ask for a smaller part of the plane"
        )


def require_countable(turns: float, where: str) -> None:
    """Refuse a contour along which the delays turn more than `MAX_CONTOUR_TURNS` times."""
    if not turns <= MAX_CONTOUR_TURNS:
        amount = f"{turns:.3g}" if turns < float("inf") else "countless"
        raise LimitError(
            f"there is room for {amount} roots {where}, and the limit is {MAX_ROOTS:,} roots "
            f"listed or {MAX_CONTOUR_TURNS:,} counted; ask for a smaller part of the plane"
        )
