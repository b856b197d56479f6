"""What the spectrum engine refuses, and the errors it refuses with."""

from __future__ import annotations

from ...model import InputError, LimitError

MAX_ROOTS = 50_000
"""The most roots that one request may list."""

MAX_CONTOUR_TURNS = 400_000
"""The most turns that the longest delay may make along one contour."""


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
        amount = f"{turns:.3g} roots" if turns < float("inf") else "too many roots to estimate"
        raise LimitError(
            f"there is room for {amount} {where}, and the limit is {MAX_ROOTS:,} roots listed or "
            f"{MAX_CONTOUR_TURNS:,} counted; ask for a smaller part of the plane"
        )
