"""Roots as eigenvalues of the discretised infinitesimal generator (Vyhlidal 2003, 1.2.9)."""

import numpy as np

from ....model import SystemLike, as_system
from ....model.arrays import ComplexArray, FloatArray
from ..region import Region
from .discretisation import History, Tableau, choose_step, find_scheme, rightmost_first


def generator_roots(
    system: SystemLike,
    region: Region | None = None,
    *,
    scheme: str = "radau",
    step: float | None = None,
) -> ComplexArray:
    """Approximate the roots by turning the delay equation into a large ordinary one.

    The past, v(t, p) = x(t - p), obeys dv/dt = -dv/dp, and the delay equation is its boundary
    condition at p = 0. A Runge-Kutta scheme along p gives E v' = F v on a mesh.

    Parameters
    ----------
    system : Model, DelaySystem, TransferFunction or QuasiMatrix
    region : Region, optional
        Where the roots are wanted; it only guides the default step.
    scheme : {"radau", "trapezoid", "euler"}
    step : float, optional
        The mesh's step in seconds.

    Returns
    -------
    ndarray
        All eigenvalues, in 1/s, rightmost first. Only those with ``abs(s) * step`` well below one
        are near roots of the system; the others belong to the mesh.
    """
    delay_system, tableau = as_system(system), find_scheme(scheme)
    step = choose_step(delay_system, tableau, region, step)
    history = History(delay_system, step, tableau.nodes)
    E, F = transport(history, tableau, step)
    E[history.present], F[history.present] = history.difference(), history.derivative()
    return rightmost_first(np.linalg.eigvals(np.linalg.solve(E, F)).astype(complex))


def transport(history: History, tableau: Tableau, step: float) -> tuple[FloatArray, FloatArray]:
    """Return E and F of E v' = F v for the past; the rows of the present values are left zero."""
    stages = len(tableau.weights)
    E, F = np.zeros((2, history.size, history.size))
    differences = np.hstack([np.ones((stages, 1)), -np.eye(stages)]) / step
    for block in history.blocks:
        for start in range(block.start, block.stop - 1, stages):
            where = np.s_[start + 1 : start + stages + 1, start : start + stages + 1]
            E[where], F[where] = tableau.weights, differences
    return E, F
