"""The exponential Galerkin method for a linear delay system on a uniform grid.

With z = x - H x the system reads z' = A0 z + g + B u, where g = (A0 H + A) x holds all that
depends on the past of the state. Over each cell of the grid, g is replaced by its projection on
polynomials and the equation is then solved exactly, with every jump of u where it really falls.
The cell's record is the Legendre coefficients of the states that are read later, and z at its end.

Delays are never rounded: a delayed cell overlaps two cells, and both parts are integrated. The
projection keeps the low moments of a signal, so the error at a corner stays near that corner
instead of being carried on. Without delayed states the method is exact.

Times here are positions, counted in cells.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import FloatArray
from .flow import Flow, perron_root
from .legendre import AT_START, DERIVATIVE, ORDER, WEIGHTS, shift_matrices
from .lumped import LumpedSystem, Terms
from .recurrence import Recurrence

#: Positions closer than this are the same instant, whatever rounding did to them.
SIMULTANEOUS = 1e-9

# Corners echo through H undamped; this many echoes are followed exactly when reading a state.
_MAX_ECHOES = 24


def snap(positions: FloatArray) -> FloatArray:
    """Move positions that miss the edge of a cell by rounding alone onto that edge."""
    nearest = np.rint(positions)
    return np.where(np.abs(positions - nearest) < SIMULTANEOUS, nearest, positions)


def _kron(left: FloatArray, right: FloatArray) -> FloatArray:
    # np.kron's generality costs more than the product does at these sizes.
    product = left[:, None, :, None] * right[None, :, None, :]
    return product.reshape(len(left) * len(right), left.shape[1] * right.shape[1])


class Scheme:
    """The matrices that take a system across one cell of `cell` seconds.

    Attributes
    ----------
    stored : ndarray of int
        The states whose past is read.
    split : int
        A record's row holds `split` coefficients, degree by degree, and then z.
    exact, projected : list of (float, ndarray)
        The observed signals: matrices on the delayed z, and on the delayed stored polynomials.
    """

    def __init__(self, system: LumpedSystem, cell: float, horizon: float = np.inf) -> None:
        self.system, self.cell = system, cell
        n = system.size
        read = sum((abs(M) for M in (*system.A.values(), *system.H.values())), np.zeros((n, n)))
        self.stored = np.flatnonzero(read.any(axis=0))
        self.split = ORDER * len(self.stored)
        self.width = self.split + n
        coupling = {delay: cell * matrix for delay, matrix in system.A.items()}
        for delay, matrix in system.H.items():
            coupling[delay] = coupling.get(delay, 0.0) + cell * system.A0 @ matrix
        self._G = self._by_lag(coupling)

        self._rate = cell * perron_root(system.A0)
        self._generator = self._build_generator()
        self._cell_flow = Flow(self._generator, slice(0, self.width), self._rate)
        self._transition = self._cell_flow.whole()
        self.recurrence = Recurrence(self._build_recurrence(), self.width)
        self.exact, self.projected = self._build_readout(horizon)

    @property
    def memory(self) -> int:
        """How many past cells are needed to go on, and to read the observed signals."""
        reach = max((delay for delay, _ in self.exact + self.projected), default=0.0)
        return self.recurrence.memory + int(reach) + 2

    @cached_property
    def coupling(self) -> tuple[NDArray[np.intp], FloatArray]:
        """Where g's sources lie in the flat record, from the cell's own row, and their weights."""
        lags = np.array(list(self._G), dtype=np.intp)
        offsets = (np.arange(self.split) - lags[:, None] * self.width).ravel()
        G = np.hstack([np.zeros((ORDER * self.system.size, 0)), *self._G.values()]).T
        used = G.any(axis=1)
        return offsets[used], G[used]

    @cached_property
    def partial_flow(self) -> Flow:
        """Map (z, g) at one phase of a cell to z at a later one."""
        block = self._generator[self.split :, self.split :]
        return Flow(block, slice(0, self.system.size), self._rate)

    def level_response(self, push: FloatArray) -> FloatArray:
        """Return the record of a cell over which `push` is added to z'."""
        return self._transition[:, self.width : self.width + len(push)] @ push

    def jump_response(self, push: FloatArray, remaining: FloatArray) -> FloatArray:
        """Return the records of cells in whose `remaining` part `push` is added to z'."""
        distinct, which = np.unique(remaining, return_inverse=True)
        start = np.zeros(len(self._generator))
        start[self.width : self.width + len(push)] = push
        starts = np.broadcast_to(start, (len(distinct), len(start)))
        return self._cell_flow(starts, distinct)[which]

    def _by_lag(self, terms: Terms) -> dict[int, FloatArray]:
        """Turn matrices on delayed states into matrices on the coefficients of past cells."""
        lags, fractions = np.divmod(snap(np.array(list(terms)) / self.cell), 1.0)
        shifts = np.stack(shift_matrices(fractions), axis=1)
        n, q = len(next(iter(terms.values()), ())), len(self.stored)
        matrices = np.reshape([M[:, self.stored] for M in terms.values()], (len(terms), n, q))
        products = shifts[:, :, :, None, :, None] * matrices[:, None, None, :, None, :]
        result: dict[int, FloatArray] = {}
        for lag, fraction, pair in zip(lags.tolist(), fractions.tolist(), products, strict=True):
            for key, product in enumerate(pair if fraction else pair[:1], start=int(lag)):
                block = product.reshape(ORDER * n, ORDER * q)
                result[key] = result[key] + block if key in result else block
        return result

    def _build_generator(self) -> FloatArray:
        """Return M such that (moments of z, z, coefficients of g) moves as exp(M phase)."""
        n, split, width = self.system.size, self.split, self.width
        moments, z, g = slice(0, split), slice(split, width), slice(width, None)
        identity = np.eye(n)
        M = np.zeros((width + ORDER * n,) * 2)
        M[moments, moments] = _kron(
            -WEIGHTS[:, None] * DERIVATIVE / WEIGHTS, np.eye(len(self.stored))
        )
        M[moments, z] = _kron(WEIGHTS[:, None], identity[self.stored])
        M[z, z] = self.cell * self.system.A0
        M[z, g] = _kron(AT_START[None, :], identity)
        M[g, g] = _kron(DERIVATIVE.T, identity)
        return M

    def _build_recurrence(self) -> dict[int, FloatArray]:
        split, width = self.split, self.width
        F: dict[int, FloatArray] = defaultdict(lambda: np.zeros((width, width)))
        F[1][:, split:] = self._transition[:, split:width]
        for lag, G in self._G.items():
            F[lag][:, :split] += self._transition[:, width:] @ G
        if self.system.H:
            echoes = {delay: matrix[self.stored] for delay, matrix in self.system.H.items()}
            for lag, H in self._by_lag(echoes).items():
                F[lag][:split, :split] += H
        return dict(F)

    def _build_readout(
        self, horizon: float
    ) -> tuple[list[tuple[float, FloatArray]], list[tuple[float, FloatArray]]]:
        """Expand C x with x = z + H x, a generation of echoes at a time."""
        exact: list[tuple[float, FloatArray]] = []
        # An echo is known by the delays on its path, so that the expansion stays the same when a
        # change of parameter makes two sums of delays meet.
        pending: dict[tuple[float, ...], FloatArray] = {(d,): C for d, C in self.system.C.items()}
        while pending and (not exact or len(exact) + len(pending) <= _MAX_ECHOES):
            exact += [(sum(path) / self.cell, matrix) for path, matrix in pending.items()]
            echoes: dict[tuple[float, ...], FloatArray] = {}
            for path, matrix in pending.items():
                for delay, H in self.system.H.items():
                    key = tuple(sorted((*path, delay)))
                    echoes[key] = echoes.get(key, 0.0) + matrix @ H
            pending = {path: M for path, M in echoes.items() if M.any() and sum(path) <= horizon}
        projected = [(sum(path) / self.cell, M[:, self.stored]) for path, M in pending.items()]
        return exact, projected
