"""Roots from the poles of the delta model (Vyhlidal 2003, 1.2.10)."""

import numpy as np

from ....model import SystemLike, as_system
from ....model.arrays import ComplexArray
from ..region import Region
from .discretisation import SCHEMES, History, choose_step, rightmost_first
from .generator import transport


def delta_roots(
    system: SystemLike,
    region: Region | None = None,
    *,
    step: float | None = None,
    transform: bool = True,
) -> ComplexArray:
    """Approximate the roots by a discrete model in the operator delta = (z - 1) / step.

    The trapezoid rule, (1 + step delta / 2) / delta, stands for 1 / s, and each step of delay is
    1 / (1 + step delta). Unlike those in z, the poles in delta tend to the roots as the step
    shrinks, so a short step costs no digits.

    Parameters
    ----------
    system : Model, DelaySystem, TransferFunction or QuasiMatrix
    region : Region, optional
        Where the roots are wanted; it only guides the default step.
    step : float, optional
        In seconds.
    transform : bool
        Return s = ln(1 + step delta) / step, of second order in the step. Otherwise return delta
        itself, of first order.

    Returns
    -------
    ndarray
        The approximations, in 1/s, rightmost first. Only those with ``abs(s) * step`` well below
        one are near roots of the system.
    """
    delay_system, trapezoid = as_system(system), SCHEMES["trapezoid"]
    step = choose_step(delay_system, trapezoid, region, step)
    history = History(delay_system, step, trapezoid.nodes)
    # In delta, Euler's transport equation is an exact shift by one step.
    E, F = transport(history, SCHEMES["euler"], step)
    F[history.present] = derivative = history.derivative()
    E[history.present] = history.difference() - step / 2.0 * derivative
    delta = np.linalg.eigvals(np.linalg.solve(E, F)).astype(complex)
    if transform:
        return rightmost_first(np.log1p(step * delta[step * delta != -1.0]) / step)
    return rightmost_first(delta)
