"""The gains that push the rightmost pole furthest left."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.optimize import brentq

from ...model import InputError, LimitError, RefusedError, SystemLike
from ...model.arrays import FloatArray
from ..spectrum import Spectrum, spectral_abscissa
from .centering import push_left
from .conditions import least_gains, pole_conditions
from .line import Line, scan_line
from .open_loop import OpenLoop
from .refusals import require_stabilizable
from .result import PoleDesign, confirmed_spectrum, obstacles

Progress = Callable[[float], None]

_TOLERANCE = 2e-4


def stabilize(
    model: SystemLike,
    *,
    integral: bool = False,
    use: Sequence[str] | None = None,
    target: float | None = None,
    allow_unstable: bool = False,
    progress: Progress | None = None,
) -> PoleDesign:
    """Minimise the spectral abscissa of ``s (I - H) - A + B K`` over K, from zero gains.

    A barrier method finds a local minimum. The minimum often sits at a real pole of the highest
    multiplicity that the gains can give, so such poles are also placed directly, and the search
    goes on from the best. The result decays fastest, and is sensitive to every error.

    Parameters
    ----------
    model, integral, use, allow_unstable
        As for `place_poles`.
    target
        Stop once every pole is left of this real part, in 1/s. Default: go as far as possible.
    progress
        Called with the share of the work that is done.

    Raises
    ------
    RefusedError
        If the plant cannot be stabilised by these gains, or no stabilising gains were found.
    """
    report = progress or (lambda share: None)
    loop = OpenLoop.of(model, integral=integral, use=use)
    opened = require_stabilizable(loop)
    floor = leftmost_goal(loop, opened, target)
    lines = list(lines_from_zero(loop, opened, floor, tolerance=_TOLERANCE))
    report(0.3)
    # The scan of a line ends at some frequency, so earlier gains stand by in case it missed a pole.
    candidates = [line.gains for line in lines[::-8][:5]]
    if lines[-1].sigma > floor:
        for start in _multiple_pole_gains(loop, lines[-1].sigma, floor):
            candidates += [start, _pushed(loop, start, floor)]
    report(0.8)
    gains = min(candidates, key=lambda gains: _abscissa(loop, gains))
    controller = loop.controller(gains, "stabilize")
    spectrum = confirmed_spectrum(controller)
    design = PoleDesign(controller, spectrum, stopping_notes(loop, spectrum, floor, target))
    report(1.0)
    if not allow_unstable:
        design.require_stable()
    return design


def lines_from_zero(
    loop: OpenLoop, opened: Spectrum, floor: float, *, tolerance: float
) -> Iterator[Line]:
    """Push the poles left from zero gains, starting just right of the open loop's."""
    zero = np.zeros(len(loop.used))
    for room in (0.5, 4.0, 30.0):
        sigma = opened.abscissa + room * max(loop.rate, abs(opened.abscissa) / 10)
        if scan_line(loop, zero, sigma).poles_right == 0:
            return push_left(loop, zero, sigma, floor, tolerance=tolerance)
    raise RefusedError("the plant's rightmost poles could not be told apart; place poles directly")


def leftmost_goal(loop: OpenLoop, opened: Spectrum, target: float | None) -> float:
    """Return the real part beyond which the poles are not pushed."""
    if np.isnan(opened.abscissa):
        raise RefusedError(f"the plant's rightmost poles could not be found: {opened.reason}")
    if target is not None and not -np.inf < target < 0:
        raise InputError(f"the target must be a negative real part, in 1/s, not {target:g}")
    essential = opened.strong_stability.essential_abscissa
    return max(_default_target(loop) if target is None else target, 0.998 * essential)


def stopping_notes(
    loop: OpenLoop, spectrum: Spectrum, floor: float, target: float | None
) -> tuple[str, ...]:
    """Say why a search that pushes poles left ended where it did, if that needs saying."""
    notes = obstacles(loop, spectrum)
    if not spectrum.stable and not notes:
        notes.append(f"this is the best that was found with gains on {', '.join(loop.names)}")
    elif target is not None and spectrum.abscissa > target:
        notes.append(f"the target {target:g} was not reached")
    elif target is None and spectrum.abscissa <= floor and not notes:
        notes.append(
            f"no delay holds these poles back, so the search stopped once they passed {floor:.4g}; "
            "give a target to choose where it stops"
        )
    return tuple(notes)


def _default_target(loop: OpenLoop) -> float:
    """Return a real part that only poles which no delay holds back will reach."""
    own = 3 * max(loop.reach(np.zeros(len(loop.used)), 0.0), loop.rate)
    if not loop.delays:
        return -own
    return -min(max(own, 5 / loop.delays[0]), 100 / loop.delays[-1])


def _multiple_pole_gains(loop: OpenLoop, sigma: float, floor: float) -> list[FloatArray]:
    """Place a real pole as many times as there are gains, near `sigma`; return the best few."""
    count = len(loop.used)
    span = max(abs(sigma), 0.2 * loop.rate)
    points = np.linspace(max(sigma - 1.5 * span, floor), sigma + 0.3 * span, 19)

    def next_derivative(point: float) -> float:
        """Vanish where the pole gains one more multiple than was placed."""
        rows = pole_conditions(loop, {complex(point): count + 1})
        return float(np.linalg.det(rows) * np.sign(rows[0, 0]) ** (count + 1))

    try:
        signs = np.sign([next_derivative(point) for point in points])
        higher = [
            brentq(next_derivative, points[k], points[k + 1], xtol=1e-14 * span, disp=False)
            for k in np.flatnonzero(signs[:-1] * signs[1:] < 0)
        ]
        placed = [
            least_gains(pole_conditions(loop, {complex(point): count}))
            for point in (*higher, *points)
        ]
    except RefusedError:  # A point fell on a pole that no gain moves, which bounds the abscissa.
        return []
    found = [gains for gains in placed if gains is not None]
    # Counting on a line is cheap, and spares the engine the wild gains of poles placed too far out.
    near = [gains for gains in found if scan_line(loop, gains, sigma + span / 2).poles_right == 0]
    return sorted(near, key=lambda gains: _abscissa(loop, gains))[:3]


def _pushed(loop: OpenLoop, gains: FloatArray, floor: float) -> FloatArray:
    """Return the gains at the local minimum next to `gains`."""
    abscissa = _abscissa(loop, gains)
    if np.isfinite(abscissa):
        sigma = abscissa + 0.04 * max(abs(abscissa), 0.2 * loop.rate)
        for line in push_left(loop, gains, sigma, floor, tolerance=_TOLERANCE):
            gains = line.gains
    return gains


def _abscissa(loop: OpenLoop, gains: FloatArray) -> float:
    try:
        return spectral_abscissa(loop.closed(gains))
    except LimitError:
        return np.inf
