"""A delay system rewritten with lumped delays only, as the integrator takes it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model import DelaySystem, QuasiMatrix
from ..model.arrays import FloatArray

#: A sum of matrices, each acting on a signal delayed by its key, in seconds.
Terms = dict[float, FloatArray]

#: The moving average of a state or input: (is an input, its index, delay, window widths).
_Average = tuple[bool, int, float, tuple[float, ...]]


@dataclass(frozen=True)
class LumpedSystem:
    """The system d/dt (x - H x) = A0 x + A x + B u, observed as C x + D u.

    `A0` acts at once and is integrated exactly. The others are sums over delays; `H` has no
    undelayed term. The rows of `C` and `D` are the original states followed by the outputs.
    """

    A0: FloatArray
    A: Terms
    H: Terms
    B: Terms
    C: Terms
    D: Terms
    n_inputs: int
    n_states: int
    n_observed: int

    @property
    def size(self) -> int:
        """The number of states, moving averages included."""
        return len(self.A0)

    @property
    def delays(self) -> list[float]:
        """Every delay that occurs."""
        return [*self.A, *self.H, *self.B, *self.C, *self.D]

    def within(self, horizon: float) -> "LumpedSystem":
        """Drop the terms that cannot act before `horizon` on a system that starts at rest."""
        A, H, B, C, D = (
            {delay: matrix for delay, matrix in terms.items() if delay <= 1.001 * horizon}
            for terms in (self.A, self.H, self.B, self.C, self.D)
        )
        return replace(self, A=A, H=H, B=B, C=C, D=D)

    def driven_by(self, inputs: Sequence[int]) -> "LumpedSystem":
        """Keep only the given inputs."""
        B, D = (
            _nonzero({delay: matrix[:, list(inputs)] for delay, matrix in terms.items()})
            for terms in (self.B, self.D)
        )
        return replace(self, B=B, D=D, n_inputs=len(inputs))


def lump(system: DelaySystem) -> LumpedSystem:
    """Replace each distributed delay by a state.

    The mean w of a signal v over the last `width` seconds obeys
    w' = (v(t) - v(t - width)) / width. This adds a root at zero, which a response from rest does
    not excite.
    """
    n, m, p = len(system.states), len(system.inputs), len(system.outputs)
    averages = _averages(system, first=n)
    size = n + len(averages)
    A, H, B = _terms(size, size), _terms(size, size), _terms(size, m)
    C, D = _terms(n + p, size), _terms(n + p, m)

    def add(matrix: QuasiMatrix, lumped: Terms, averaged: Terms, row: int, is_input: bool) -> None:
        rows = slice(row, row + matrix.shape[0])
        for term, block in matrix.terms.items():
            if not term.widths:
                lumped[term.delay][rows, : block.shape[1]] += block
                continue
            for column in np.flatnonzero(block.any(axis=0)):
                state = averages[is_input, int(column), term.delay, tuple(term.widths)]
                averaged[0.0][rows, state] += block[:, column]

    add(system.A, A, A, 0, False)
    add(system.H, H, H, 0, False)
    add(system.B, B, A, 0, True)
    add(system.C, C, C, n, False)
    add(system.D, D, C, n, True)
    C[0.0][:n, :n] = np.eye(n)
    A0 = A.pop(0.0, np.zeros((size, size)))

    # Both ends of a window go into A, even an undelayed one: taken from the same stored signal,
    # their errors cancel, however narrow the window is.
    for (is_input, column, delay, widths), state in averages.items():
        target, source, start = (B if is_input else A), column, delay
        if len(widths) > 1:
            target, source, start = A, averages[is_input, column, delay, widths[:-1]], 0.0
        target[start][state, source] += 1.0 / widths[-1]
        target[start + widths[-1]][state, source] -= 1.0 / widths[-1]

    if 0.0 in H:  # only through moving averages
        scale = np.linalg.inv(np.eye(size) - H.pop(0.0))
        A0 = scale @ A0
        A, H, B = ({d: scale @ matrix for d, matrix in terms.items()} for terms in (A, H, B))
    return LumpedSystem(
        A0, _nonzero(A), _nonzero(H), _nonzero(B), _nonzero(C), _nonzero(D), m, n, n + p
    )


def _averages(system: DelaySystem, first: int) -> dict[_Average, int]:
    """Number the moving averages that the system needs; a repeated average is a chain."""
    found: dict[_Average, int] = {}
    for is_input, matrices in (
        (False, (system.A, system.H, system.C)),
        (True, (system.B, system.D)),
    ):
        for term, block in (item for matrix in matrices for item in matrix.terms.items()):
            for count in range(1, len(term.widths) + 1):
                for column in np.flatnonzero(block.any(axis=0)):
                    key = (is_input, int(column), term.delay, tuple(term.widths[:count]))
                    found.setdefault(key, first + len(found))
    return found


def _terms(rows: int, columns: int) -> Terms:
    return defaultdict(lambda: np.zeros((rows, columns)))


def _nonzero(terms: Terms) -> Terms:
    return {delay: matrix for delay, matrix in terms.items() if matrix.any()}
