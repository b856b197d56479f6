"""Roots from the eigenvalues of the discretised solution operator (Vyhlidal 2003, 1.2.8)."""

import numpy as np

from ....model import SystemLike, as_system
from ....model.arrays import ComplexArray
from ..region import Region
from .discretisation import History, choose_step, find_scheme, rightmost_first


def solution_operator_roots(
    system: SystemLike,
    region: Region | None = None,
    *,
    scheme: str = "radau",
    step: float | None = None,
) -> ComplexArray:
    """Approximate the roots from the matrix that advances the state's past by one step.

    One Runge-Kutta step of d/dt (x - H x) = A x, with the delayed values interpolated, is a linear
    map Phi of the stored past. Each eigenvalue z of Phi gives s = ln(z) / step.

    Parameters
    ----------
    system : Model, DelaySystem, TransferFunction or QuasiMatrix
    region : Region, optional
        Where the roots are wanted; it only guides the default step.
    scheme : {"radau", "trapezoid", "euler"}
        Euler's is the implicit one.
    step : float, optional
        In seconds.

    Returns
    -------
    ndarray
        The approximations, in 1/s, rightmost first. Only those with ``abs(s) * step`` well below
        one are near roots of the system, and frequencies above pi / step are aliased.
    """
    delay_system, tableau = as_system(system), find_scheme(scheme)
    step = choose_step(delay_system, tableau, region, step)
    stages = len(tableau.weights)
    # The history is that at the end of the step: the new stages, then all that was known.
    history = History(delay_system, step, 1.0 - tableau.nodes[::-1], extra=1)
    ago = step * (1.0 - tableau.nodes)
    difference = np.array([history.difference(time) for time in ago])
    derivative = np.array([history.derivative(time) for time in ago])
    equations = np.concatenate(
        difference[1:] - difference[0] - step * np.tensordot(tableau.weights, derivative, axes=1)
    )
    points = [np.arange(block.start, block.stop) for block in history.blocks]
    new = np.concatenate([state[:stages] for state in points])
    known = np.concatenate([state[stages:] for state in points])
    kept = np.concatenate([state[:-stages] for state in points])
    extended = np.zeros((history.size, len(known)))
    extended[known] = np.eye(len(known))
    extended[new] = -np.linalg.solve(equations[:, new], equations[:, known])
    z = np.linalg.eigvals(extended[kept]).astype(complex)
    return rightmost_first(np.log(z[z != 0.0]) / step)
